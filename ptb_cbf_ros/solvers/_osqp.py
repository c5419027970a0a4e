"""A `Problem` as a few quadratic programs for OSQP.

This solves the paper's QP, stands in when the fast solver gives up, and checks it in the tests.

All balls share the term uᵀAu. With s standing for the least of their affine parts, they are
the one convex condition uᵀAu ≤ s. Moving that into the cost with the multiplier (1 − θ)/θ
leaves a QP whose constraints are all linear:

    minimise  uᵀAu − 2θ targetᵀAu − (1 − θ)s   subject to  s ≤ bᵢᵀu + cᵢ, and the rest.

At θ = 1 it ignores the balls. At θ = 0 it makes the worst ball's row as large as it can be,
which is the answer when nothing is feasible. In between, that row falls as θ rises, and the
optimum lies where it crosses zero. As in the fast solver, what a broken half-space costs is the
same at every θ, so no half-space gives way to a ball.

Each soft half-space gets a slack. A conflict between firm ones has multipliers near 1/softness,
which OSQP's iterations do not reach. So it is given softer ones, and `Polisher` takes its answer
to the optimum for the true softness. A half-space with no softness is hard, as the paper's are.
A problem that has one is left to OSQP alone, and is a `SolverError` if it has no answer.
"""

from typing import Any

import numpy as np
import osqp
from scipy import sparse

from ptb_cbf_ros.foundation import Array, Mask
from ptb_cbf_ros.solvers._polish import Polisher, steepness
from ptb_cbf_ros.solvers._problem import TOLERANCE, Problem, Solution, SolverError, fill_residuals

_MOST_QPS = 30
_SETTLED = 1e-5  # distance to the optimum at which to stop, as a share of the torque limits
_RESIDUAL = TOLERANCE / 10
_USABLE_RESIDUAL = 1e-4  # an answer that ran out of iterations may still be a good candidate
_MOST_ROUNDS = 5  # of `max_iter` iterations each, to get that far
_ROUGH_SOFTNESS = 1e-2  # the least with which OSQP settles a conflict in some hundred iterations
_ROUGH_RESIDUAL = 1e-4  # enough to show the polishing most of the active rows
_SETTINGS = {
    "verbose": False,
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
    problem = _without_idle_rows(problem)
    family = _QpFamily(problem, target)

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


def _without_idle_rows(problem: Problem) -> Problem:
    """Those that are absent, and soft half-spaces that no effort changes."""
    flat = _is_soft(problem) & ~problem.slopes.any(axis=1)
    kept = np.isfinite(problem.offsets) & ~flat
    return problem._replace(
        slopes=problem.slopes[kept],
        offsets=problem.offsets[kept],
        is_ball=problem.is_ball[kept],
        softness=problem.softness[kept],
    )


def _is_soft(problem: Problem) -> Mask:
    return np.asarray(~problem.is_ball & (problem.softness > 0))


class _QpFamily:
    """The QPs for every θ, in coordinates z in which uᵀAu is `scale`·‖z‖²."""

    def __init__(self, problem: Problem, target: Array) -> None:
        self.to_scaled = np.linalg.cholesky(problem.metric / problem.scale).T
        self._to_effort = np.linalg.inv(self.to_scaled)
        self._problem, self._target = problem, self.to_scaled @ target
        balls, soft, n = problem.is_ball, _is_soft(problem), len(target)
        self._polisher = Polisher(problem, target) if (balls | soft).all() else None
        softness = problem.softness.clip(_ROUGH_SOFTNESS if self._polisher else 0.0)
        self._slacks = np.zeros(soft.sum())

        # The constraints on (z, s, slacks) are the rows, the bounds, and with no ball s = 0.
        rows, offsets = len(balls), problem.offsets / problem.scale
        matrix = np.zeros((rows + n + 1, n + 1 + len(self._slacks)))
        slopes = problem.slopes / problem.scale
        matrix[:-1, :n] = np.vstack([slopes @ self._to_effort, self._to_effort])
        matrix[:rows, n], matrix[-1, n] = -1.0 * balls, not balls.any()
        gives = np.sqrt(softness * steepness(problem) / problem.scale)  # for a slack that costs 1
        matrix[np.flatnonzero(soft), n + 1 :] = np.diag(gives[soft])
        lengths = np.linalg.norm(matrix, axis=1)
        lengths[lengths == 0] = 1.0
        self._qp = osqp.OSQP()
        self._qp.setup(
            P=sparse.csc_matrix(np.diag([2.0] * n + [0.0] + [2.0] * len(self._slacks))),
            q=np.zeros(matrix.shape[1]),
            A=sparse.csc_matrix(matrix / lengths[:, None]),
            l=np.concatenate([-offsets, problem.lower, [0.0]]) / lengths,
            u=np.concatenate([np.full(rows, np.inf), problem.upper, [0.0]]) / lengths,
            eps_abs=_ROUGH_RESIDUAL if self._polisher else _RESIDUAL,
            **_SETTINGS,
        )

    def optimum(self, theta: float) -> Array:
        self._qp.update(q=np.concatenate([-2 * theta * self._target, [theta - 1], self._slacks]))
        if self._polisher:
            # Any start will do, so it does not matter how OSQP ended.
            rough = self._to_effort @ self._qp.solve(raise_error=False).x[: len(self._target)]
            effort = self._polisher.optimum(theta, np.nan_to_num(rough))
        else:
            effort = self._converged()
        return np.asarray(effort.clip(self._problem.lower, self._problem.upper))

    def _converged(self) -> Array:
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            result: Any = self._qp.solve(raise_error=False)
            if "infeasible" in result.info.status:
                break
            enough = _RESIDUAL if rounds_left else _USABLE_RESIDUAL
            if max(result.info.prim_res, result.info.dual_res) < enough:
                return np.asarray(self._to_effort @ result.x[: len(self._target)])
        raise SolverError(f"OSQP ended with '{result.info.status}'")


def _share_inside(problem: Problem, near: Array, far: Array) -> float:
    """How much of the way from `near` to `far` lies inside every ball."""
    step, balls = far - near, problem.is_ball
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
    sizes = np.sqrt(problem.scale * steepness(problem)) * ~problem.is_ball
    met = _residuals(problem, effort) >= -TOLERANCE * np.maximum(problem.scale, sizes)
    if not (np.isfinite(effort).all() and (met | _is_soft(problem)).all()):
        raise SolverError("OSQP's answer breaks a barrier")
    return effort, True
