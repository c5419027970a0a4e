"""The demos: the real nodes against PyBullet, judged on the true state, and drawn."""

from ptb_cbf_ros.demos._demo import run_demo
from ptb_cbf_ros.demos._kill import run_kill_demo
from ptb_cbf_ros.demos._obstacles import run_body_demo
from ptb_cbf_ros.demos._pick import run_pick_demo

__all__ = ["run_body_demo", "run_demo", "run_kill_demo", "run_pick_demo"]
