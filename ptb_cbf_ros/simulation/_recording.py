"""Exciting a simulated system and logging it, as a user would with a real one."""

from dataclasses import replace

import numpy as np

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.logs import Log
from ptb_cbf_ros.simulation._excitation import Excitation
from ptb_cbf_ros.simulation._planners import track
from ptb_cbf_ros.simulation._rig import Conditions, Rig
from ptb_cbf_ros.simulation._system import System

_LONGEST = 3600.0  # s


def record(system: System, duration: float, conditions: Conditions) -> Log:
    """A noisy log of the system swinging through its range."""
    if not 1 <= duration <= _LONGEST:
        raise PtbCbfError(f"the duration is {duration}. Give from 1 to {_LONGEST:g} s.")
    path = Excitation(system, conditions.seed)
    times = np.arange(round(duration * conditions.rate)) / conditions.rate
    signals = np.empty((3, len(times), len(system.home)))
    with Rig(system.driven(False).body, replace(conditions, actuation_delay=0.0)) as rig:
        rig.reset(*path(0.0))
        for sample, time in enumerate(times):
            signals[:2, sample] = rig.measure()
            rig.tick(track(system, rig.position, rig.velocity, *path(time)))
            signals[2, sample] = rig.measure_effort()
    return Log(f"{system.name} (simulated)", system.body.joint_names, times, *signals)
