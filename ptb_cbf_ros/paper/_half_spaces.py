"""The continuous-time QP: the input nearest to a target, within half-spaces and a box.

Where no input meets every row, each row first asks for no more than the box can give it. Rows
that still conflict are then eased alike, by as little as will do.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.solvers import TOLERANCE, Problem, SolverError, empty_solution, solve_with_osqp

_MET = 1e-6  # of a row's terms: what the solvers' tolerances may leave


@dataclass(frozen=True, eq=False)
class HalfSpaces:
    """Affine functions of the input: slopes (rows, m) · u + offsets (rows,)."""

    slopes: Array
    offsets: Array

    def __call__(self, effort: Array) -> Array:
        """Each row's value."""
        return self.slopes @ effort + self.offsets


class NearestInput(NamedTuple):
    """An input, and whether it meets every row."""

    effort: Array
    feasible: bool


def solve_half_spaces(rows: HalfSpaces, target: Array, lower: Array, upper: Array) -> NearestInput:
    """The optimum, or the nearest of the inputs that break the rows least."""
    if len(target) == 1:
        effort = solve_one_input(rows.slopes.T, rows.offsets[None], target, lower[0], upper[0])
    else:
        effort = _solve_several_inputs(rows, target, lower, upper)
    sizes = np.abs(rows.slopes) @ (np.abs(effort) + np.abs(target)) + np.abs(rows.offsets)
    return NearestInput(effort, feasible=bool((rows(effort) >= -_MET * sizes).all()))


def solve_one_input(
    slopes: Array, offsets: Array, target: Array, lower: float, upper: float
) -> Array:
    """The same for many problems of one input at once: rows (problems, rows), target (problems,).

    Each row is then a bound on the input, from below if its slope is positive.
    """
    rising, falling = slopes > 0, slopes < 0
    with np.errstate(over="ignore"):
        bounds = (-offsets / np.where(rising | falling, slopes, 1.0)).clip(lower, upper)
    floor = np.where(rising, bounds, lower).max(axis=1)
    ceiling = np.where(falling, bounds, upper).min(axis=1)
    effort: Array = np.minimum(np.maximum(target, floor), ceiling)
    for problem in np.flatnonzero(floor > ceiling):
        effort[problem] = _compromise(slopes[problem], bounds[problem])
    return effort


def _compromise(slopes: Array, bounds: Array) -> float:
    """Where the worst rising row and the worst falling row are broken alike."""
    up, down = slopes[slopes > 0, None], -slopes[slopes < 0]
    floors, ceilings = bounds[slopes > 0, None], bounds[slopes < 0]
    crossings = (up * floors + down * ceilings) / (up + down)
    return float(crossings.flat[(up * (floors - crossings)).argmax()])


def _solve_several_inputs(rows: HalfSpaces, target: Array, lower: Array, upper: Array) -> Array:
    slopes, offsets = (part[rows.slopes.any(axis=1)] for part in (rows.slopes, rows.offsets))
    best = slopes * np.where(slopes > 0, upper, np.where(slopes < 0, lower, 0.0))
    lengths = np.linalg.norm(slopes, axis=1)
    normals = slopes / lengths[:, None]
    distances = normals @ target + np.maximum(offsets, -best.sum(axis=1)) / lengths
    # Posed as a change from the target, in units of the largest that any row or bound asks for,
    # the problem suits the solvers' tolerances whatever the system's units.
    unit = np.concatenate([-distances, lower - target, target - upper, [0.0]]).max()
    if unit == 0:
        return target
    count = len(target)
    sides = np.concatenate([target - lower, upper - target])
    walls = np.vstack([np.eye(count), -np.eye(count)])[np.isfinite(sides)]
    every = HalfSpaces(
        np.vstack([normals, walls]), np.append(distances, sides[np.isfinite(sides)]) / unit
    )
    # The projection onto the row that is broken most is optimal if it meets all the others.
    worst = every.offsets.argmin()
    change = -min(every.offsets[worst], 0.0) * every.slopes[worst]
    if (every(change) < -TOLERANCE * count).any():
        easing = np.append(lengths.min(initial=np.inf) / lengths, np.zeros(len(walls)))
        change = _solve_eased(every, easing)
    return np.asarray((target + unit * change).clip(lower, upper))


def _solve_eased(rows: HalfSpaces, easing: Array) -> Array:
    """The least change, once the rows are raised by the least multiple of `easing` that will do."""
    count = rows.slopes.shape[1]
    least = linprog(
        c=np.eye(count + 1)[-1],
        A_ub=-np.column_stack([rows.slopes, easing]),
        b_ub=rows.offsets,
        bounds=[(None, None)] * count + [(0.0, None)],
        method="highs",
    )
    if not least.success:
        raise SolverError(f"the feasibility LP ended with '{least.message}'")
    problem = Problem(
        metric=np.eye(count),
        inverse_metric=np.eye(count),
        slopes=rows.slopes,
        offsets=rows.offsets + least.x[-1] * easing,
        is_ball=np.zeros(len(easing), bool),
        softness=np.zeros(len(easing)),
        lower=np.full(count, -np.inf),
        upper=np.full(count, np.inf),
        scale=count,
    )
    try:
        solve_with_osqp(problem, np.zeros(count), solution := empty_solution(len(easing), count))
        return solution.effort
    except SolverError:  # the rows leave little more than the one point that the LP found
        return np.asarray(least.x[:-1])
