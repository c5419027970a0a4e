"""The paper's mass-spring: its data, its barriers, and its closed loop."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ptb_cbf_ros.foundation import Array, Mask
from ptb_cbf_ros.paper import (
    BayesianBarrier,
    PortTransversalBarrier,
    PtbCbf,
    Specification,
    Trajectory,
    learn_ms_phs,
)
from ptb_cbf_ros.paper.internal import (
    Bands,
    LearnedHamiltonian,
    PtbConditions,
    class_k,
    solve_one_input,
)
from ptb_cbf_ros.simulation import SYSTEMS, CanonicalPlant, CanonicalRun

# From the paper.
START = np.array([1.0, 0.0])
_TRAINING_TIME, _TRAINING_STEP, _NOISE = 10.0, 0.004, 0.05  # s, s, and m or kg m/s
_DURATION = 20.0  # s
WALL = -1.0  # m
# Not in the paper. These are the values of our own mass_spring demo.
GAMMA, ALPHA, INPUT_MAX = 2.0, 10.0, 5.0

_ROUNDING = 1e-9  # W by which a row may miss zero and count as met


@dataclass(frozen=True)
class Scheme:
    """How the closed loop is integrated. The input is held over each step."""

    name: str
    step: float  # s


ACCURATE, EULER = Scheme("runge_kutta", 0.01), Scheme("euler", 0.04)


@dataclass(frozen=True)
class Budget:
    """One setting of the filter."""

    eta_dr: float
    eta_ptb: float
    bands: Bands = "uniform"


@dataclass(frozen=True, eq=False)
class Rollouts:
    """One closed-loop run for each of several budgets."""

    states: Array  # (steps + 1, budgets, 2)
    started_outside: Mask  # (budgets,): of the Bayesian safe set
    infeasible: Mask  # (budgets,): at some step, the input did not meet every row

    @property
    def stalled(self) -> Mask:
        """(budgets,): it came to rest against the energy bound, and so never met the wall."""
        return np.asarray(self.states[..., 0].min(axis=0) > 0)


@dataclass(frozen=True)
class Oscillator:
    """The system with the wall q ≥ −1 and one energy bound, sign · (H − bound) ≥ 0."""

    name: str
    bound: float  # J
    sign: float
    extent: float  # the domain is |q|, |p| ≤ this

    @property
    def plant(self) -> CanonicalPlant:
        """The true system."""
        return _plant(self.extent)

    def observe(self, count: int, seed: tuple[int, ...]) -> Trajectory:
        """Fresh noisy samples of the training motion."""
        run = _training_run()
        return Trajectory(*run.observe(count, _NOISE, np.random.default_rng(seed)), run.forcing)

    def learn(self, data: Trajectory) -> LearnedHamiltonian:
        """MS-PHS of the third order, with the joint kernel."""
        return learn_ms_phs(self.plant.structure, data)

    def safety_filter(self, model: LearnedHamiltonian, budget: Budget) -> PtbCbf:
        """The ptB-CBF for both specifications."""
        barrier = BayesianBarrier(model, _barriers(self), budget.eta_ptb, bands=budget.bands)
        return PtbCbf(barrier, budget.eta_dr, alpha=ALPHA, input_max=INPUT_MAX)

    def limits(self, x: Array) -> Array:
        """(..., 2): the true φ of the wall and of the energy."""
        energy = self.sign * (self.plant.truth.hamiltonian(x) - self.bound)
        return np.stack([x[..., 0] - WALL, energy], axis=-1)

    def true_barriers(self, x: Array) -> Array:
        """(..., 2): the true h. The theorem is about these, which are stricter than φ."""
        truth, values = self.plant.truth, self.limits(x)
        values[..., 0] -= truth.kinetic_energy(x[..., :1], truth.velocity(x)) / GAMMA
        return values

    def roll_out(self, filters: list[PtbCbf], scheme: Scheme) -> Rollouts:
        """Run filters that differ only in their budgets, side by side."""
        betas = np.array([[each.barrier.beta, each.beta] for each in filters])
        conditions = PtbConditions(filters[0].barrier, class_k(ALPHA))
        advance, limit = getattr(self.plant, scheme.name), np.array([INPUT_MAX])
        states = [np.tile(START, (len(filters), 1))]
        least_rows, values = np.zeros(len(filters)), []
        for time in scheme.step * np.arange(round(_DURATION / scheme.step)):
            rows = conditions(states[-1], betas[:, :1], betas[:, 1:])
            slopes, offsets, aims = rows.posed(nominal(time), limit)
            u = solve_one_input(slopes[..., 0], offsets, aims[:, 0], -INPUT_MAX, INPUT_MAX)[:, None]
            least_rows = np.minimum(
                least_rows, (rows.slopes[..., 0] * u + rows.offsets).min(axis=1)
            )
            values.append(rows.values)
            states.append(advance(states[-1], lambda _, u=u: u, time, scheme.step))
        return Rollouts(np.array(states), values[0].min(axis=1) < 0, least_rows < -_ROUNDING)

    def unfiltered(self) -> Array:
        """(steps + 1, 2): the motion under the nominal controller."""
        return _unfiltered_run().states

    def grid(self, count: int) -> Array:
        """(count, count, 2): states across the domain, with q along the second axis."""
        axis = np.linspace(-self.extent, self.extent, count)
        return np.stack(np.meshgrid(axis, axis), axis=-1)


UPPER_BOUND = Oscillator("upper_bound", bound=0.75, sign=-1.0, extent=2.0)
LOWER_BOUND = Oscillator("lower_bound", bound=0.05, sign=1.0, extent=8.0)  # H is free to grow


def nominal(time: float) -> Array:
    """The paper's nominal controller, which would break every limit."""
    return np.array([3.0 * np.cos(0.85 * time)])


@cache
def _plant(extent: float) -> CanonicalPlant:
    return CanonicalPlant(SYSTEMS["mass_spring"], np.full(2, extent))


@cache
def _training_run() -> CanonicalRun:
    return UPPER_BOUND.plant.run(START, _training_input, _TRAINING_TIME, _TRAINING_STEP)


@cache
def _unfiltered_run() -> CanonicalRun:
    return UPPER_BOUND.plant.run(START, nominal, _DURATION, ACCURATE.step)


def _training_input(time: float) -> Array:
    return np.array([np.cos(1.7 * time)])


@cache
def _barriers(oscillator: Oscillator) -> list[PortTransversalBarrier]:
    sign = oscillator.sign
    wall = Specification(
        lambda x: x[:, 0] - WALL,
        lambda x: np.zeros_like(x) + np.array([1.0, 0.0]),
        name="wall",
        vectorized=True,
    )
    energy = Specification(-sign * oscillator.bound, storages={"total": sign}, name="energy")
    structure = oscillator.plant.structure
    return [PortTransversalBarrier(structure, each, GAMMA) for each in (wall, energy)]
