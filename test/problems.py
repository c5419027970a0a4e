"""Random instances of the filter's optimisation problem."""

import numpy as np

from ptb_cbf_ros.solvers._problem import Problem, Rows

SHAPES = [(1, 2, 0), (2, 5, 0), (2, 4, 1), (2, 0, 1), (3, 8, 1), (7, 16, 0)]


def random_problem(random, n, balls, floors, feasible=True):
    """Joints that differ up to a hundredfold in inertia; if feasible, around a known point."""
    limits = 10 ** random.uniform(0, 2, n)
    mixing = random.normal(size=(n, n)) / limits
    metric = (mixing.T @ mixing + np.diag(0.1 / limits**2)) * 10 ** random.uniform(-1, 3)
    inside = random.uniform(-0.8, 0.8, n) * limits
    size = np.diag(metric) @ limits**2
    slopes = 2 * random.normal(size=(balls, n)) * limits @ metric
    room = size * (10 ** random.uniform(-3, 0.5, balls) if feasible else -random.random(balls))
    normals = random.normal(size=(floors, n)) * size / limits
    return Problem(
        metric,
        random.uniform(-1, 1, n) * limits,
        Rows(slopes, room + inside @ metric @ inside - slopes @ inside),
        Rows(normals, size * random.random(floors) - normals @ inside),
        -limits,
        limits,
    )


def cost(problem, effort):
    return (effort - problem.target) @ problem.metric @ (effort - problem.target) / problem.scale
