"""One joint's samples, as every format delivers them."""

from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array, Indices, Mask

# A step is a gap if it is longer than both of these.
_GAP_SECONDS, _GAP_PERIODS = 0.05, 3.0


@dataclass(frozen=True, eq=False)
class Track:
    """Time and signals, all (samples,). The velocity is None if it was not logged."""

    name: str
    time: Array
    position: Array
    velocity: Array | None
    effort: Array

    def __getitem__(self, samples: Indices | Mask) -> "Track":
        velocity = None if self.velocity is None else self.velocity[samples]
        return Track(
            self.name, self.time[samples], self.position[samples], velocity, self.effort[samples]
        )


def typical_step(time: Array) -> float:
    """The median of the steps forward, or 0 if there is none."""
    steps = np.diff(time)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def gaps(time: Array) -> Mask:
    """Whether each step, in s, is too long to say what the joint did during it."""
    return np.asarray(np.diff(time) > max(_GAP_SECONDS, _GAP_PERIODS * typical_step(time)))
