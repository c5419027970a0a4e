"""One run of a robot, checked so that no learner has to, and the tracks that it is made from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ptb_cbf_ros.foundation import Array, Indices, Mask, PtbCbfError

# No robot reaches this in SI units, and its square is still far from overflow.
LARGEST_VALUE = 1e9
_SIGNALS = ("position", "velocity", "effort")

# A step is a gap if it is longer than both of these.
_GAP_SECONDS, _GAP_PERIODS = 0.05, 3.0


class Loss(str):
    """A note that some of a recording is lost. The command prints it as a warning."""


@dataclass(frozen=True, eq=False)
class Log:
    """Time (samples,) in s, and position, velocity and effort (samples, n) in SI units.

    Stamps may be irregular or repeated. An effort acts until the next stamp.
    """

    source: str
    joint_names: tuple[str, ...]
    time: Array
    position: Array
    velocity: Array
    effort: Array
    notes: tuple[str, ...] = ()  # what the reader decided or dropped, a sentence each
    continuous_joints: tuple[str, ...] = ()  # those whose angle is known only up to whole turns

    def __post_init__(self) -> None:
        if len(set(self.joint_names)) < len(self.joint_names) or not all(self.joint_names):
            raise self._error(
                f"the joint names {list(self.joint_names)} are not all different and non-empty. "
                "Name each joint once."
            )
        if len(self.time) < 2:
            raise self._error("has fewer than two samples. Record about a minute of motion.")
        for name in _SIGNALS:
            self._check_signal(name, getattr(self, name))
        if not np.isfinite(self.time).all():
            raise self._error("a time stamp is not a finite number. Remove that sample.")
        backwards = np.flatnonzero(np.diff(self.time) < 0)
        if backwards.size:
            before, after = self.time[backwards[0] : backwards[0] + 2]
            raise self._error(
                f"time runs backwards at sample {backwards[0] + 2}, from {before} to {after}. "
                "Sort the rows by time, or give each run a file of its own."
            )
        if self.duration == 0:
            raise self._error("time never advances. Choose the column of time stamps with --time.")

    @property
    def duration(self) -> float:
        """Seconds from the first stamp to the last."""
        return float(self.time[-1] - self.time[0])

    @property
    def period(self) -> float:
        """The typical time between two stamps that differ, in s."""
        steps = np.diff(self.time)
        return float(np.median(steps[steps > 0]))

    def only(self, joints: Sequence[str]) -> "Log":
        """The log of these joints."""
        columns = [self.joint_names.index(joint) for joint in joints]
        signals = {key: getattr(self, key)[:, columns] for key in _SIGNALS}
        continuous = tuple(joint for joint in self.continuous_joints if joint in joints)
        return replace(self, joint_names=tuple(joints), continuous_joints=continuous, **signals)

    def _check_signal(self, name: str, values: Array) -> None:
        shape = (len(self.time), len(self.joint_names))
        if values.shape != shape:
            raise self._error(f"{name} has shape {values.shape}. Give it the shape {shape}.")
        bad = np.argwhere(~(np.abs(values) < LARGEST_VALUE))
        if bad.size:
            sample, joint = bad[0]
            raise self._error(
                f"the {name} of joint {self.joint_names[joint]!r} is {values[sample, joint]} at "
                f"sample {sample + 1}, which no robot can report. Remove that sample."
            )

    def _error(self, message: str) -> PtbCbfError:
        return PtbCbfError(f"{self.source}: {message}")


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
