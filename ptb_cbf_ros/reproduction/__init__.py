"""The experiments of Leung and Paré. `docs/paper.md` lists the choices left to us."""

from ptb_cbf_ros.reproduction._experiments import EXPERIMENTS, FULL, QUICK

__all__ = ["EXPERIMENTS", "FULL", "QUICK"]
