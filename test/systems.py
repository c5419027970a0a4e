"""Port-Hamiltonian systems with closed forms, for the tests of the paper's definitions."""

import numpy as np
from scipy.integrate import solve_ivp

from ptb_cbf_ros import paper

# A hardening spring: H = q²/4 + q⁴/20 + p²/4.
SPRING = paper.PortHamiltonianSystem.mechanical([0.1], ([-2, -2], [2, 2]))
WALL = paper.Specification(lambda x: x[0] + 1, name="wall")
ENERGY_MAX = paper.Specification(0.75, storages={"total": -1.0}, name="energy")

# A wall, a spring, a mass, a spring and a mass, in a row.
CHAIN_PARTS = {"k1": 1, "m1": 1, "k2": 1, "m2": 1}
CHAIN_J = np.array([[0, 1, 0, 0], [-1, 0, 1, 0], [0, -1, 0, 1], [0, 0, -1, 0]], dtype=float)
CHAIN_CURVATURES = np.array([1.0, 0.5, 2.0, 1.0])
STRETCH = paper.Specification(lambda x: 1 - x[2] ** 2, name="stretch")


def spring_energy(x):
    return x[..., 0] ** 2 / 4 + x[..., 0] ** 4 / 20 + x[..., 1] ** 2 / 4


def spring_gradient(x):
    return np.stack([x[..., 0] / 2 + x[..., 0] ** 3 / 5, x[..., 1] / 2], axis=-1)


def chain(input_map=((0, 0), (1, 0), (0, 0), (0, 1))):
    return paper.PortHamiltonianSystem(
        CHAIN_J, np.diag([0, 0.1, 0, 0.1]), input_map, CHAIN_PARTS, ([-2] * 4, [2] * 4)
    )


def known_chain(system):
    return paper.KnownHamiltonian(
        system, lambda x: x**2 @ CHAIN_CURVATURES / 2, CHAIN_CURVATURES.__mul__, vectorized=True
    )


def known_spring():
    return paper.KnownHamiltonian(SPRING, spring_energy, spring_gradient, vectorized=True)


def rates(system, gradient, x, u):
    drift = system.drift_matrix(x) @ gradient(x)[..., None]
    return (drift + system.input_map(x) @ np.asarray(u)[..., None])[..., 0]


def states_in(system, count, seed=0):
    return np.random.default_rng(seed).uniform(*system.domain, (count, system.state_size))


def gp_phs(system, gradient, count, seed=0, spread=0.05, **options):
    """GP-PHS, from states all over the domain."""
    random = np.random.default_rng([seed, 1])
    x, u = states_in(system, count, seed), random.normal(size=(count, system.input_size))
    derivatives = random.normal(rates(system, gradient, x, u), spread)
    return paper.learn_gp_phs(system, x, derivatives, u, **options)


def spring_input(t):
    return [0.8 * np.cos(1.3 * t)]


def spring_run(count, seed=0, noise=0.02, start=(1.5, 0.0), duration=15.0):
    """Noisy, irregular samples of the driven spring."""
    random = np.random.default_rng(seed)
    times = np.sort(random.uniform(0, duration, count))
    path = solve_ivp(
        lambda t, x: rates(SPRING, spring_gradient, x, spring_input(t)),
        (0, duration),
        start,
        t_eval=times,
        rtol=1e-7,
        atol=1e-9,
    )
    return paper.Trajectory(times, random.normal(path.y.T, noise), spring_input)
