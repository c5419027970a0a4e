"""A `Problem` as a few quadratic programs for OSQP, which takes half-spaces to be hard.

This solves the paper's QP, stands in when the fast solver gives up, and checks it in the tests.

All balls share the term uᵀAu. With s standing for the least of their affine parts, they are
the one convex condition uᵀAu ≤ s. Moving that into the cost with the multiplier (1 − θ)/θ
leaves a QP whose constraints are all linear:

    minimise  uᵀAu − 2θ targetᵀAu − (1 − θ)s   subject to  s ≤ bᵢᵀu + cᵢ, and the rest.

At θ = 1 it ignores the balls. At θ = 0 it makes the worst ball's row as large as it can be,
which is the answer when nothing is feasible. In between, that row falls as θ rises, and the
optimum lies where it crosses zero.
"""

from typing import Any

import numpy as np
import osqp
from scipy import sparse

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.solvers._problem import TOLERANCE, Problem, Solution, SolverError, fill_residuals

_MOST_QPS = 30
_SETTLED = 1e-5  # distance to the optimum at which to stop, as a share of the torque limits
_RESIDUAL = TOLERANCE / 10
_USABLE_RESIDUAL = 1e-4  # an answer that ran out of iterations may still be a good candidate
_MOST_ROUNDS = 5  # of `max_iter` iterations each, to get that far
_SETTINGS = {
    "verbose": False,
    "eps_abs": _RESIDUAL,
    "eps_rel": 0.0,
    "max_iter": 2000,
    "check_termination": 10,
    "adaptive_rho_interval": 50,  # fixed, so that answers do not depend on timing
    "scaling": 0,  # the problem is scaled here
    "rho": 1.0,
}


def solve_with_osqp(problem: Problem, target: Array, solution: Solution) -> bool:
    """As `solve` does, but with no use for the active rows."""
    solution.effort[:], feasible = _solve(problem, target)
    return feasible


def _solve(problem: Problem, target: Array) -> tuple[Array, bool]:
    within = (problem.lower <= target).all() and (target <= problem.upper).all()
    if within and (_residuals(problem, target) >= 0).all():
        return target, True
    family = _Family(problem, target)

    def inside(effort: Array) -> bool:
        return bool((_residuals(problem, effort)[problem.is_ball] >= 0).all())

    far, far_theta = family.optimum(1.0), 1.0
    if inside(far):
        return _verified(problem, far)
    near, near_theta = family.optimum(0.0), 0.0
    if not inside(near):
        return near, False

    # u(θ) is piecewise affine, so once both ends lie on one piece the chord is exact.
    # Balls are convex, so the chord's last point inside them is always a safe answer.
    for attempt in range(_MOST_QPS):
        share = _share_inside(problem, near, far)
        answer = near + share * (far - near)
        on_chord = attempt % 3 < 2  # bisect now and then, lest one end never move
        theta = near_theta + (share if on_chord else 0.5) * (far_theta - near_theta)
        effort = family.optimum(theta)
        if np.linalg.norm(family.to_scaled @ (effort - answer)) < _SETTLED:
            break
        if inside(effort):
            near, near_theta = effort, theta
        else:
            far, far_theta = effort, theta
    return _verified(problem, np.clip(answer, problem.lower, problem.upper))


class _Family:
    """The QPs for every θ, in coordinates z in which uᵀAu is `scale`·‖z‖²."""

    def __init__(self, problem: Problem, target: Array) -> None:
        self.to_scaled = np.linalg.cholesky(problem.metric / problem.scale).T
        self._to_effort = np.linalg.inv(self.to_scaled)
        self._problem, self._target = problem, self.to_scaled @ target
        present, n = np.isfinite(problem.offsets), len(target)
        balls, offsets = problem.is_ball[present], problem.offsets[present] / problem.scale
        self._only_balls = bool(balls.all())

        # The constraints on (z, s) are the rows, the bounds, and with no ball s = 0.
        matrix = np.zeros((len(offsets) + n + 1, n + 1))
        slopes = problem.slopes[present] / problem.scale
        matrix[:-1, :-1] = np.vstack([slopes @ self._to_effort, self._to_effort])
        matrix[: len(balls), -1], matrix[-1, -1] = -1.0 * balls, not balls.any()
        lengths = np.linalg.norm(matrix, axis=1)
        lengths[lengths == 0] = 1.0
        self._qp = osqp.OSQP()
        self._qp.setup(
            P=sparse.csc_matrix(np.diag([2.0] * n + [0.0])),
            q=np.zeros(n + 1),
            A=sparse.csc_matrix(matrix / lengths[:, None]),
            l=np.concatenate([-offsets, problem.lower, [0.0]]) / lengths,
            u=np.concatenate([np.full(len(offsets), np.inf), problem.upper, [0.0]]) / lengths,
            **_SETTINGS,
        )

    def optimum(self, theta: float) -> Array:
        self._qp.update(q=np.append(-2 * theta * self._target, theta - 1))
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            result: Any = self._qp.solve(raise_error=False)
            if "infeasible" in result.info.status:
                break
            # The search puts right a candidate that misses a ball, but not one beyond a plane.
            enough = _USABLE_RESIDUAL if self._only_balls or not rounds_left else _RESIDUAL
            if max(result.info.prim_res, result.info.dual_res) < enough:
                effort = self._to_effort @ result.x[:-1]
                return np.asarray(effort.clip(self._problem.lower, self._problem.upper))
        raise SolverError(f"OSQP ended with '{result.info.status}'")


def _share_inside(problem: Problem, near: Array, far: Array) -> float:
    """How much of the way from `near` to `far` lies inside every ball."""
    step, balls = far - near, problem.is_ball & np.isfinite(problem.offsets)
    # Along the chord a row is value + slope·t − curvature·t².
    curvature = step @ problem.metric @ step
    slopes = (problem.slopes[balls] - 2 * near @ problem.metric) @ step
    values = _residuals(problem, near)[balls]
    roots = (slopes + np.sqrt(slopes**2 + 4 * curvature * values)) / (2 * curvature)
    return float(min(roots.min(), 1.0))


def _residuals(problem: Problem, effort: Array) -> Array:
    fill_residuals(problem, effort, residuals := np.empty(len(problem.offsets)))
    return residuals


def _verified(problem: Problem, effort: Array) -> tuple[Array, bool]:
    steepness = (problem.slopes @ problem.inverse_metric * problem.slopes).sum(axis=1)
    sizes = np.maximum(problem.scale, np.sqrt(problem.scale * steepness) * ~problem.is_ball)
    if not (_residuals(problem, effort) >= -TOLERANCE * sizes).all():
        raise SolverError("OSQP's answer breaks a barrier")
    return effort, True
