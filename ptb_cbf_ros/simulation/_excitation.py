"""A motion that shows a robot's energy: each joint follows a sum of sines."""

from pathlib import Path

import numpy as np

from ptb_cbf_ros.simulation._system import System
from ptb_cbf_ros.tracking import FADE, Sines

# Slow sines sweep the range; fast ones show the inertia.
_FREQUENCIES = np.array([0.3, 0.7, 1.5, 3.0])  # times the system's pace
_AMPLITUDES = np.array([0.55, 0.35, 0.15, 0.05])  # times its reach
_DETUNING = 0.25  # so that no two joints move in step
TOP_SPEED = (1 + _DETUNING) * float(_FREQUENCIES @ _AMPLITUDES)  # times reach, pace and briskness
_SPACING = 0.05  # s between two exported points


class Excitation(Sines):
    """It never strays from the home posture by more than 1.1 times the system's reach."""

    def __init__(self, system: System, seed: int) -> None:
        random, self._joints = np.random.default_rng([seed, 1]), system.body.joint_names
        shape = (len(self._joints), len(_FREQUENCIES))
        frequencies = np.outer(system.pace * np.array(system.briskness), _FREQUENCIES)
        frequencies = frequencies * random.uniform(1 - _DETUNING, 1 + _DETUNING, shape)
        phases = random.uniform(0, 2 * np.pi, shape)
        super().__init__(system.home, np.outer(system.reach, _AMPLITUDES), frequencies, phases)

    def export(self, duration: float, path: Path) -> None:
        """Write it as a `JointTrajectory`, from rest at home to rest at home."""
        self.write(path, self._joints, duration, FADE, _SPACING)
