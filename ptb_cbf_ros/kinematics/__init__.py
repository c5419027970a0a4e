"""A robot's geometry, from its URDF. Nothing here knows a mass."""

from ptb_cbf_ros.kinematics._description import read_description
from ptb_cbf_ros.kinematics._packages import locate
from ptb_cbf_ros.kinematics._tree import BASE, KinematicTree, LinkOrigin, import_pinocchio
from ptb_cbf_ros.kinematics._urdf import Urdf

__all__ = [
    "BASE",
    "KinematicTree",
    "LinkOrigin",
    "Urdf",
    "import_pinocchio",
    "locate",
    "read_description",
]
