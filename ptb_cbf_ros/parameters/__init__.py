"""The parameter file: its one table of names, and reading and writing it without ROS."""

from ptb_cbf_ros.parameters._body_file import read_body, write_body
from ptb_cbf_ros.parameters._limit_checks import fours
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
from ptb_cbf_ros.parameters._starter import plan_starter
from ptb_cbf_ros.parameters._starter_file import write_starter
from ptb_cbf_ros.parameters._table import LIMITS, PER_JOINT, SPECS, Limits, Parameters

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
    "plan_starter",
    "read_body",
    "read_parameter_file",
    "read_parameter_text",
    "write_body",
    "write_parameter_file",
    "write_starter",
]
