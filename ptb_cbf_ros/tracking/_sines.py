"""A motion in which each joint follows a sum of sines, and its file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from ptb_cbf_ros.foundation import Array, atomic_write

FADE = 3.0  # s to start and to stop
_DIGITS = 5  # decimals: finer than an encoder


@dataclass(frozen=True, eq=False)
class Sines:
    """A swing about a posture. All but that are (n, sines)."""

    centre: Array
    amplitudes: Array
    frequencies: Array  # rad/s
    phases: Array

    def __call__(self, time: float | Array) -> tuple[Array, Array]:
        """The position and the velocity, (..., n)."""
        angles = np.multiply.outer(time, self.frequencies) + self.phases
        swing = (np.sin(angles) * self.amplitudes).sum(axis=-1)
        return self.centre + swing, (self.frequencies * np.cos(angles) * self.amplitudes).sum(-1)

    def faded(self, times: Array, duration: float) -> tuple[Array, Array]:
        """The same, (times, n) each, but from rest at the centre to rest there."""
        (rise, rising), (fall, falling) = _fade(times), _fade(duration - times)
        gain, slope = rise * fall, rising * fall - rise * falling
        q, v = self(times)
        swing = q - self.centre
        return self.centre + gain * swing, gain * v + slope * swing

    def write(
        self, path: Path, joints: Sequence[str], duration: float, approach: float, spacing: float
    ) -> None:
        """Write the faded motion as a `trajectory_msgs/JointTrajectory` in YAML.

        Its first point is due after `approach` seconds, in which the arm can get there. The others
        follow every `spacing` seconds.
        """
        times = np.linspace(0, duration, round(duration / spacing) + 1)
        points = []
        for time, q, v in zip(times, *self.faded(times, duration), strict=True):
            seconds, nanoseconds = divmod(round((approach + time) * 1e9), 10**9)
            points.append(
                {
                    "positions": q.round(_DIGITS).tolist(),
                    "velocities": v.round(_DIGITS).tolist(),
                    "time_from_start": {"sec": seconds, "nanosec": nanoseconds},
                }
            )
        message = {"joint_names": list(joints), "points": points}
        with atomic_write(path) as file:
            yaml.safe_dump(
                message, file, encoding="utf-8", default_flow_style=None, sort_keys=False, width=200
            )


def _fade(times: Array) -> tuple[Array, Array]:
    """A gain that rises from 0 to 1 with no jump in acceleration, and its rate."""
    x = np.minimum(times[:, None] / FADE, 1.0)
    return x**3 * (10 - 15 * x + 6 * x**2), 30 * (x * (1 - x)) ** 2 / FADE
