"""Exciting a simulated system and logging it, as a user would with a real one."""

from dataclasses import replace

import numpy as np

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.logs import Log
from ptb_cbf_ros.simulation._conditions import Conditions
from ptb_cbf_ros.simulation._excitation import Excitation
from ptb_cbf_ros.simulation._planners import track
from ptb_cbf_ros.simulation._rig import Rig
from ptb_cbf_ros.simulation._servo import ArmServo
from ptb_cbf_ros.simulation._system import System

_LONGEST = 3600.0  # s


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
