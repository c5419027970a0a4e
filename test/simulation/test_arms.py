from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from ptb_cbf_ros.simulation import SYSTEMS
from ptb_cbf_ros.simulation._plant import Plant
from ptb_cbf_ros.simulation._random_arms import random_arm
from ptb_cbf_ros.simulation._recording import Excitation
from ptb_cbf_ros.tracking._trajectory import Waypoints

from support import IIWA, PANDA

UR5, Z1 = SYSTEMS["ur5"], SYSTEMS["z1"]
LOADER = yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader


def assert_true_to_pybullet(system):
    truth, random = system.truth, np.random.default_rng(0)
    with Plant(system.body, 0.001) as plant:
        for q in random.normal(size=(5, len(system.home))):
            plant.reset(q, 0 * q)
            mass = np.add(plant._call("calculateMassMatrix", q.tolist()), system.body.rotors or 0)
            np.testing.assert_allclose(truth.mass_matrix(q), mass, atol=1e-7)
            weight = plant._call("calculateInverseDynamics", q.tolist(), *[[0.0] * len(q)] * 2)
            np.testing.assert_allclose(truth.gravity(q), weight, atol=1e-7)


def test_the_judges_energies_are_pybullets(odd_robot, tmp_path):
    for system in (
        IIWA,
        PANDA,
        UR5,
        Z1,
        odd_robot,
        random_arm(np.random.default_rng(1), 3, tmp_path),
    ):
        assert_true_to_pybullet(system)


def test_no_hard_stop_hides_a_failing_filter():
    with Plant(PANDA.body, 0.5) as plant:
        plant.advance(plant.weight() + 12 * np.eye(7)[6])
        plant.advance(plant.weight() + 12 * np.eye(7)[6])
        assert plant.position[6] > 3.1  # the vendor's limit is 2.97


@pytest.mark.parametrize("system", [IIWA, PANDA, UR5, Z1], ids=lambda system: system.name)
@pytest.mark.parametrize("seed", range(2))
def test_the_exported_motion_is_smooth_and_within_the_vendors_limits(system, seed, tmp_path):
    Excitation(system, seed).export(30.0, tmp_path / "motion.yaml")
    message = yaml.load((tmp_path / "motion.yaml").read_text(), LOADER)
    due, q, v = (
        [x[key] for x in message["points"]]
        for key in ("time_from_start", "positions", "velocities")
    )
    times = [each["sec"] + 1e-9 * each["nanosec"] for each in due]
    points = Waypoints.named(system.body.joint_names, message["joint_names"], times, q, v)
    np.testing.assert_allclose(points.positions[[0, -1]], [system.home] * 2)
    np.testing.assert_allclose(np.gradient(points.positions, times, axis=0), v, atol=0.08)
    robot = ElementTree.parse(system.description)
    for index, name in enumerate(message["joint_names"]):
        limit, reach = robot.find(f"joint[@name='{name}']/limit"), 1.1 * system.reach[index]
        assert float(limit.get("lower")) < system.home[index] - reach
        assert float(limit.get("upper")) > system.home[index] + reach
        assert np.abs(points.positions[:, index] - system.home[index]).max() < reach
        assert np.abs(points.velocities[:, index]).max() < float(limit.get("velocity"))
