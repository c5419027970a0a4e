"""Exciting a simulated system and logging it, as a user would with a real one."""

from dataclasses import replace

import numpy as np

from ptb_cbf_ros._arrays import Array
from ptb_cbf_ros._errors import PtbCbfError
from ptb_cbf_ros.logs._log import Log
from ptb_cbf_ros.simulation._planners import track
from ptb_cbf_ros.simulation._rig import Conditions, Rig
from ptb_cbf_ros.simulation._systems import System

_LONGEST = 3600.0  # s
# Each joint follows a sum of sines. Slow ones sweep the range; fast ones show the inertia.
_FREQUENCIES = np.array([0.3, 0.7, 1.5, 3.0])  # times the system's pace
_AMPLITUDES = np.array([0.55, 0.35, 0.15, 0.05])  # times its reach
_DETUNING = 0.25  # so that no two joints move in step


def record(system: System, duration: float, conditions: Conditions) -> Log:
    """A noisy log of the system swinging through its range."""
    if not 1 <= duration <= _LONGEST:
        raise PtbCbfError(f"the duration is {duration}. Give from 1 to {_LONGEST:g} s.")
    random = np.random.default_rng([conditions.seed, 1])
    shape = (len(system.body.joint_names), len(_FREQUENCIES))
    frequencies = system.pace * _FREQUENCIES * random.uniform(1 - _DETUNING, 1 + _DETUNING, shape)
    phases = random.uniform(0, 2 * np.pi, shape)
    amplitudes = system.reach * _AMPLITUDES

    def path(time: float) -> tuple[Array, Array]:
        angles = frequencies * time + phases
        return np.sin(angles) @ amplitudes, frequencies * np.cos(angles) @ amplitudes

    times = np.arange(round(duration * conditions.rate)) / conditions.rate
    signals = np.empty((3, len(times), shape[0]))
    with Rig(system.body, replace(conditions, actuation_delay=0.0)) as rig:
        rig.reset(*path(0.0))
        for sample, time in enumerate(times):
            signals[:2, sample] = rig.measure()
            rig.tick(track(system, rig.position, rig.velocity, *path(time)))
            signals[2, sample] = rig.measure_effort()
    return Log(f"{system.name} (simulated)", system.body.joint_names, times, *signals)
