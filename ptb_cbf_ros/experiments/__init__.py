"""The demo, the benchmark and their plots."""

from ptb_cbf_ros.experiments._body_plot import plot_body
from ptb_cbf_ros.experiments._check_plot import plot_score
from ptb_cbf_ros.experiments._demo import run_demo
from ptb_cbf_ros.experiments._incident_plot import plot_incident
from ptb_cbf_ros.experiments._kill_demo import run_kill_demo
from ptb_cbf_ros.experiments._runner import run_experiments

__all__ = [
    "plot_body",
    "plot_incident",
    "plot_score",
    "run_demo",
    "run_experiments",
    "run_kill_demo",
]
