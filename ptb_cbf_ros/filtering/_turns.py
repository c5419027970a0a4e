"""Continuous joints, whose drivers may report an angle only up to whole turns."""

import math

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.parameters import Parameters
from ptb_cbf_ros.posterior import Posterior

_WRAP_TOLERANCE = 0.2  # rad by which a wrap may differ from a turn: 10 rad/s at 50 Hz


class Turns:
    """Counts the turns of each continuous joint. Arrays are (n,), in the model's order.

    A joint is continuous if `continuous_joints` names it. It also becomes so if it is seen to
    jump by a whole turn, which no joint can really do, at an angle that its limits allow.
    """

    def __init__(self, model: Posterior, parameters: Parameters) -> None:
        names, tree = model.joint_names, model.kinematics
        self._turning = np.full(len(names), True) if tree is None else ~tree.sliding
        turning = [name for name, turns in zip(names, self._turning, strict=True) if turns]
        if unknown := [name for name in parameters.continuous_joints if name not in turning]:
            raise PtbCbfError(
                f"continuous_joints has {unknown}. Name only joints that turn: {turning}."
            )
        listed = parameters.joints or names
        ranges = [parameters.limits.position_range(listed.index(name)) for name in names]
        self._low, self._high = np.array(ranges).T
        self._unlimited = np.isinf(self._low) & np.isinf(self._high)
        self._middle = (model.domain.position_min + model.domain.position_max) / 2
        self._named = np.array([name in parameters.continuous_joints for name in names])
        self.reset()

    def reset(self) -> None:
        """Forget the count, as before a new run."""
        self.continuous = self._named.copy()
        self.any = bool(self.continuous.any())  # if not, every method returns what it is given
        self._last: list[float] | None = None  # as it was measured
        self._offset = np.zeros(len(self.continuous))  # whole turns, in rad

    def unwrap(self, q: Array) -> Array:
        """The measured posture with no jumps. The first one is put within the limits."""
        last, self._last = self._last, q.tolist()
        if last is None:
            self._offset = self._first(q) - q
        elif math.dist(last, self._last) > math.pi:
            self._count_wraps(np.array(last), q)
        return q + self._offset if self.any else q

    def for_model(self, q: Array) -> Array:
        """With each joint that has no limit on the turn that the logs saw."""
        return self._nearest(q, np.where(self._unlimited, self._middle, q)) if self.any else q

    def place(self, q: Array) -> Array | None:
        """Unwrap a measured posture for the model, in place. Returns any shift of whole turns.

        A posture that was remembered from an earlier call must be shifted by as much.
        """
        unwrapped = self.unwrap(q)
        if not self.any:
            return None
        q[:] = self.for_model(unwrapped)
        shift = math.tau * np.rint((q - unwrapped) / math.tau)
        self._offset += shift
        return shift if shift.any() else None

    def as_measured(self, q: Array) -> Array:
        """Postures (..., n) that follow the last `place`, on the turn that was measured."""
        return q - self._offset

    def unwrap_plan(self, positions: Array, q: Array) -> Array:
        """A plan's postures (points, n), on the turn that an arm at the unwrapped `q` is on.

        It goes to the first point the shorter way, unless that way ends beyond a limit. A joint
        whose points all lie within ±π may have been wrapped, and goes on the shorter way.
        """
        if not self.any:
            return positions
        wrapped = self.continuous & (np.abs(positions) <= math.pi).all(axis=0)
        positions = np.where(wrapped, np.unwrap(positions, axis=0), positions)
        return np.asarray(positions + self._allowed(positions[0], q) - positions[0])

    def _first(self, q: Array) -> Array:
        inside = (self._low <= q) & (q <= self._high) & ~self._unlimited
        return np.where(inside, q, self._allowed(q, self._middle))

    def _nearest(self, q: Array, anchor: Array) -> Array:
        return np.asarray(q + math.tau * np.rint((anchor - q) / math.tau) * self.continuous)

    def _allowed(self, q: Array, anchor: Array) -> Array:
        """On the turn nearest the anchor among those within the limits, or least beyond them."""
        anchor = anchor.clip(self._low, self._high)
        turns = self._nearest(q, anchor) + math.tau * np.outer([0, -1, 1], self.continuous)
        beyond = np.abs(turns - turns.clip(self._low, self._high))
        # A goal on a limit, or an arm just past one, is not worth going round for.
        beyond[0] -= _WRAP_TOLERANCE
        return np.asarray(np.choose(beyond.argmin(axis=0), turns))

    def _count_wraps(self, last: Array, q: Array) -> None:
        turns = math.tau * np.rint((last - q) / math.tau)
        onward = q + turns
        wraps = (turns != 0) & (np.abs(onward - last) < _WRAP_TOLERANCE)
        allowed = (self._low <= onward) & (onward <= self._high)
        self.continuous |= wraps & allowed & self._turning
        self.any = bool(self.continuous.any())
        self._offset += turns * self.continuous
