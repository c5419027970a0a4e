"""The parameter file: its one table of names, and reading and writing it without ROS."""

from ptb_cbf_ros.parameters._limits import Limits, fours
from ptb_cbf_ros.parameters._parameter_file import (
    parameter_text,
    read_parameter_file,
    read_parameter_text,
    write_parameter_file,
)
from ptb_cbf_ros.parameters._parsing import (
    check_joints,
    check_parameter,
    default_of,
    is_node_parameter,
    parse_parameters,
)
from ptb_cbf_ros.parameters._table import LIMITS, PER_JOINT, SPECS, Parameters

__all__ = [
    "LIMITS",
    "PER_JOINT",
    "SPECS",
    "Limits",
    "Parameters",
    "check_joints",
    "check_parameter",
    "default_of",
    "fours",
    "is_node_parameter",
    "parameter_text",
    "parse_parameters",
    "read_parameter_file",
    "read_parameter_text",
    "write_parameter_file",
]
