"""Limits on the whole body: its spheres against obstacles, and against each other."""

from ptb_cbf_ros.limits.body._body_limits import BodyLimits
from ptb_cbf_ros.limits.body._moving import MOST_OBSTACLES
from ptb_cbf_ros.limits.body._obstacles import Box, Capsule, Cylinder, Ellipsoid, Obstacle, Sphere

__all__ = [
    "MOST_OBSTACLES",
    "BodyLimits",
    "Box",
    "Capsule",
    "Cylinder",
    "Ellipsoid",
    "Obstacle",
    "Sphere",
]
