"""The simulator's stand-in for a camera, which reports the post and the ball of the demo's cell."""

import math

import numpy as np
from builtin_interfaces.msg import Time
from rclpy.node import Node
from visualization_msgs.msg import Marker, MarkerArray

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.kinematics import Urdf
from ptb_cbf_ros.nodes._markers import FORBIDDEN, new_marker, show_obstacle
from ptb_cbf_ros.simulation import System, cell_obstacles

_RATE = 50.0  # Hz


class Camera:
    """It gives places and no velocities, on `~/obstacles`."""

    def __init__(self, node: Node, system: System) -> None:
        if system.description is None:
            raise PtbCbfError(f"cell is set, and {system.name} is no arm. Choose the panda.")
        root = Urdf(system.description).arm(system.body.joint_names).tree.link_names[0]
        self._publisher = node.create_publisher(MarkerArray, "~/obstacles", 10)
        self._seen = []
        for name, obstacle in cell_obstacles().items():
            if name != "table":  # which is one of the filter's planes
                marker = new_marker(name, Marker.CUBE, np.zeros(3), np.ones(3), FORBIDDEN)
                marker.header.frame_id = root
                self._seen.append((marker, obstacle))
        self._frame = -1

    def look(self, time: float, stamp: Time) -> None:
        """Publish, if a frame is due. Until time starts, the first is repeated."""
        frame = math.floor(time * _RATE)
        if frame > self._frame or time == 0:
            self._frame = frame
            for marker, obstacle in self._seen:
                marker.header.stamp = stamp
                show_obstacle(marker, obstacle, time)
            self._publisher.publish(MarkerArray(markers=[marker for marker, _ in self._seen]))
