"""From barriers to constraints on the torque, and the filter that meets them."""

from ptb_cbf_ros.filtering._courier import Parcel, StopCourier
from ptb_cbf_ros.filtering._delay import DelayEstimator
from ptb_cbf_ros.filtering._safety_filter import SafetyFilter
from ptb_cbf_ros.filtering._stop import scale_step
from ptb_cbf_ros.filtering._supervisor import Supervisor
from ptb_cbf_ros.filtering._turns import Turns

__all__ = [
    "DelayEstimator",
    "Parcel",
    "SafetyFilter",
    "StopCourier",
    "Supervisor",
    "Turns",
    "scale_step",
]
