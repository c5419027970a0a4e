"""The benchmarks of `ptb-cbf bench`. See `docs/results.md`."""

from ptb_cbf_ros.bench._benchmarks import BENCHMARKS, DEFAULT, WITH_JAX
from ptb_cbf_ros.bench._size import FULL, QUICK

__all__ = ["BENCHMARKS", "DEFAULT", "FULL", "QUICK", "WITH_JAX"]
