"""The paper's two learners, GP-PHS and MS-PHS."""

from ptb_cbf_ros.paper.learning._multistep import NODE_WEIGHTS, NODES
from ptb_cbf_ros.paper.learning._phs_learners import learn_gp_phs, learn_ms_phs
from ptb_cbf_ros.paper.learning._steps import Steps, Trajectory

__all__ = ["NODES", "NODE_WEIGHTS", "Steps", "Trajectory", "learn_gp_phs", "learn_ms_phs"]
