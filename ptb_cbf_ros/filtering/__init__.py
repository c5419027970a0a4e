"""The filter as callers meet it: checked inputs, an answer to every fault, and its life in time."""

from ptb_cbf_ros.filtering._courier import Parcel, StopCourier
from ptb_cbf_ros.filtering._delay import DelayEstimator
from ptb_cbf_ros.filtering._safety_filter import SafetyFilter
from ptb_cbf_ros.filtering._stream import StampClock
from ptb_cbf_ros.filtering._supervisor import Supervisor
from ptb_cbf_ros.filtering._turns import Turns

__all__ = [
    "DelayEstimator",
    "Parcel",
    "SafetyFilter",
    "StampClock",
    "StopCourier",
    "Supervisor",
    "Turns",
]
