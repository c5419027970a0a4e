"""Waypoints, checked, and the smooth motion through them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

from ptb_cbf_ros.foundation import LARGEST_STATE, Array, PtbCbfError
from ptb_cbf_ros.numerics import Vector

RAMP = 0.25  # s from standing to full pace, or back
_SOONEST = 0.01  # s: a waypoint that is due sooner is not worth a segment of its own
_SAMPLES = 200  # of a cubic, to find how far it swings
_NO_SWING = 1e-4  # rad or m


class Reference(NamedTuple):
    """Where the arm should be now, (n,) each."""

    position: Vector
    velocity: Vector
    acceleration: Vector


@dataclass(frozen=True, eq=False)
class Waypoints:
    """Times (points,) in s, with positions and any velocities (points, n)."""

    times: Array
    positions: Array
    velocities: Array | None = None

    @classmethod
    def named(
        cls,
        joints: Sequence[str],
        names: Sequence[str],
        times: Sequence[float],
        positions: Sequence[Sequence[float]],
        velocities: Sequence[Sequence[float]],
    ) -> "Waypoints":
        """In the order of `joints`, from a message's lists in the order of its `names`."""
        if not times:
            raise PtbCbfError("it has no points. Give at least one.")
        if sorted(names) != sorted(joints):
            raise PtbCbfError(f"it names {list(names)}. Name each of {list(joints)} once.")
        if times[0] < 0 or (np.diff(times) <= 0).any():
            raise PtbCbfError("its time_from_start is negative or does not increase. Correct it.")
        order = [list(names).index(joint) for joint in joints]

        def table(what: str, rows: Sequence[Sequence[float]]) -> Array:
            if (
                any(len(row) != len(order) for row in rows)
                or not np.abs(rows).max() < LARGEST_STATE
            ):
                raise PtbCbfError(f"its {what} are not whole. Give a finite one for each joint.")
            return np.array(rows)[:, order]

        speeds = table("velocities", velocities) if any(map(len, velocities)) else None
        return cls(np.array(times), table("positions", positions), speeds)


class SplineTrajectory:
    """Cubics from the state (q, v) at the time `now` through waypoints, and then rest.

    With no velocities it overshoots no waypoint, but for the way that it needs to stop from v.
    Time is that of the waypoints.
    """

    def __init__(self, waypoints: Waypoints, now: float, q: Array, v: Array) -> None:
        times, positions, velocities = waypoints.times, waypoints.positions, waypoints.velocities
        self.end, self._goal = float(times[-1]), positions[-1]
        joins = times[0] > now + _SOONEST
        if joins:
            times, positions = np.append(now, times), np.vstack([q, positions])
            velocities = None if velocities is None else np.vstack([v, velocities])
        self._start, self._spline = times[0], None
        if len(times) > 1:
            if velocities is None:
                velocities = PchipInterpolator(times, positions)(times, 1)
                velocities[0], velocities[-1] = v if joins else 0.0, 0.0
            if joins and times[1] - times[0] > 3 * RAMP:
                times, positions, velocities = _without_swing(times, positions, velocities)
            self._spline = CubicHermiteSpline(times, positions, velocities)

    def __call__(self, time: float) -> Reference:
        """The motion at that time."""
        if self._spline is None or time >= self.end:
            return Reference(self._goal, np.zeros_like(self._goal), np.zeros_like(self._goal))
        time = max(time, self._start)
        return Reference(self._spline(time), self._spline(time, 1), self._spline(time, 2))


def _without_swing(times: Array, positions: Array, velocities: Array) -> tuple[Array, Array, Array]:
    """The same knots, with two more between the first two.

    A cubic swings out by up to 4/27 of its duration times the speed at an end. A joint that would
    swing less so comes to rest first, and takes a short run-up in the end. The others keep their
    cubic.
    """
    inner, ends, speeds = times[:2] + np.array([RAMP, -RAMP]), positions[:2], velocities[:2]
    low, high = np.sort(ends, axis=0)

    def swing(path: Array) -> Array:
        return np.asarray(np.abs(path - path.clip(low, high)).max(axis=0))

    rests = ends + speeds * [[RAMP / 2], [-RAMP / 2]]
    rests = np.where(speeds * (ends[1] - ends[0]) > 0, rests.clip(low, high), rests)
    cubic = CubicHermiteSpline(times[:2], ends, speeds)
    stops = swing(cubic(np.linspace(times[0], times[1], _SAMPLES))) > swing(rests) + _NO_SWING
    return (
        np.insert(times, 1, inner),
        np.insert(positions, 1, np.where(stops, rests, cubic(inner)), axis=0),
        np.insert(velocities, 1, np.where(stops, 0.0, cubic(inner, 1)), axis=0),
    )
