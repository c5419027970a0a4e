"""The check that keeps an arm safe: a torque is sent only if a stop can follow it."""

from ptb_cbf_ros.control.check._rollout import LONGEST_STOP, StopPath
from ptb_cbf_ros.control.check._shortfall import NO_BARRIER
from ptb_cbf_ros.control.check._stop_check import ENDLESS, StopCheck
from ptb_cbf_ros.control.check._timed_stop import bind_timing

__all__ = [
    "ENDLESS",
    "LONGEST_STOP",
    "NO_BARRIER",
    "StopCheck",
    "StopPath",
    "bind_timing",
]
