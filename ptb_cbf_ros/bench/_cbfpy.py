"""cbfpy as a rival, with the settings that it recommends: on two links, and on makers' arms."""

import importlib.util
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from ptb_cbf_ros.bringup import Scenario
from ptb_cbf_ros.foundation import Array, FilterResult, Status
from ptb_cbf_ros.kinematics import KinematicTree, Urdf
from ptb_cbf_ros.limits import SPEED_MARGIN
from ptb_cbf_ros.parameters import default_of, parse_parameters
from ptb_cbf_ros.simulation import PlanarArm, find_system

Step = Callable[[Array, Array, Array], Array]

MISSING = "To compare with cbfpy, run `pip install '.[bench]'` in the project's folder."
_ENVIRONMENT = {
    "JAX_PLATFORMS": "cpu",
    "JAX_ENABLE_X64": "1",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
    "OPENBLAS_NUM_THREADS": "1",
}
_TOLERANCES = {"qpax": 1e-3, "elastiqp": 1e-5}  # its default, and the loosest that it advises
_APPROACH, _DECAY = 9.0, 25.0  # 1/s: the gains of the two class-K functions
_MARGIN, _SPEED_SHARE = default_of("position_margin"), 1 - SPEED_MARGIN  # as our filter has them
_FAR = 100.0  # m and m/s, for a limit that is absent, so that JAX compiles once for an arm
_PRICES = 1e5, 1e7  # of breaking a barrier, and a torque limit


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
    """A step from NumPy to NumPy for each installed solver, with our barriers on the true model."""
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


class Rival:
    """cbfpy on a maker's arm, set up as its users do: second-order barriers on their own model.

    That is the plant's inertia, weight and friction, all times `factor`. cbfpy has no limit on
    slew, and takes no account of delay or of a load.
    """

    def __init__(self, arm: str, factor: float, values: Mapping[str, Any]) -> None:
        self._system, self._factor, self._solve = find_system(arm), factor, _compiled(arm)
        limits = parse_parameters(values).limits
        sides = [limits.frame_range(axis) for axis in range(3)]
        self._tip_limits = np.append(np.transpose(sides), limits.frame_speed_max).clip(-_FAR, _FAR)

    def step(self, q: Array, v: Array, nominal: Array) -> FilterResult:
        """With no command, it is given the weight."""
        truth = self._system.truth
        if not np.isfinite(nominal).all():
            nominal = self._factor * truth.gravity(q)
        inverse_mass = np.linalg.inv(self._factor * truth.mass_matrix(q))
        bias = self._factor * (truth.torque(q, v, 0 * v) + self._system.body.friction(v))
        effort = self._solve(np.concatenate([q, v]), nominal, inverse_mass, bias, self._tip_limits)
        return FilterResult(np.array(effort), Status.FILTERED, np.empty(0))


@cache
def _compiled(arm: str) -> Any:
    system = find_system(arm)
    rated, n = system.rated, len(system.home)
    assert system.description is not None
    tree = Urdf(system.description).arm(system.body.joint_names).tree
    low, high, most = map(np.array, (rated.position_min, rated.position_max, rated.effort_max))
    top_speeds = _SPEED_SHARE * np.array(rated.velocity_max)
    with jax_settings():
        import jax
        import jax.numpy as jnp
        from cbfpy import CBF, CBFConfig

        def tip(q: Any) -> Any:
            return _link_origin(tree, rated.tip, q)

        class ArmConfig(CBFConfig):
            # The barriers need no derivative of the dynamics, so those come in as numbers.
            def f(self, z: Any, inverse_mass: Any, bias: Any, _: Any) -> Any:
                return jnp.concatenate([z[n:], -inverse_mass @ bias])

            def g(self, z: Any, inverse_mass: Any, *_: Any) -> Any:
                return jnp.vstack([jnp.zeros((n, n)), inverse_mass])

            def h_1(self, z: Any, *model: Any) -> Any:
                velocity, top = jax.jvp(tip, (z[:n],), (z[n:],))[1], _SPEED_SHARE * model[2][6]
                room = (top**2 - velocity @ velocity) / (2 * top)
                return jnp.hstack([top_speeds - z[n:], top_speeds + z[n:], room])

            def h_2(self, z: Any, *model: Any) -> Any:
                q, place, sides = z[:n], tip(z[:n]), model[2]
                return (
                    jnp.hstack([q - low, high - q, place - sides[:3], sides[3:6] - place]) - _MARGIN
                )

            def alpha(self, h: Any, *_: Any) -> Any:
                return _DECAY * h

            def alpha_2(self, h: Any, *_: Any) -> Any:
                return _APPROACH * h

            def P(self, z: Any, nominal: Any, inverse_mass: Any, *_: Any) -> Any:
                return 2 * inverse_mass  # our filter's metric

            def q(self, z: Any, nominal: Any, inverse_mass: Any, *_: Any) -> Any:
                return -2 * inverse_mass @ nominal

        solver, tolerance = list(solvers().items())[-1]
        example = np.eye(n), np.zeros(n), np.ones(7)
        config = ArmConfig(2 * n, n, -most, most, True, *_PRICES, tolerance, solver, example)
        cbf = CBF.from_config(config)
        return jax.jit(lambda *inputs: cbf.safety_filter(*inputs).clip(-most, most))


def _link_origin(tree: KinematicTree, link: str, q: Any) -> Any:
    """By Rodrigues' formula at each revolute joint, from the link down to the root."""
    import jax.numpy as jnp

    index = tree.link_names.index(link)
    place, joint = tree.link_places[index], tree.link_joints[index]
    while joint >= 0:
        axis = tree.axes[joint]
        along = axis * (axis @ place)
        place = (
            along + (place - along) * jnp.cos(q[joint]) + jnp.cross(axis, place) * jnp.sin(q[joint])
        )
        place, joint = tree.translations[joint] + tree.rotations[joint] @ place, tree.parents[joint]
    return place
