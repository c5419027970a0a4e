"""A mechanism in the paper's coordinates x = (q, p), integrated from its closed form."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.paper import PortHamiltonianSystem
from ptb_cbf_ros.simulation._system import System

Forcing = Callable[[float], Array]  # a time to the inputs


class CanonicalPlant:
    """The true system. Its `structure` is all that a learner is told."""

    def __init__(self, system: System, bounds: Array) -> None:
        self.truth = system.truth
        damping = np.broadcast_to(system.body.viscous, len(system.body.joint_names))
        self.structure = PortHamiltonianSystem.mechanical(damping, (-bounds, bounds))
        rest = self.structure.equilibrium
        self._drift_matrix = self.structure.drift_matrix(rest)
        self._input_map = self.structure.input_map(rest)

    def rate(self, x: Array, u: Array) -> Array:
        """ẋ, for states (..., n) and inputs (..., m)."""
        return self.truth.hamiltonian_gradient(x) @ self._drift_matrix.T + u @ self._input_map.T

    def euler(self, x: Array, forcing: Forcing, time: float, step: float) -> Array:
        """One forward Euler step."""
        return x + step * self.rate(x, forcing(time))

    def runge_kutta(self, x: Array, forcing: Forcing, time: float, step: float) -> Array:
        """One step of the classical fourth-order method."""
        midway = forcing(time + step / 2)
        k1 = self.rate(x, forcing(time))
        k2 = self.rate(x + step / 2 * k1, midway)
        k3 = self.rate(x + step / 2 * k2, midway)
        k4 = self.rate(x + step * k3, forcing(time + step))
        return x + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)

    def run(self, start: Array, forcing: Forcing, duration: float, step: float) -> "CanonicalRun":
        """The motion under a forcing."""
        times = step * np.arange(round(duration / step) + 1, dtype=np.float64)
        states = [start]
        for time in times[:-1]:
            states.append(self.runge_kutta(states[-1], forcing, time, step))
        return CanonicalRun(times, np.array(states), forcing)


@dataclass(frozen=True, eq=False)
class CanonicalRun:
    """True states (samples, n) at regular times."""

    times: Array
    states: Array
    forcing: Forcing

    def observe(self, count: int, noise: float, random: np.random.Generator) -> tuple[Array, Array]:
        """Times drawn uniformly, and the states then, with Gaussian noise."""
        chosen = np.sort(random.choice(len(self.times), count, replace=False))
        return self.times[chosen], random.normal(self.states[chosen], noise)
