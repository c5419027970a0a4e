"""ros2_control's `joint_trajectory_controller` on the effort interface, by its rules as of 4.42.

    effort = (the trajectory's effort one period ahead) + p·(q_ref − q) + d·(v_ref − v).

Efforts are joined by straight lines, and states by cubic splines. Before its first point a
trajectory starts from the measured state and the last effort, and after its last it stays there.
"""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from ptb_cbf_ros.foundation import Array, PlannedStop, PtbCbfError

_AT_REST = float(np.finfo(np.float32).eps)  # the most that a last velocity may be


class TrajectoryController:
    """Until its first trajectory it gives the effort `holding`, as another controller would."""

    def __init__(self, stiffness: Array, damping: Array, period: float, holding: Array) -> None:
        self._stiffness, self._damping, self.period = stiffness, damping, period
        self._received: tuple[float, PlannedStop] | None = None
        self._playing: PlannedStop | None = None  # on the controller's clock
        self.began = 0.0  # the stamp of that one
        self._effort, self.feedback = holding, np.zeros(len(holding))

    def receive(self, stamp: float, points: PlannedStop, now: float) -> None:
        """Replace the trajectory from the next update on. A stamp of zero stands for then."""
        times = points.times
        if (np.diff(times) <= 0).any() or np.abs(points.velocities[-1]).max() > _AT_REST:
            raise PtbCbfError("its times must rise, and it must end at rest")
        if stamp and stamp + times[-1] < now:
            raise PtbCbfError("it ends in the past")
        self._received = stamp, deepcopy(points)

    def update(self, now: float, q: Array, v: Array) -> Array:
        """This tick's effort, for the measured state."""
        if self._received is not None:
            (stamp, points), self._received = self._received, None
            self.began = stamp or now
            self._playing = replace(points, times=points.times + self.began)
            if now < self._playing.times[0]:
                starts = [now], [q], [v], [self._effort]
                pairs = zip(starts, vars(self._playing).values(), strict=True)
                self._playing = PlannedStop(*(np.concatenate([*pair]) for pair in pairs))
        if self._playing is None:
            return self._effort
        position, velocity, _ = _sample(self._playing, now)
        self.feedback = self._stiffness * (position - q) + self._damping * (velocity - v)
        self._effort = _sample(self._playing, now + self.period)[2] + self.feedback
        return self._effort


def _sample(points: PlannedStop, time: float) -> tuple[Array, Array, Array]:
    times, positions, velocities, efforts = vars(points).values()
    if time >= times[-1]:
        return positions[-1], velocities[-1], efforts[-1]
    i = max(int(np.searchsorted(times, time, "right")) - 1, 0)
    span, t = times[i + 1] - times[i], time - times[i]
    mean = (positions[i + 1] - positions[i]) / span
    square = (3 * mean - 2 * velocities[i] - velocities[i + 1]) / span
    cube = (velocities[i] + velocities[i + 1] - 2 * mean) / span**2
    return (
        positions[i] + t * (velocities[i] + t * (square + t * cube)),
        velocities[i] + t * (2 * square + 3 * t * cube),
        efforts[i] + t / span * (efforts[i + 1] - efforts[i]),
    )
