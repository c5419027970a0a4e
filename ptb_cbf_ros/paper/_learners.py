"""The paper's learners. A Gaussian-process prior on H makes the drift (J − R)∇H one too."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ptb_cbf_ros.foundation import Array, Indices, PtbCbfError, central_differences, checked
from ptb_cbf_ros.paper._evidence import Evidence, EvidenceMaximum
from ptb_cbf_ros.paper._gaussian_process import GaussianProcess
from ptb_cbf_ros.paper._hamiltonian import STEP
from ptb_cbf_ros.paper._learned import ErrorDraws, LearnedHamiltonian
from ptb_cbf_ros.paper._multistep import ObservedSteps, Trajectory
from ptb_cbf_ros.paper._observations import Observations, blocks, screen_states, split_coordinates
from ptb_cbf_ros.paper._system import PortHamiltonianSystem, domain_width

KernelName = Literal["joint", "additive"]

_ROUNDS = 2  # of Gauss–Newton; on the paper's mass-spring, more change next to nothing


def learn_gp_phs(
    system: PortHamiltonianSystem,
    states: ArrayLike,
    derivatives: ArrayLike,
    inputs: ArrayLike,
    *,
    kernel: KernelName = "joint",
    noise: ArrayLike | None = None,
) -> LearnedHamiltonian:
    """GP-PHS: learn H from exact states (K, n), their noisy derivatives (K, n) and inputs (K, m).

    `noise` is the derivatives' standard deviation, a number or (n,). By default it is learned.
    """
    n, terms = system.state_size, _term_sizes(system, kernel)
    x = checked("states", states, ("samples", n))
    rates = checked("derivatives", derivatives, x.shape)
    u = checked("inputs", inputs, (len(x), system.input_size))
    screen_states(x)
    drift = rates - np.einsum("kij,kj->ki", system.input_map(x), u)
    patterns = split_coordinates(sparse.identity(x.size), n)
    data = Observations(x, blocks(system.drift_matrix(x)), drift.T.ravel(), patterns)
    fit = Evidence(data, terms, system.equilibrium).maximise(_given_noise(noise, n))
    return _calibrated(system, fit, "gp-phs")


def learn_ms_phs(
    system: PortHamiltonianSystem,
    trajectories: Trajectory | Sequence[Trajectory],
    *,
    order: int = 3,
    kernel: KernelName = "joint",
    noise: ArrayLike | None = None,
) -> LearnedHamiltonian:
    """MS-PHS: learn H from noisy states alone, by the Adams–Bashforth formula of an order 1 to 3.

    `noise` is the states' standard deviation, a number or (n,). By default it is learned.
    """
    terms, sensor_noise = _term_sizes(system, kernel), _given_noise(noise, system.state_size)
    steps = ObservedSteps(system, trajectories, order)
    # The drift is wanted at the true states. Taken at the noisy ones it would be biased, badly so
    # where close samples make a formula's weights large. So the states are estimated along with H,
    # by Gauss–Newton rounds. The first uses Euler's formula, whose weights are never large.
    first = ObservedSteps(system, trajectories, 1)
    data = first.observations(steps.states, np.zeros((*steps.states.shape, system.state_size)))
    fit = Evidence(data, terms, system.equilibrium).maximise(sensor_noise)
    start = None
    for _ in range(_ROUNDS):
        states = steps.states - fit.sensor_errors
        data = steps.observations(states, _drift_slopes(system, fit.process, states))
        fit = Evidence(data, terms, system.equilibrium).maximise(sensor_noise, start)
        start = fit.point
    return _calibrated(system, fit, "ms-phs")


def _drift_slopes(system: PortHamiltonianSystem, process: GaussianProcess, states: Array) -> Array:
    def drift(x: Array) -> Array:
        return np.asarray(np.einsum("kij,kj->ki", system.drift_matrix(x), process.mean(x)[:, 1:]))

    return central_differences(drift, states, STEP * domain_width(system))


def _term_sizes(system: PortHamiltonianSystem, kernel: str) -> Indices:
    sizes = {"joint": [system.state_size], "additive": list(system.compartments.values())}
    if kernel not in sizes:
        raise PtbCbfError(f"there is no kernel {kernel!r}. Choose one of {', '.join(sizes)}.")
    return np.array(sizes[kernel])


def _given_noise(noise: ArrayLike | None, n: int) -> Array | None:
    if noise is None:
        return None
    levels = np.broadcast_to(checked("noise", noise, (), (n,)), n)
    if (levels < 0).any():
        raise PtbCbfError(f"noise is {noise}. Give a standard deviation that is not negative.")
    return levels


def _calibrated(
    system: PortHamiltonianSystem, fit: EvidenceMaximum, learner: str
) -> LearnedHamiltonian:
    scales = ErrorDraws(fit.process, system).box_and_drift_scales()
    return LearnedHamiltonian(system, fit.process, *scales, learner, fit.sensor_noise)
