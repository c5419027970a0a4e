"""From a command to the motors' torque: a delay, a slew clip and a torque loop, in that order."""

from collections import deque

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.simulation._conditions import Conditions


class SimulatedDrive:
    """It starts as if it had been sent `holding` for ever."""

    def __init__(self, conditions: Conditions, holding: Array) -> None:
        self._random = np.random.default_rng([conditions.seed, 2])
        self._jitter = round(conditions.delay_jitter * conditions.rate)
        longest = round(conditions.actuation_delay * conditions.rate) + self._jitter
        self._sent = deque([holding] * (longest + 1), maxlen=longest + 1)  # the oldest first
        self._largest_step = conditions.slew_clip / conditions.rate
        self._share = conditions.share_per_tick(conditions.torque_lag)
        self._target = self._torque = holding

    def __call__(self, command: Array) -> Array:
        """Take this tick's command, and give this tick's torque."""
        self._sent.append(command)
        target = self._sent[int(self._random.random() * (self._jitter + 1)) if self._jitter else 0]
        if self._largest_step:
            target = slewed(self._target, target, self._largest_step)
        self._target = target
        if self._share < 1:
            target = self._torque + self._share * (target - self._torque)
        self._torque = target
        return target


def slewed(last: Array, wanted: Array, largest_step: float) -> Array:
    """The nearest torque to `wanted` that is within one step of the last, joint by joint."""
    return np.minimum(np.maximum(wanted, last - largest_step), last + largest_step)
