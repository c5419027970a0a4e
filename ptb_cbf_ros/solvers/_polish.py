"""From a rough answer to the exact one, by a primal active-set method.

For θ in [0, 1], and with s for the least of the balls' affine parts, this solves

    minimise  uᵀAu − 2θ targetᵀAu − (1 − θ)s + Σ gᵢ²/(softnessᵢ · bᵢᵀA⁻¹bᵢ)
    subject to  s ≤ bᵢᵀu + cᵢ for a ball,  bᵢᵀu + cᵢ + gᵢ ≥ 0 for a half-space,  and the bounds,

where gᵢ is how far a half-space gives way. Any effort within the bounds is a feasible start, and
the cost never rises from there. It shares no code with the fast solver, which it stands in for.
"""

from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.foundation import Array, Mask
from ptb_cbf_ros.solvers._problem import TOLERANCE, Problem, SolverError

_ROUNDING = 1e-4 * TOLERANCE  # by which a row or a multiplier may be below zero
_MOST_CHANGES = 8  # for each constraint. Only ties that go round in a circle need more.


def steepness(problem: Problem) -> Array:
    """bᵀA⁻¹b of each row."""
    return np.asarray((problem.slopes @ problem.inverse_metric * problem.slopes).sum(axis=1))


class _Point(NamedTuple):
    """All that the cost depends on."""

    effort: Array  # in units that give the metric a diagonal of ones
    height: float  # s
    give: Array  # g, which is zero for a ball

    def towards(self, end: "_Point", share: float) -> "_Point":
        """That share of the way."""
        return _Point(
            self.effort + share * (end.effort - self.effort),
            self.height + share * (end.height - self.height),
            self.give + share * (end.give - self.give),
        )


class Polisher:
    """For a problem whose rows are all present, and whose half-spaces are soft and not flat."""

    def __init__(self, problem: Problem, target: Array) -> None:
        self._unit = unit = np.sqrt(problem.scale / np.diag(problem.metric))
        self._metric = problem.metric * np.outer(unit, unit) / problem.scale
        self._pull = self._metric @ (target / unit)
        self._lower, self._upper = problem.lower / unit, problem.upper / unit
        self._is_ball = balls = problem.is_ball
        sizes = np.where(balls, problem.scale, np.sqrt(problem.scale * steepness(problem)))
        self._slopes = problem.slopes * unit / sizes[:, None]
        self._offsets, self._softness = problem.offsets / sizes, problem.softness * ~balls

    def optimum(self, theta: float, start: Array) -> Array:
        """The nearer `start` is to it, the fewer steps this takes."""
        balls, lower, upper = self._is_ball, self._lower, self._upper
        effort = (start / self._unit).clip(lower, upper)
        values = self._slopes @ effort + self._offsets
        counted, active, height = ~balls | (theta < 1), ~balls & (values < 0), 0.0
        if (balls & counted).any():
            worst = np.where(balls, values, np.inf).argmin()
            active[worst], height = True, values[worst]
        here = _Point(effort, height, -values * (active & ~balls))
        side = np.select([effort == lower, effort == upper], [1, -1], 0)  # 0 is on neither bound
        rows, n = self._slopes.shape

        for _ in range(_MOST_CHANGES * (rows + 2 * n)):
            end, multipliers = self._on_face(theta, here.effort, active, side)
            now, then = self._slacks(here).clip(0.0), self._slacks(end)
            watched = np.concatenate([counted & ~active, side == 0, side == 0])
            crossed = np.flatnonzero(watched & (then < -_ROUNDING))
            if crossed.size:
                shares = now[crossed] / (now - then)[crossed]
                first, share = crossed[shares.argmin()], shares.min()
                here = here.towards(end, share)
                if first < rows:
                    active[first] = True
                else:
                    is_upper, j = divmod(first - rows, n)
                    side[j], here.effort[j] = (-1, upper[j]) if is_upper else (1, lower[j])
                continue
            here, leaving = end, multipliers.argmin()
            if multipliers[leaving] >= -_ROUNDING:
                return np.asarray(end.effort * self._unit)
            if leaving < rows:
                active[leaving] = False
            else:
                side[leaving - rows] = 0
        raise SolverError("polishing OSQP's answer did not settle")

    def _slacks(self, point: _Point) -> Array:
        """Of the rows, the lower bounds and the upper ones."""
        effort, height, give = point
        rows = self._slopes @ effort + self._offsets + give - height * self._is_ball
        return np.concatenate([rows, effort - self._lower, self._upper - effort])

    def _on_face(
        self, theta: float, effort: Array, active: Mask, side: Array
    ) -> tuple[_Point, Array]:
        """The optimum with those constraints at zero, and each row's and joint's multiplier λ.

        Stationarity gives Au − θA·target = Σλᵢbᵢ, gᵢ = softnessᵢ·λᵢ, and (1 − θ)/2 as the sum of
        the balls' λᵢ. Joints on a bound are no unknowns, so a large λ cannot round them off it.
        """
        free, balls = side == 0, self._is_ball[active]
        slopes, effort, count = self._slopes[active], effort * ~free, free.sum()
        system = np.zeros((count + len(balls) + 1,) * 2)
        joints, rows = slice(count), slice(count, -1)
        system[joints, joints] = self._metric[np.ix_(free, free)]
        system[rows, joints], system[joints, rows] = slopes[:, free], -slopes[:, free].T
        system[rows, rows] = np.diag(self._softness[active])
        system[rows, -1], system[-1, rows] = -1.0 * balls, balls
        system[-1, -1] = not balls.any()  # s is then of no account
        pull, values = theta * self._pull, slopes @ effort + self._offsets[active]
        wanted = np.concatenate([(pull - self._metric @ effort)[free], -values, [(1 - theta) / 2]])
        try:
            found = np.linalg.solve(system, wanted)
        except np.linalg.LinAlgError as error:
            raise SolverError("the active rows are not independent") from error
        effort[free], of_rows = found[joints], np.zeros(len(active))
        of_rows[active] = found[rows]
        of_bounds = side * (self._metric @ effort - pull - of_rows @ self._slopes)
        return _Point(effort, found[-1], self._softness * of_rows), np.append(of_rows, of_bounds)
