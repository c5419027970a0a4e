"""Laying a stop out in a trajectory controller's time. `filtering/_courier.py` says why so."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.control._tuning import Tuning
from ptb_cbf_ros.control.check._rollout import StopPath
from ptb_cbf_ros.control.estimation import Measurement
from ptb_cbf_ros.foundation import Array, PlannedStop
from ptb_cbf_ros.numerics import Matrix, Vector, bind, jit, stage

# Periods from the stamp to the first point. At its next tick the controller is then before that
# point, where it adds no feedback, and takes its effort from after it.
_FIRST = 1.5


class Points(NamedTuple):
    """With room for the longest stop."""

    times: Vector
    positions: Matrix
    velocities: Matrix
    efforts: Matrix


def bind_timing(
    measured: Measurement, path: StopPath, tuning: Tuning, lag: Vector, stiffness: Vector
) -> Callable[[], PlannedStop]:
    """The function that lays the path out. Each call overwrites the points of the last."""
    samples, n = path.positions.shape
    points = Points(np.zeros(samples + 2), *np.zeros((3, samples + 2, n)))
    fill_points = bind(_fill_points, measured, path, tuning, lag, stiffness, points)
    first = [PlannedStop(*(each[:count] for each in points)) for count in range(samples + 3)]
    return lambda: first[fill_points()]


@stage
def _fill_points(
    measured: Measurement,
    path: StopPath,
    tuning: Tuning,
    lag: Vector,
    stiffness: Vector,
    points: Points,
) -> int:
    """A point for each effort of the path, with the state that the sensors will then show.

    The path starts `lag` behind the measured position, and is moved up to it as a whole.
    The last two are both at rest, so the last may be put off without bending the spline to it.
    """
    last, period, delay, after = path.progress.last, tuning.period, tuning.actuation_delay, 0
    for i in range(last + 3):
        if i <= last:
            time = (2 if i else _FIRST) * period + path.times[i]
        else:
            time = max(delay, 2 * period) + path.times[last] + (i - last) * period
        points.times[i], time = time, time - delay
        while after <= last and path.times[after] <= time:
            after += 1
        for j in range(len(measured.position)):
            points.efforts[i, j] = path.commands[min(i, last), j]
            ahead = lag[0] * measured.velocity[j]
            if after > last:
                points.positions[i, j] = path.positions[last, j] + ahead
                points.velocities[i, j] = 0.0
                continue
            q, v, began = measured.position[j] - ahead, measured.velocity[j], -delay
            if after:
                q, v = path.positions[after - 1, j], path.velocities[after - 1, j]
                began = path.times[after - 1]
            share = (time - began) / (path.times[after] - began)
            gain = path.velocities[after, j] - v
            straight = q + share * (path.positions[after, j] - q)
            points.velocities[i, j] = v + share * gain
            points.positions[i, j] = straight + ahead - gain * (time - began) * (1 - share) / 2
    _allow_for_velocity_lag(points, last + 3, lag[0], stiffness)
    return last + 3


@jit
def _allow_for_velocity_lag(points: Points, count: int, lag: float, stiffness: Array) -> None:
    """With a lag τ, a sensor's position gains τ·Δv on the integral of its velocity.

    Positions that showed this would not fit their velocities, and the splines between them would
    shake the arm. So the efforts cancel the pull that it causes, from the second point on, which is
    the one that a live filter's controller takes.
    """
    for i in range(2, count):
        for j in range(len(stiffness)):
            gained = lag * (points.velocities[i, j] - points.velocities[1, j])
            points.efforts[i, j] += stiffness[j] * gained
