"""The demo's cell: a Panda fetches and carries over a table, and a ball flies through its path."""

import numpy as np

from ptb_cbf_ros.limits.body import Box, Cylinder, Obstacle, Sphere
from ptb_cbf_ros.simulation._planners import posture_at
from ptb_cbf_ros.simulation._system import System
from ptb_cbf_ros.tracking import Waypoints

CELL_DURATION = 8.0  # s
# When and where the hand stops. The plan knows nothing of the ball, and its last move, by mistake,
# ends in the post.
_STOPS = {
    1.5: (0.45, -0.3, 0.055),
    3.0: (0.5, -0.1, 0.4),
    3.8: (0.5, -0.1, 0.4),
    5.2: (0.52, 0.15, 0.07),
    5.6: (0.52, 0.15, 0.07),
    7.2: (0.42, 0.3, 0.3),
}
_MEETING, _BALL_VELOCITY = (3.4, (0.52, -0.1, 0.36)), np.array([0.1, 0.49, 0.0])


def cell_plan(system: System) -> Waypoints:
    """From home, through each stop."""
    postures = np.array(
        [posture_at(system, system.rated.tip, np.array(x)) for x in _STOPS.values()]
    )
    return Waypoints(np.array(list(_STOPS)), postures, np.zeros_like(postures))


def cell_obstacles() -> dict[str, Obstacle]:
    """As they are at time zero. The table's top is at the height of zero."""
    time, place = _MEETING
    return {
        "table": Box((0.3, 0.0, -0.02), (1.1, 1.2, 0.04)),
        "post": Cylinder((0.33, 0.3, 0.45), (0.06, 0.06, 0.9)),
        "ball": Sphere(place - time * _BALL_VELOCITY, 0.06, _BALL_VELOCITY),
    }
