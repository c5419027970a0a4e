"""A robot's geometry, from its URDF. Nothing here knows a mass."""

from ptb_cbf_ros.kinematics._description import read_description
from ptb_cbf_ros.kinematics._joint_limits import JointLimits, stated_limits
from ptb_cbf_ros.kinematics._names import match_all_joints
from ptb_cbf_ros.kinematics._packages import PACKAGE_SCHEME, locate
from ptb_cbf_ros.kinematics._tree import BASE, KinematicTree, LinkOrigin, import_pinocchio
from ptb_cbf_ros.kinematics._urdf import Urdf

__all__ = [
    "BASE",
    "PACKAGE_SCHEME",
    "JointLimits",
    "KinematicTree",
    "LinkOrigin",
    "Urdf",
    "import_pinocchio",
    "locate",
    "match_all_joints",
    "read_description",
    "stated_limits",
]
