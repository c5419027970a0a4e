"""The general case, as a few quadratic programs for OSQP.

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
from ptb_cbf_ros.solvers._problem import TOLERANCE, Problem, Solution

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
    "scaling": 0,  # the problem is scaled here, and OSQP would keep its first tick's scaling
}
_FIRST_RHO = 1.0


class SolverError(RuntimeError):
    """OSQP gave no answer that passed verification."""


class OsqpSolver:
    """Solves problems of one shape. OSQP is set up once, and then only updated."""

    def __init__(self, joints: int, balls: int, half_spaces: int) -> None:
        self._joints, self._balls = joints, balls
        rows = balls + half_spaces + joints + 1
        self._cost = np.zeros(joints + 1)
        self._qp = osqp.OSQP()
        # Every entry is set, since zeros at set-up would drop out of the sparsity pattern.
        self._qp.setup(
            P=sparse.csc_matrix(np.diag([2.0] * joints + [0.0])),
            q=self._cost,
            A=sparse.csc_matrix(np.ones((rows, joints + 1))),
            l=-np.ones(rows),
            u=np.ones(rows),
            **_SETTINGS,
        )

    def solve(self, problem: Problem) -> Solution:
        """The verified solution. Some torque within the limits must meet the half-spaces."""
        # In the coordinates z, uᵀAu is `scale`·‖z‖² and the torque limits are about 1 away.
        to_scaled = np.linalg.cholesky(problem.metric / problem.scale).T
        to_effort = np.linalg.inv(to_scaled)
        self._load(problem, to_effort)
        target = to_scaled @ problem.target

        def optimum(theta: float) -> Array:
            effort = to_effort @ self._solve_qp(theta, target)
            return np.clip(effort, problem.lower, problem.upper)

        def inside(effort: Array) -> bool:
            return bool((problem.ball_residuals(effort) >= 0).all())

        far, far_theta = optimum(1.0), 1.0
        if inside(far):
            return _verified(problem, far)
        near, near_theta = optimum(0.0), 0.0
        if not inside(near):
            return Solution(near, feasible=False)

        # u(θ) is piecewise affine, so once both ends lie on one piece the chord is exact.
        # Balls are convex, so the chord's last point inside them is always a safe answer.
        for attempt in range(_MOST_QPS):
            share = _share_inside(problem, near, far)
            answer = near + share * (far - near)
            on_chord = attempt % 3 < 2  # bisect now and then, lest one end never move
            theta = near_theta + (share if on_chord else 0.5) * (far_theta - near_theta)
            effort = optimum(theta)
            if np.linalg.norm(to_scaled @ (effort - answer)) < _SETTLED:
                break
            if inside(effort):
                near, near_theta = effort, theta
            else:
                far, far_theta = effort, theta
        return _verified(problem, np.clip(answer, problem.lower, problem.upper))

    def _load(self, problem: Problem, to_effort: Array) -> None:
        """Hand OSQP the constraints on (z, s), each scaled to unit length."""
        floors = problem.half_spaces
        slopes = np.vstack([problem.balls.slopes, floors.slopes]) / problem.scale
        offsets = np.concatenate([problem.balls.offsets, floors.offsets]) / problem.scale
        matrix = np.zeros((len(offsets) + self._joints + 1, self._joints + 1))
        matrix[:-1, :-1] = np.vstack([slopes @ to_effort, to_effort])
        matrix[: self._balls, -1] = -1.0
        matrix[-1, -1] = 0.0 if self._balls else 1.0  # with no ball, s is pinned to zero
        lower = np.concatenate([-offsets, problem.lower, [0.0]])
        upper = np.concatenate([np.full(len(offsets), np.inf), problem.upper, [0.0]])
        lengths = np.linalg.norm(matrix, axis=1)
        lengths[lengths == 0] = 1.0
        self._qp.update(
            Ax=(matrix / lengths[:, None]).ravel(order="F"), l=lower / lengths, u=upper / lengths
        )
        self._restart()

    def _restart(self) -> None:
        """Forget earlier problems, so that a bad tick cannot spoil the next."""
        self._qp.update_settings(rho=_FIRST_RHO)
        self._qp.warm_start(x=np.zeros(self._qp.n), y=np.zeros(self._qp.m))

    def _solve_qp(self, theta: float, target: Array) -> Array:
        self._cost[:-1], self._cost[-1] = -2 * theta * target, theta - 1
        self._qp.update(q=self._cost)
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            result: Any = self._qp.solve(raise_error=False)
            if "infeasible" in result.info.status:
                break
            # With no ball, this QP's answer is the final one and not just a candidate.
            enough = _USABLE_RESIDUAL if self._balls or not rounds_left else _RESIDUAL
            if max(result.info.prim_res, result.info.dual_res) < enough:
                return np.array(result.x[:-1])
        raise SolverError(f"OSQP ended with '{result.info.status}'")


def _share_inside(problem: Problem, near: Array, far: Array) -> float:
    """How much of the way from `near` to `far` lies inside every ball."""
    step = far - near
    # Along the chord a row is value + slope·t − curvature·t².
    curvature = step @ problem.metric @ step
    slopes = (problem.balls.slopes - 2 * near @ problem.metric) @ step
    values = problem.ball_residuals(near)
    roots = (slopes + np.sqrt(slopes**2 + 4 * curvature * values)) / (2 * curvature)
    return float(min(roots.min(), 1.0))


def _verified(problem: Problem, effort: Array) -> Solution:
    if not problem.admits(effort):
        raise SolverError("OSQP's answer breaks a barrier")
    return Solution(effort, feasible=True)
