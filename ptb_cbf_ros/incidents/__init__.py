"""Keeping the last seconds of a filter's work, saving them as a bag, and saying what they show."""

from ptb_cbf_ros.incidents._account import account, interventions
from ptb_cbf_ros.incidents._bag import HELD, OBSTACLES, read_incident
from ptb_cbf_ros.incidents._incident import Incident
from ptb_cbf_ros.incidents._recorder import IncidentRecorder

__all__ = [
    "HELD",
    "OBSTACLES",
    "Incident",
    "IncidentRecorder",
    "account",
    "interventions",
    "read_incident",
]
