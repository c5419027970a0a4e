"""A robot's geometry from its URDF, and the limits and masses that its maker states there."""

from ptb_cbf_ros.kinematics._description import read_description
from ptb_cbf_ros.kinematics._frames import (
    Frames,
    Joints,
    Twist,
    add_point_gradient,
    empty_frames,
    fill_jacobian,
    jacobian_rate,
    joints_of,
    place_frames,
    point_acceleration,
    point_place,
    point_velocity,
    twist_at,
)
from ptb_cbf_ros.kinematics._joint_limits import JointLimits, stated_limits
from ptb_cbf_ros.kinematics._names import match_all_joints
from ptb_cbf_ros.kinematics._packages import PACKAGE_SCHEME, locate
from ptb_cbf_ros.kinematics._tree import BASE, KinematicTree, import_pinocchio
from ptb_cbf_ros.kinematics._urdf import Urdf

__all__ = [
    "BASE",
    "PACKAGE_SCHEME",
    "Frames",
    "JointLimits",
    "Joints",
    "KinematicTree",
    "Twist",
    "Urdf",
    "add_point_gradient",
    "empty_frames",
    "fill_jacobian",
    "import_pinocchio",
    "jacobian_rate",
    "joints_of",
    "locate",
    "match_all_joints",
    "place_frames",
    "point_acceleration",
    "point_place",
    "point_velocity",
    "read_description",
    "stated_limits",
    "twist_at",
]
