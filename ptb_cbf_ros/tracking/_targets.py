"""A policy's targets: of the joints or of a pose, and one at a time or in chunks."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from ptb_cbf_ros.filtering import Turns
from ptb_cbf_ros.foundation import LARGEST_STATE, Array, PtbCbfError, checked
from ptb_cbf_ros.limits import LimitContext
from ptb_cbf_ros.tracking._inverse_kinematics import InverseKinematics
from ptb_cbf_ros.tracking._pursuit import DELAY, SMOOTHING, Knots, Pursuit
from ptb_cbf_ros.tracking._stream import JITTER, Cadence

_SHORTEST_PERIOD, _LONGEST_PERIOD = 1e-4, 60.0  # s between the points of a chunk
_KNOT_SPACING = 2.6 * SMOOTHING  # s at most, so that the lags hide the corners
_LEAST_QUATERNION = 1e-6  # of length


class Targets(NamedTuple):
    """What a policy gave at one time, checked. A single target is a chunk of one, with no times."""

    points: Array  # (k, n) postures in the model's order, or (k, 3) positions
    is_pose: bool
    rotations: Array | None  # (k, 3, 3)
    times: Array | None  # (k,) in s from now


class TargetReader:
    """Checks targets as they come, and turns them into knots."""

    def __init__(self, context: LimitContext, turns: Turns) -> None:
        self._context, self._turns = context, turns
        limits, self._to_model = context.parameters.limits, np.argsort(context.places)
        margin = context.parameters.position_margin
        self._low = context.in_model_order(limits.position_min, -math.inf) + margin
        self._high = context.in_model_order(limits.position_max) - margin
        self._cadence, self._given_at = Cadence(), -math.inf

    def check(
        self,
        joints: ArrayLike | None,
        position: ArrayLike | None,
        orientation: ArrayLike | None,
        period: float | ArrayLike | None = None,
    ) -> Targets:
        """Raise, or return them. With a period, or the time of each point, they are a chunk."""
        if (joints is None) == (position is None) or not (joints is None or orientation is None):
            raise PtbCbfError("give either joints, or a position with any orientation.")
        many: tuple[int | str, ...] = () if period is None else ("k",)
        if joints is not None:
            points = _points("joints", joints, (*many, len(self._low)))[:, self._to_model]
        else:
            points = _points("position", position, (*many, 3))
            kinematics = self._kinematics  # which raises for a model that has no links
        rotations = None
        if orientation is not None:
            kinematics.check_orientations()
            rotations = _rotations(orientation, len(points), is_chunk=bool(many))
        times = None if period is None else _times(period, len(points))
        return Targets(points, joints is None, rotations, times)

    def knots(self, targets: Targets, pursuit: Pursuit, now: float) -> Knots:
        """For that pursuit to follow."""
        points, times, start = targets.points, targets.times, pursuit.target.copy()
        if targets.is_pose:
            points, metric = self._kinematics.solve(points, targets.rotations, pursuit.attainable)
        else:  # beyond a limit, the push would draw the other joints off their own targets
            points = self._turns.unwrap_plan(points, start).clip(self._low, self._high)
            metric = None
        if times is None:
            since_last, self._given_at = now - self._given_at, now
            times = np.array([self._cadence.until_next(since_last)])
        elif len(times) > 1:
            times, points = _led(times, points, start)
        return Knots(times, points, metric)

    @cached_property
    def _kinematics(self) -> InverseKinematics:
        if self._context.model.kinematics is None:
            raise PtbCbfError(
                "a pose needs a model that knows where its links are. Learn it with --urdf FILE."
            )
        # The filter brakes a joint that comes right up to its margin, which spoils the pose.
        room = np.minimum(self._context.parameters.position_margin, (self._high - self._low) / 2)
        return InverseKinematics(self._context, self._low + room, self._high - room)


def _led(times: Array, points: Array, start: Array) -> tuple[Array, Array]:
    """Knots that come out of the pursuit's lags as a smooth curve through these points, on time.

    The lags' inverse is (1 + τs)³, and straight lines cut a curve by T²/12 of its acceleration.
    The knots run on for a moment, in case the next chunk is late, and then rest at the last point.
    """
    curve, end = CubicSpline(times, points), times[-1] + JITTER
    spacing = max((times[-1] - times[0]) / (len(times) - 1), _KNOT_SPACING)
    spacing /= math.ceil(spacing / _KNOT_SPACING)
    # The curve is trusted for about one period before its first point.
    first = 0.0 if times[0] < 2 * (times[1] - times[0]) else times[0]
    due = np.append(np.arange(first, times[-1] + spacing / 2, spacing).clip(max=times[-1]), end)
    knots = curve(due) + DELAY * curve(due, 1)
    knots += (3 * SMOOTHING**2 - spacing**2 / 12) * curve(due, 2)
    if first < times[0]:
        knots += np.outer(np.maximum(1 - due / times[0], 0.0), start - knots[0])
    return np.append(due, end), np.vstack([knots, points[-1]])


def _points(name: str, values: ArrayLike | None, shape: tuple[int | str, ...]) -> Array:
    assert values is not None
    points = np.atleast_2d(checked(name, values, shape))
    if np.abs(points).max() >= LARGEST_STATE:
        raise PtbCbfError(f"{name} holds a value beyond any robot's range. Correct it.")
    return points


def _rotations(orientation: ArrayLike, count: int, is_chunk: bool) -> Array:
    shapes = [(4,), (count, 4)] if is_chunk else [(4,)]
    quaternions = np.broadcast_to(checked("orientation", orientation, *shapes), (count, 4))
    sizes = np.abs(quaternions).max(axis=1, keepdims=True)
    if sizes.min() < _LEAST_QUATERNION:
        raise PtbCbfError("orientation is zero. Give a quaternion, as x, y, z and w.")
    return np.asarray(Rotation.from_quat(quaternions / sizes).as_matrix())


def _times(period: float | ArrayLike, count: int) -> Array:
    given = checked("period", period, (), (count,))
    times = given if given.ndim else given * np.arange(1, count + 1)
    gaps = np.diff(times, prepend=0.0)
    if not (gaps[0] >= 0 and (gaps[given.ndim :] >= _SHORTEST_PERIOD).all()) or (
        gaps.max() > _LONGEST_PERIOD
    ):
        raise PtbCbfError(
            f"the points are not from {_SHORTEST_PERIOD:g} to {_LONGEST_PERIOD:g} s apart. "
            "Give the period in seconds."
        )
    return times
