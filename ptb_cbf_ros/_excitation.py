"""Choosing a motion from which an arm's inertia can be learned, within its limits.

Slow sines sweep each joint's range, and fast ones accelerate it. Of some random such motions, the
one is taken that tells most about the weights: the greatest log det(I + YᵀY) for its regressors Y.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import yaml

from ptb_cbf_ros.foundation import Array, atomic_write, rms
from ptb_cbf_ros.kinematics import KinematicTree
from ptb_cbf_ros.posterior import RigidBasis

_CANDIDATES, _STATES = 24, 200  # motions that are compared, and the states of each
_STEP = 0.02  # s between the states at which limits are checked
_SPARE = 0.97  # of each limit is used, which leaves room for what lies between those states
_SLOW, _FAST = np.array([0.45, 1.0]), np.array([2.2, 3.5, 5.5])  # rad/s, at most
_DETUNING = 0.2  # so that no two joints move in step
_SLOW_SHARES = np.array([0.75, 0.25])  # of half the range
_SLOW_SPEED = 0.6  # of the allowed speed, for the slow sines
_FAST_REACH, _FAST_SPEED, _FAST_ACCELERATION = 0.12, 0.2, 0.4  # the same for each fast one
MOST_EFFORT = 0.8  # of a joint's limit; the rest is for friction, rotors and feedback
_SLOWER, _SLOWEST = 0.85, 0.2  # the factor on the pace at each try, and in all
_CUBIC_SPEED, _CUBIC_ACCELERATION = (
    1.5,
    6.0,
)  # the peaks of a cubic that covers 1 in 1 s, from rest
FADE = 3.0  # s to start and to stop
_DIGITS = 5  # decimals: finer than an encoder


@dataclass(frozen=True, eq=False)
class Sines:
    """A sum of sines for each joint, about a posture. All but that are (n, sines)."""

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


@dataclass(frozen=True, eq=False)
class Envelope:
    """What a motion must stay within, (n,) each."""

    position_min: Array
    position_max: Array
    speed_max: Array
    acceleration_max: Array

    @property
    def reach(self) -> Array:
        """Half of each joint's range."""
        return (self.position_max - self.position_min) / 2

    @property
    def approach(self) -> float:
        """Whole seconds in which a cubic reaches the start from anywhere in the range."""
        by_speed = _CUBIC_SPEED * 2 * self.reach / self.speed_max
        by_acceleration = np.sqrt(_CUBIC_ACCELERATION * 2 * self.reach / self.acceleration_max)
        return float(np.ceil(max(FADE, by_speed.max(), by_acceleration.max())))


def exciting_motion(tree: KinematicTree, envelope: Envelope, duration: float, seed: int) -> Sines:
    """The most telling of some random motions that fill the envelope."""
    random, basis = np.random.default_rng(seed), _basis(tree)
    motions = [_fitted(_draw(envelope, random), envelope, duration) for _ in range(_CANDIDATES)]
    regressors = np.array([_regressors(basis, x, duration, _STATES) for x in motions])
    # Each joint counts alike, or the shoulder's large torques would decide alone.
    regressors /= rms(np.linalg.norm(regressors, axis=-1).reshape(-1, len(tree.parents)))[:, None]
    rows = regressors.reshape(len(motions), -1, basis.inertia.stop)
    rows /= np.maximum(np.abs(rows).max(axis=(0, 1)), 1e-6)
    information = np.linalg.slogdet(np.eye(rows.shape[-1]) + rows.swapaxes(1, 2) @ rows)[1]
    return motions[int(information.argmax())]


def within_efforts(
    motion: Sines, tree: KinematicTree, masses: Array, effort_max: Array, duration: float
) -> tuple[Sines, Array]:
    """The motion, slowed until these masses leave some torque spare, and each joint's peak share.

    If no pace will do, it is their weight or the limits that are at fault, and it is not slowed.
    """
    basis = _basis(tree)
    weights = np.zeros(basis.inertia.stop)
    weights[basis.links] = masses

    def shares(sines: Sines) -> Array:
        torques = _regressors(basis, sines, duration, round(duration / _STEP) // 2) @ weights
        return np.asarray(np.abs(torques).max(axis=0) / effort_max)

    for pace in _SLOWER ** np.arange(np.log(_SLOWEST) / np.log(_SLOWER)):
        slowed = replace(motion, frequencies=pace * motion.frequencies)
        if (peak := shares(slowed)).max() <= MOST_EFFORT:
            return slowed, peak
    return motion, shares(motion)


def motion_states(motion: Sines, duration: float) -> tuple[Array, Array, Array]:
    """Positions, velocities and accelerations (states, n) all along the faded motion."""
    times = np.linspace(0, duration, round(duration / _STEP) + 1)
    q, v = motion.faded(times, duration)
    return q, v, np.gradient(v, times, axis=0)


def _draw(envelope: Envelope, random: np.random.Generator) -> Sines:
    reach, speed, acceleration = (
        x[:, None] for x in (envelope.reach, envelope.speed_max, envelope.acceleration_max)
    )
    slow_pace = np.minimum(1.0, _SLOW_SPEED * speed / (reach * (_SLOW_SHARES @ _SLOW)))
    detuning = random.uniform(1 - _DETUNING, 1 + _DETUNING, (len(reach), len(_SLOW) + len(_FAST)))
    frequencies = np.hstack([slow_pace * _SLOW, np.ones(reach.shape) * _FAST]) * detuning
    fast = frequencies[:, len(_SLOW) :]
    brisk = np.minimum(_FAST_SPEED * speed / fast, _FAST_ACCELERATION * acceleration / fast**2)
    amplitudes = np.hstack([reach * _SLOW_SHARES, np.minimum(brisk, _FAST_REACH * reach)])
    phases = random.uniform(0, 2 * np.pi, frequencies.shape)
    return Sines(envelope.position_min + envelope.reach, amplitudes, frequencies, phases)


def _fitted(motion: Sines, envelope: Envelope, duration: float) -> Sines:
    """Each joint's swing in the middle of its range, and scaled until it just meets a limit."""
    q, v, acceleration = motion_states(motion, duration)
    middle = (q.min(axis=0) + q.max(axis=0)) / 2
    allowed = envelope.reach, envelope.speed_max, envelope.acceleration_max
    used = np.abs([q - middle, v, acceleration]).max(axis=1) / allowed
    scale = _SPARE / used.max(axis=0)
    centre = motion.centre + scale * (motion.centre - middle)
    return replace(motion, centre=centre, amplitudes=motion.amplitudes * scale[:, None])


def _basis(tree: KinematicTree) -> RigidBasis:
    return RigidBasis(tree, slip_speed=np.ones(len(tree.parents)))  # its friction is not used


def _regressors(basis: RigidBasis, motion: Sines, duration: float, count: int) -> Array:
    states = motion_states(motion, duration)
    return basis.body_features(*(x[:: max(len(x) // count, 1)] for x in states))
