"""Mechanisms that the package does not ship, judged by PyBullet's own dynamics."""

import numpy as np
import pytest

from ptb_cbf_ros import SafetyFilter
from ptb_cbf_ros.learning._robot_learner import learn_robot
from ptb_cbf_ros.parameters import parse_parameters
from ptb_cbf_ros.simulation._closed_loop import run_closed_loop
from ptb_cbf_ros.simulation._mechanisms import Mechanism
from ptb_cbf_ros.simulation._plant import Plant
from ptb_cbf_ros.simulation._recording import record
from ptb_cbf_ros.simulation._rig import Conditions
from ptb_cbf_ros.simulation._system import PlantBody, System

from support import relative_rms

TURN, SLIDE = "revolute", "prismatic"
# Each joint: kind, axis, place on its parent, its link's mass and centre of mass.
ROBOTS = {
    "lift": [(SLIDE, "0 0 1", "0 0 0", 5, "0 0 0")],
    "cart and pole": [
        (SLIDE, "1 0 0", "0 0 0", 3, "0 0 0"),
        (TURN, "0 1 0", "0 0 0", 1, "0 0 -0.4"),
    ],
    "telescope": [
        (TURN, "0 1 0", "0 0 0", 2, "0 0 -0.2"),
        (SLIDE, "0 0 -1", "0 0 -1.5", 1, "0 0 0"),
    ],
    "spatial arm": [
        (TURN, "0 0 1", "0 0 0", 4, "0.05 0 0"),
        (TURN, "0 1 0", "0 0.1 0.3", 3, "0.2 0 0"),
        (TURN, "0 1 0", "0.4 0 0", 1, "0.2 0.03 0"),
    ],
}


def link(index, mass, centre):
    return (
        f'<link name="l{index}"><inertial><origin xyz="{centre}"/><mass value="{mass}"/>'
        f'<inertia ixx="{0.02 * mass}" iyy="{0.03 * mass}" izz="{0.015 * mass}" '
        'ixy="0" ixz="0" iyz="0"/></inertial></link>'
    )


def urdf(joints):
    parts = [
        link(i + 1, mass, centre)
        + f'<joint name="j{i}" type="{kind}"><parent link="l{i}"/><child link="l{i + 1}"/>'
        f'<origin xyz="{place}"/><axis xyz="{axis}"/>'
        '<limit lower="-99" upper="99" effort="1" velocity="99"/></joint>'
        for i, (kind, axis, place, mass, centre) in enumerate(joints)
    ]
    return f'<robot name="r">{link(0, 0, "0 0 0")}{"".join(parts)}</robot>'


class BulletMechanism(Mechanism):
    def __init__(self, plant):
        self._call = plant._call

    def mass_matrix(self, q):
        return np.apply_along_axis(lambda x: self._call("calculateMassMatrix", list(x)), -1, q)

    def gravity(self, q):
        def weight(x):
            return self._call("calculateInverseDynamics", list(x), [0] * len(x), [0] * len(x))

        return np.apply_along_axis(weight, -1, q)

    def potential_energy(self, q):
        """The work done against gravity along a straight line from q = 0."""
        nodes, weights = np.polynomial.legendre.leggauss(8)
        forces = self.gravity(np.multiply.outer((nodes + 1) / 2, q))
        return weights @ (forces * q).sum(axis=-1) / 2


@pytest.mark.parametrize("name", ROBOTS)
def test_it_is_learned_and_then_held_within_its_limits(name, tmp_path):
    n = len(ROBOTS[name])
    (tmp_path / "robot.urdf").write_text(urdf(ROBOTS[name]))
    body = PlantBody(tmp_path / "robot.urdf", tuple("abc"[:n]), viscous=0.2, coulomb=0.1)
    with Plant(body, 0.002) as plant:
        truth = BulletMechanism(plant)
        system = System(name, body, truth, ("", ""), reach=1.0, pace=2.0, duration=0, parameters={})
        model = learn_robot([record(system, 20.0, Conditions(rate=250.0))])
        q, v = model.domain.sample(200)
        potential = truth.potential_energy(q)
        assert relative_rms(model.kinetic_energy(q, v).mean, truth.kinetic_energy(q, v)) < 0.02
        assert relative_rms(model.potential_energy(q).mean, potential) < 0.02

        limits = {
            "limits.effort_max": [80.0] * n,
            "limits.position_min": [-0.4] * n,
            "limits.position_max": [0.4] * n,
        }

        def driven(energy_max):
            """The furthest position, and the most kinetic energy."""
            parameters = parse_parameters({**limits, "limits.kinetic_energy_max": energy_max})
            trace = run_closed_loop(
                body,
                lambda t, q, v: 80 * np.sign(np.sin(t * np.array([2.0, 3.0, 5.0])[:n] + 0.1)),
                SafetyFilter(parameters, model),
                3.0,
                Conditions(),
            )
            energy = truth.kinetic_energy(trace.position, trace.velocity)
            return np.abs(trace.position).max(), energy.max()

        furthest, energy = driven(1.0)
        assert 0.35 < furthest <= 0.4
        assert 0.3 < energy <= 1.0
        # The walls alone keep some of these robots below 1 J, so a lower cap must show itself.
        furthest, energy = driven(0.2)
        assert furthest <= 0.4
        assert 0.1 < energy <= 0.2
