"""cbfpy on the same arm and barriers, with the true model and the settings that it recommends."""

import importlib.util
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ptb_cbf_ros.bringup import Scenario
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.simulation import PlanarArm

Step = Callable[[Array, Array, Array], Array]

MISSING = "To compare with cbfpy, run `pip install '.[bench]'` in the project's folder."
_ENVIRONMENT = {
    "JAX_PLATFORMS": "cpu",
    "JAX_ENABLE_X64": "1",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
    "OPENBLAS_NUM_THREADS": "1",
}
_TOLERANCES = {"qpax": 1e-3, "elastiqp": 1e-5}  # its default, and the loosest that it advises


def solvers() -> dict[str, float]:
    """Those of cbfpy's that are installed, the fastest last, each with its tolerance."""
    found = importlib.util.find_spec
    return {name: x for name, x in _TOLERANCES.items() if found("cbfpy") and found(name)}


@contextmanager
def jax_settings() -> Iterator[None]:
    """JAX reads these when it is first imported and used."""
    before = dict(os.environ)
    os.environ.update(_ENVIRONMENT)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


def cbfpy_steps(scenario: Scenario) -> dict[str, Step]:
    """A step from NumPy to NumPy for each of cbfpy's solvers that is installed."""
    with jax_settings():
        return {f"cbfpy, {solver}": _step(scenario, solver) for solver in solvers()}


def _step(scenario: Scenario, solver: str) -> Step:
    import jax
    import jax.numpy as jnp
    from cbfpy import CBF, CBFConfig

    arm, parameters = scenario.system.truth, scenario.parameters
    limits = parameters.limits
    assert isinstance(arm, PlanarArm)
    # M is affine in cos q₂, and ∇V linear in the sines of the links' angles.
    straight, bent = arm.mass_matrix(np.array([[0.0, 0.0], [0.0, np.pi / 2]]))
    weights = arm.gravity(np.array([[np.pi / 2, -np.pi / 2], [0.0, np.pi / 2]]))

    def mass(q: Any) -> Any:
        return bent + (straight - bent) * jnp.cos(q[1])

    def kinetic(q: Any, v: Any) -> Any:
        return v @ mass(q) @ v / 2

    def inverse_mass(q: Any) -> Any:
        (a, b), (_, d) = mass(q)
        return jnp.array([[d, -b], [-b, a]]) / (a * d - b * b)

    class TwoLinkConfig(CBFConfig):
        def f(self, z: Any) -> Any:
            q, v = z[:2], z[2:]
            coriolis = jax.jvp(mass, (q,), (v,))[1] @ v - jax.grad(kinetic)(q, v)
            friction = v * np.array(scenario.system.body.viscous)
            bias = coriolis + jnp.sin(jnp.cumsum(q)) @ weights + friction
            return jnp.concatenate([v, -inverse_mass(q) @ bias])

        def g(self, z: Any) -> Any:
            return jnp.vstack([jnp.zeros((2, 2)), inverse_mass(z[:2])])

        def h_1(self, z: Any) -> Any:
            q = z[:2]
            gaps = jnp.append(q - np.array(limits.position_min), np.array(limits.position_max) - q)
            rooms = jnp.append(parameters.gamma * gaps, limits.kinetic_energy_max)
            return rooms - kinetic(q, z[2:])

        def alpha(self, h: Any) -> Any:
            return parameters.alpha * h

    most = np.array(limits.effort_max)
    cbf = CBF.from_config(
        TwoLinkConfig(4, 2, -most, most, solver_tol=_TOLERANCES[solver], backend=solver)
    )
    compiled = jax.jit(lambda z, nominal: cbf.safety_filter(z, nominal))
    compiled(np.zeros(4), np.zeros(2))  # JAX compiles at the first call
    return lambda q, v, nominal: np.asarray(compiled(np.concatenate([q, v]), nominal))
