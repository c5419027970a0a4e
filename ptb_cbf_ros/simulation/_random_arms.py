"""Arms, sensors and hostile commands, drawn at random."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.random import Generator

from ptb_cbf_ros.foundation import Array, fill_box
from ptb_cbf_ros.simulation._chain import Chain, Segment
from ptb_cbf_ros.simulation._conditions import Conditions
from ptb_cbf_ros.simulation._planners import Planner
from ptb_cbf_ros.simulation._system import Body, System

_RATES = (100.0, 200.0, 250.0, 500.0, 1000.0)  # Hz
# Friction, as the deceleration that it gives a joint at its lightest: 1/s, and rad/s².
_MOST_VISCOUS, _MOST_COULOMB = 2.0, 5.0


def log_uniform(random: Generator, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return float(low * (high / low) ** random.random())


def random_arm(random: Generator, joints: int, folder: Path) -> System:
    """Links of about 0.15 to 1 m and 0.2 to 10 kg, with friction. Its URDF goes in the folder.

    Half of the arms swing in a vertical plane, and the rest have their axes any way.
    """
    size, weight, planar = (
        log_uniform(random, 0.2, 0.8),
        log_uniform(random, 0.5, 8),
        random.random(),
    )
    segments, place = [], np.zeros(3)
    for joint in range(joints):
        axis = np.array([0.0, 1.0, 0.0]) if planar < 0.5 else _direction(random)
        along = np.cross(axis, _direction(random))
        along *= size * random.uniform(0.7, 1.3) / np.linalg.norm(along)
        mass = weight * random.uniform(0.7, 1.3) * 0.7**joint
        inertia = mass * (along @ along) * random.uniform(0.04, 0.08, 3)
        segments.append(Segment(place, axis, mass, along * random.uniform(0.4, 0.9), inertia))
        place = along
    chain = Chain(tuple(segments))
    (folder / "arm.urdf").write_text(chain.urdf())
    postures = fill_box(np.full(joints, -np.pi), np.full(joints, np.pi), 256)
    lightest = 1 / np.linalg.inv(chain.mass_matrix(postures)).diagonal(0, 1, 2).max(axis=0)
    body = Body(
        folder / "arm.urdf",
        tuple(f"joint{index + 1}" for index in range(joints)),
        viscous=tuple(lightest * random.uniform(0, _MOST_VISCOUS, joints)),
        coulomb=tuple(lightest * random.uniform(0, _MOST_COULOMB, joints)),
    )
    reach, pace = random.uniform(1.2, 1.8), random.uniform(2.0, 3.5)
    return System("a random arm", body, chain, ("rad", "Nm"), reach, pace, 0.0, {})


def random_sensors(random: Generator, arm: System) -> Conditions:
    """From 100 to 1000 Hz, with up to four times the default noise on the velocity."""
    torque = arm.pace**2 * arm.truth.mass_matrix(np.zeros(len(arm.body.joint_names)))[-1, -1]
    return Conditions(
        rate=float(random.choice(_RATES)),
        position_noise=log_uniform(random, 1e-5, 5e-4),
        velocity_noise=log_uniform(random, 1e-3, 2e-2),
        effort_noise=float(torque) * log_uniform(random, 1e-3, 5e-2),
        seed=int(random.integers(2**31)),
    )


def hostile_planners(random: Generator, effort_max: Array, middle: Array) -> dict[str, Planner]:
    """Commands that use all of the torque, by name. `middle` is the middle of the limits."""
    n = len(effort_max)
    signs, frequencies = random.choice([-1.0, 1.0], n), random.uniform(2, 15, n)
    one_joint, table = np.eye(n)[random.integers(n)], random.uniform(-1, 1, (64, n))
    shapes: dict[str, Callable[[float, Array, Array], Array]] = {
        "steady": lambda t, q, v: signs,
        "steady, on one joint": lambda t, q, v: signs * one_joint,
        "oscillating": lambda t, q, v: np.sin(frequencies * t),
        "switching": lambda t, q, v: signs * np.sign(np.cos(frequencies * t)),
        "switching at random": lambda t, q, v: table[int(4 * t) % len(table)],
        "noise": lambda t, q, v: np.clip(signs / 2 + random.normal(size=n), -1, 1),
        "pumping energy in": lambda t, q, v: np.tanh(10 * v + 0.1 * signs),
        "towards the nearest limit": lambda t, q, v: np.sign(q - middle),
        "slack": lambda t, q, v: np.zeros(n),
    }
    return {name: _scaled(shape, effort_max) for name, shape in shapes.items()}


def _scaled(shape: Planner, effort_max: Array) -> Planner:
    return lambda time, q, v: effort_max * shape(time, q, v)


def _direction(random: Generator) -> Array:
    vector = random.normal(size=3)
    return np.asarray(vector / np.linalg.norm(vector))
