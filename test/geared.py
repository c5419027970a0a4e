"""Logs of a geared six-joint arm, in closed form from Pinocchio's own reading of its URDF."""

from dataclasses import dataclass, replace

import numpy as np
import pinocchio

from ptb_cbf_ros.kinematics import Urdf
from ptb_cbf_ros.logs import Log
from ptb_cbf_ros.simulation import SYSTEMS

URDF = SYSTEMS["ur5"].description
JOINTS = Urdf(URDF).joint_names
TREE = Urdf(URDF).arm(JOINTS).tree
HOME = np.array([0.0, -1.4, 1.5, -1.6, -1.5, 0.0])
ROTORS = np.array([1.5, 1.5, 1.0, 0.2, 0.2, 0.2])
DRY = np.array([7.0, 8.0, 6.0, 2.0, 2.0, 2.0])
RATE, LOSS = 100.0, 0.07


@dataclass(frozen=True)
class Arm:
    payload: float = 0.0  # kg, 10 cm out from the last joint
    creep: float = 1e-9  # rad/s up to which its dry friction grows with the speed
    drives: bool = True  # whether it has rotors and gears

    def _each(self, function, *signals):
        model = pinocchio.buildModelFromUrdf(str(URDF))
        model.inertias[6] += pinocchio.Inertia(
            self.payload, np.array([0, 0.1, 0]), np.zeros((3, 3))
        )
        model.armature = ROTORS * self.drives
        data = model.createData()
        return np.array([np.copy(function(model, data, *x)) for x in zip(*signals, strict=True)])

    def gravity(self, q):
        return self._each(pinocchio.computeGeneralizedGravity, q)

    def kinetic_energy(self, q, v):
        masses = self._each(pinocchio.crba, q)
        masses = np.triu(masses) + np.triu(masses, 1).swapaxes(1, 2)
        return np.einsum("si,sij,sj->s", v, masses, v) / 2

    def friction(self, q, v):
        dry, sign = DRY + LOSS * np.abs(self.gravity(q)), np.clip(v / self.creep, -1, 1)
        return self.drives * (DRY / 2 * v + sign * (dry + DRY / 2 * np.sqrt(np.abs(v))))

    def log(self, duration=20.0, pace=1.0, seed=0, rate=RATE, resting=0.0):
        """It swings, stops, and then stands for `resting` seconds, held partly by friction."""
        random, time = np.random.default_rng(seed), np.arange(0, duration + resting, 1 / rate)
        frequencies = pace * np.array([0.5, 1.4, 3.5]) * random.uniform(0.7, 1.3, (6, 3))
        phases, stopping = random.uniform(0, 7, (6, 3)), np.clip(time - duration + 1, 0, 1)
        clock = np.minimum(time, duration - 1) + stopping - stopping**2 / 2
        angles = np.multiply.outer(clock, frequencies) + phases
        sines, cosines = (x(angles) * [0.8, 0.3, 0.08] for x in (np.sin, np.cos))
        slope, curve = (cosines * frequencies).sum(-1), -(sines * frequencies**2).sum(-1)
        speed, slowing = 1 - stopping[:, None], ((stopping > 0) & (stopping < 1))[:, None]
        q, v = HOME + sines.sum(-1), slope * speed
        effort = self._each(pinocchio.rnea, q, v, curve * speed**2 - slope * slowing)
        effort += self.friction(q, v) + 0.8 * DRY * (v == 0) + random.normal(0, DRY / 20, q.shape)
        return Log(
            "geared", JOINTS, time, q, v + random.normal(0, 0.002, v.shape) * (v != 0), effort
        )


def part(log, samples):
    signals = ("time", "position", "velocity", "effort")
    return replace(log, **{name: getattr(log, name)[samples] for name in signals})


def holds(model, arm):
    """Whether the band holds the arm's kinetic energy all over the domain."""
    q, v = model.domain.sample(500)
    (low, high), truth = model.kinetic_energy_band(q, v), arm.kinetic_energy(q, v)
    return bool(((low <= truth) & (truth <= high)).all())
