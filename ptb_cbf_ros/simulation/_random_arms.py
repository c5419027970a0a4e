"""Arms, drives, sensors and hostile commands, drawn at random."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np
from numpy.random import Generator

from ptb_cbf_ros.foundation import Array, fill_box
from ptb_cbf_ros.simulation._from_urdf import arm_from_urdf
from ptb_cbf_ros.simulation._mechanisms import ChainLink, SerialChain
from ptb_cbf_ros.simulation._planners import Planner
from ptb_cbf_ros.simulation._rig import REALISTIC, Conditions
from ptb_cbf_ros.simulation._system import PlantBody, System

_RATES = (100.0, 200.0, 250.0, 500.0, 1000.0)  # Hz
# Friction, as the deceleration that it gives a joint at its lightest: 1/s, and rad/s².
_MOST_VISCOUS, _MOST_COULOMB = 2.0, 5.0
_DRIVE_RATES = (250.0, 350.0, 400.0, 500.0, 700.0, 1000.0)  # Hz
_SLEWS, _WHOLE_LAGS = (200.0, 5000.0), (0.002, 0.03)  # Nm/s and s
_LAG_WEIGHTS = (3.0, 1.0, 3.0, 2.0)  # on average, of dead time, jitter, torque loop and smoothing
_GEARED_LOG = 15.0  # s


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
    chain, _ = _random_chain(random, joints, size, weight, planar < 0.5)
    (folder / "arm.urdf").write_text(chain.urdf())
    postures = fill_box(np.full(joints, -np.pi), np.full(joints, np.pi), 256)
    lightest = 1 / np.linalg.inv(chain.mass_matrix(postures)).diagonal(0, 1, 2).max(axis=0)
    body = PlantBody(
        folder / "arm.urdf",
        tuple(f"joint{index + 1}" for index in range(joints)),
        viscous=tuple(lightest * random.uniform(0, _MOST_VISCOUS, joints)),
        coulomb=tuple(lightest * random.uniform(0, _MOST_COULOMB, joints)),
    )
    reach, pace = random.uniform(1.2, 1.8), random.uniform(2.0, 3.5)
    return System("a random arm", body, chain, ("rad", "Nm"), reach, pace, 0.0, {})


def random_geared_arm(random: Generator, joints: int, folder: Path) -> System:
    """An arm of 0.5 to 1.3 m as a maker might sell it: with rotors, sticking friction and ratings.

    Its motors carry 1.3 to 2.5 times its weight, and give it 8 to 30 rad/s² besides. One in four
    swings in a vertical plane. Its URDF goes in the folder, and its last link is "tip".
    """
    length, weight = random.uniform(0.5, 1.3), log_uniform(random, 1, 6)
    chain, tip = _random_chain(random, joints, length / joints, weight, random.random() < 0.25)
    tool = chain.segments[-1].mass * random.uniform(0.1, 0.5)
    laden = SerialChain(
        (*chain.segments, ChainLink(tip, np.eye(3)[0], tool, np.zeros(3), np.zeros(3)))
    )
    postures = random.uniform(-np.pi, np.pi, (256, joints + 1))
    inertias = laden.mass_matrix(postures).diagonal(0, 1, 2).mean(axis=0)[:-1]
    rotors = inertias * random.uniform(0.1, 0.8, joints) + random.uniform(0.01, 0.05)
    efforts = np.abs(laden.gravity(postures)).max(axis=0)[:-1] * random.uniform(1.3, 2.5, joints)
    efforts += (inertias + rotors) * random.uniform(8, 30, joints)
    speeds = random.uniform(1.5, 3.5, joints)
    # It stands tall at home, so that a table fits under its tip.
    home = postures[laden.potential_energy(postures[:8]).argmax(), :-1]
    low, high = home + random.uniform(1.2, 3.0, (2, joints)) * [[-1], [1]]
    path = folder / "arm.urdf"
    path.write_text(_rated_urdf(chain, tip, lower=low, upper=high, velocity=speeds, effort=efforts))
    arm = arm_from_urdf(
        path,
        "tip",
        home.tolist(),
        rotors=tuple(rotors),
        viscous=tuple(efforts / speeds * random.uniform(0.01, 0.1, joints)),
        coulomb=tuple(efforts * random.uniform(0.005, 0.06, joints)),
        tool_mass=tool,
        rated_load=tool,
        name=f"a random arm of {joints} joints",
    )
    return replace(arm, recording=_GEARED_LOG)


def random_drive(random: Generator) -> Conditions:
    """The realistic drive at 250 to 1000 Hz, 200 to 5000 Nm/s, and a `whole_lag` of 2 to 30 ms.

    Dead time and jitter are whole ticks, and the two time constants make up the rest.
    """
    rate, lag = float(random.choice(_DRIVE_RATES)), random.uniform(*_WHOLE_LAGS)
    dead, jitter, torque, smoothing = (lag * random.dirichlet(_LAG_WEIGHTS)).tolist()
    dead, jitter = int(dead * rate) / rate, int(2 * jitter * rate) / rate
    stretch = (lag - dead - jitter / 2) / (torque + smoothing)
    return replace(
        REALISTIC,
        rate=rate,
        actuation_delay=dead,
        delay_jitter=jitter,
        torque_lag=stretch * torque,
        velocity_smoothing=stretch * smoothing,
        slew_clip=log_uniform(random, *_SLEWS),
    )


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


def _random_chain(
    random: Generator, joints: int, size: float, weight: float, planar: bool
) -> tuple[SerialChain, Array]:
    """Links of about `size` m, the first of about `weight` kg, and where the last one ends."""
    segments, place = [], np.zeros(3)
    for joint in range(joints):
        axis = np.array([0.0, 1.0, 0.0]) if planar else _direction(random)
        along = np.cross(axis, _direction(random))
        along *= size * random.uniform(0.7, 1.3) / np.linalg.norm(along)
        mass = weight * random.uniform(0.7, 1.3) * 0.7**joint
        inertia = mass * (along @ along) * random.uniform(0.04, 0.08, 3)
        segments.append(ChainLink(place, axis, mass, along * random.uniform(0.4, 0.9), inertia))
        place = along
    return SerialChain(tuple(segments)), place


def _rated_urdf(chain: SerialChain, tip: Array, **limits: Array) -> str:
    """The chain with a link "tip" at that place on its last, and these attributes of `<limit>`."""
    robot = xml.fromstring(chain.urdf())
    for index, joint in enumerate(robot.findall("joint")):
        joint.set("type", "revolute")
        xml.SubElement(joint, "limit", {name: str(x[index]) for name, x in limits.items()})
    xml.SubElement(robot, "link", name="tip")
    mount = xml.SubElement(robot, "joint", name="tip_mount", type="fixed")
    xml.SubElement(mount, "parent", link=f"link{len(chain.segments)}")
    xml.SubElement(mount, "child", link="tip")
    xml.SubElement(mount, "origin", xyz=" ".join(map(str, tip.tolist())))
    return xml.tostring(robot, encoding="unicode")


def _scaled(shape: Planner, effort_max: Array) -> Planner:
    return lambda time, q, v: effort_max * shape(time, q, v)


def _direction(random: Generator) -> Array:
    vector = random.normal(size=3)
    return np.asarray(vector / np.linalg.norm(vector))
