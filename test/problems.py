"""Random instances of the filter's optimisation problem, and its solution by other means."""

import numpy as np
from scipy.optimize import minimize

from ptb_cbf_ros.solvers import Problem, cost_scale, empty_solution, solve_with_osqp

SHAPES = [(1, 2, 0), (2, 5, 0), (2, 4, 1), (2, 0, 1), (3, 8, 1), (7, 16, 0), (7, 2, 12)]


def pose(metric, slopes, offsets, is_ball, limits, softness=1e-9):
    metric, slopes, offsets, limits = (
        np.array(x, float) for x in (metric, slopes, offsets, limits)
    )
    rows = slopes, offsets, np.array(is_ball, bool), softness + np.zeros(len(offsets))
    bounds = -limits, limits, cost_scale(metric, -limits, limits)
    return Problem(metric, np.linalg.inv(metric), *rows, *bounds)


def random_problem(random, n, balls, planes, feasible=True):
    """A problem and a target. Joints differ up to a hundredfold in inertia."""
    limits = 10 ** random.uniform(0, 2, n)
    mixing = random.normal(size=(n, n)) / limits
    metric = (mixing.T @ mixing + np.diag(0.1 / limits**2)) * 10 ** random.uniform(-1, 3)
    inside = random.uniform(-0.8, 0.8, n) * limits
    size = np.diag(metric) @ limits**2
    slopes = 2 * random.normal(size=(balls, n)) * limits @ metric
    room = size * (10 ** random.uniform(-3, 0.5, balls) if feasible else -random.random(balls))
    normals = random.normal(size=(planes, n)) * size / limits
    target = random.uniform(-1, 1, n) * limits
    offsets = np.append(room + inside @ metric @ inside, size * random.random(planes))
    rows = np.vstack([slopes, normals])
    return pose(metric, rows, offsets - rows @ inside, np.arange(len(rows)) < balls, limits), target


def conflicting_problem(random, n, balls, planes, box):
    """Half-spaces of mixed softness, opposed or out of reach, in that share of the bounds."""
    problem, target = random_problem(random, n, balls, planes)
    centre, reach = (1 - box) * random.uniform(-1, 1, n) * problem.upper, box * problem.upper
    slopes, offsets = problem.slopes, problem.offsets
    slopes[-1] = -random.uniform(0.1, 10) * slopes[-2]
    spans = np.abs(slopes[balls:]) @ reach
    offsets[balls:] = random.uniform(-1.5, 1.5, planes) * spans - slopes[balls:] @ centre
    softness = random.choice([1e-7, 1e-6, 1e-4, 2e-3], len(offsets))
    return problem._replace(softness=softness, lower=centre - reach, upper=centre + reach), target


def solved(problem, target, solver=solve_with_osqp, solution=None):
    """The effort, and whether it is feasible."""
    solution = solution or empty_solution(*problem.slopes.shape)
    feasible = solver(problem, np.array(target, float), solution)
    return solution.effort.copy(), feasible


def rows_at(problem, effort):
    shared = effort @ problem.metric @ effort
    return (problem.slopes @ effort + problem.offsets - problem.is_ball * shared) / problem.scale


def cost(problem, target, effort):
    return (effort - target) @ problem.metric @ (effort - target) / problem.scale


def slsqp(objective, constraint, start, bounds):
    result = minimize(
        objective,
        start,
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "ineq", "fun": constraint},
        options={"ftol": 1e-13, "maxiter": 500},
    )
    assert constraint(result.x).min() > -1e-6
    return result.fun
