"""Every benchmark by its name."""

from ptb_cbf_ros.experiments.bench._coverage import calibration
from ptb_cbf_ros.experiments.bench._learn_time import learn
from ptb_cbf_ros.experiments.bench._mismatch import mismatch
from ptb_cbf_ros.experiments.bench._node_time import node
from ptb_cbf_ros.experiments.bench._step_time import step
from ptb_cbf_ros.experiments.bench._stress import stress

BENCHMARKS = {plan.__name__: plan for plan in (step, node, learn, calibration, stress, mismatch)}
TIMED = ["step", "node", "learn"]  # these need a quiet machine, and take minutes
