"""A motion that shows a robot's energy: each joint follows a sum of sines."""

from pathlib import Path

import numpy as np
import yaml

from ptb_cbf_ros.foundation import Array, atomic_write
from ptb_cbf_ros.simulation._system import System

# Slow sines sweep the range; fast ones show the inertia.
_FREQUENCIES = np.array([0.3, 0.7, 1.5, 3.0])  # times the system's pace
_AMPLITUDES = np.array([0.55, 0.35, 0.15, 0.05])  # times its reach
_DETUNING = 0.25  # so that no two joints move in step
TOP_SPEED = (1 + _DETUNING) * float(_FREQUENCIES @ _AMPLITUDES)  # times reach, pace and briskness
_FADE, _SPACING = 3.0, 0.05  # s to start and to stop, and between two exported points


class Excitation:
    """It never strays from the home posture by more than 1.1 times the system's reach."""

    def __init__(self, system: System, seed: int) -> None:
        random, self._system, self._home = np.random.default_rng([seed, 1]), system, system.home
        shape = (len(self._home), len(_FREQUENCIES))
        frequencies = np.outer(system.pace * np.array(system.briskness), _FREQUENCIES)
        self._frequencies = frequencies * random.uniform(1 - _DETUNING, 1 + _DETUNING, shape)
        self._phases = random.uniform(0, 2 * np.pi, shape)
        self._amplitudes = np.outer(system.reach, _AMPLITUDES)

    def __call__(self, time: float | Array) -> tuple[Array, Array]:
        """The position and the velocity, (..., n)."""
        angles = np.multiply.outer(time, self._frequencies) + self._phases
        swing = (np.sin(angles) * self._amplitudes).sum(axis=-1)
        return self._home + swing, (self._frequencies * np.cos(angles) * self._amplitudes).sum(-1)

    def export(self, duration: float, path: Path) -> None:
        """Write a `trajectory_msgs/JointTrajectory` as YAML, from rest at home to rest at home.

        The first point is due after a few seconds, in which the arm can get there.
        """
        points = []
        for time in np.linspace(0, duration, round(duration / _SPACING) + 1):
            (rise, rising), (fall, falling) = _fade(time), _fade(duration - time)
            gain, slope = rise * fall, rising * fall - rise * falling
            q, v = self(time)
            swing = q - self._home
            seconds, nanoseconds = divmod(round((_FADE + time) * 1e9), 10**9)
            points.append(
                {
                    "positions": (self._home + gain * swing).round(6).tolist(),
                    "velocities": (gain * v + slope * swing).round(6).tolist(),
                    "time_from_start": {"sec": seconds, "nanosec": nanoseconds},
                }
            )
        message = {"joint_names": list(self._system.body.joint_names), "points": points}
        with atomic_write(path) as file:
            dumper = yaml.CSafeDumper if yaml.__with_libyaml__ else yaml.SafeDumper
            yaml.dump(
                message,
                file,
                dumper,
                encoding="utf-8",
                default_flow_style=None,
                sort_keys=False,
                width=200,
            )


def _fade(time: float) -> tuple[float, float]:
    """A gain that rises from 0 to 1 with no jump in acceleration, and its rate."""
    x = min(time / _FADE, 1.0)
    return x**3 * (10 - 15 * x + 6 * x**2), 30 * (x * (1 - x)) ** 2 / _FADE
