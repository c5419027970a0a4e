"""Exciting a simulated system and logging it, as a user would with a real one."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ptb_cbf_ros._excitation import FADE, Sines
from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.logs import Log
from ptb_cbf_ros.simulation._planners import ArmServo, track
from ptb_cbf_ros.simulation._rig import Conditions, Rig
from ptb_cbf_ros.simulation._system import System

# Slow sines sweep the range; fast ones show the inertia.
_FREQUENCIES = np.array([0.3, 0.7, 1.5, 3.0])  # times the system's pace
_AMPLITUDES = np.array([0.55, 0.35, 0.15, 0.05])  # times its reach
_DETUNING = 0.25  # so that no two joints move in step
TOP_SPEED = (1 + _DETUNING) * float(_FREQUENCIES @ _AMPLITUDES)  # times reach, pace and briskness
_SPACING = 0.05  # s between two exported points
_LONGEST = 3600.0  # s


class Excitation(Sines):
    """A motion that shows a robot's energy: each joint follows a sum of sines.

    It never strays from the home posture by more than 1.1 times the system's reach.
    """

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


def record(system: System, duration: float, conditions: Conditions) -> Log:
    """A noisy log of the system swinging through its range.

    Each row has a measured state, and the `logged_effort` of the tick that starts there.
    """
    if not 1 <= duration <= _LONGEST:
        raise PtbCbfError(f"the duration is {duration}. Give from 1 to {_LONGEST:g} s.")
    system, path = system.driven(False), Excitation(system, conditions.seed)
    if conditions.logged_effort == "applied":  # such a log shows no delay
        conditions = replace(conditions, actuation_delay=0.0)
    times = np.arange(round(duration * conditions.rate)) / conditions.rate
    postures, speeds = path(times)
    # The soft `track` would leave a joint that sticks standing.
    sticks = conditions.sticking or system.body.sticks
    servo = ArmServo(system, conditions, postures) if sticks else None
    signals = np.empty((3, len(times), len(system.home)))
    with Rig(system.body, conditions) as rig:
        rig.reset(postures[0], speeds[0])
        if servo:
            rig.hold(servo.holding)
        for sample, time in enumerate(times.tolist()):
            signals[0, sample], signals[1, sample] = measured = rig.measure()
            if servo:
                rig.tick(servo(time, *measured))
            else:
                goal = postures[sample], speeds[sample]
                rig.tick(track(system, rig.position, rig.velocity, *goal))
            signals[2, sample] = rig.measure_effort()
    return Log(f"{system.name} (simulated)", system.body.joint_names, times, *signals)
