"""A robot's shape as spheres: made from its URDF, kept in a file, and placed on its joints."""

from ptb_cbf_ros.kinematics.body._body import Body, place_body
from ptb_cbf_ros.kinematics.body._body_file import read_body, write_body
from ptb_cbf_ros.kinematics.body._making import STICK_OUT, MadeBody, make_body

__all__ = [
    "STICK_OUT",
    "Body",
    "MadeBody",
    "make_body",
    "place_body",
    "read_body",
    "write_body",
]
