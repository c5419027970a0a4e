import re

import numpy as np
import pinocchio
import pytest
import yaml
from geared import DRY, JOINTS, TREE, URDF, Arm, holds

from ptb_cbf_ros.cli._main import main
from ptb_cbf_ros.kinematics import Urdf
from ptb_cbf_ros.learning import describe_model, learn_robot
from ptb_cbf_ros.logs import Log
from ptb_cbf_ros.tracking import SplineTrajectory, Waypoints

LOW, HIGH = np.array([-1, -2.2, 0.5, -2.5, -2.5, -1]), np.array([1, -0.6, 9, -0.5, -0.5, 1])
RANGE = ["--min", ",".join(map(str, LOW)), "--max", ",".join(map(str, HIGH))]


def played(urdf, folder, *flags):
    """Time and the states through which the tracker would take the arm, from a far corner."""
    path = folder / "motion.yaml"
    assert main(["excite", str(urdf), "-o", str(path), *RANGE, "--duration", "20", *flags]) == 0
    message = yaml.load(path.read_text(), yaml.CSafeLoader)
    stamps, positions, velocities = (
        [point[key] for point in message["points"]]
        for key in ("time_from_start", "positions", "velocities")
    )
    times = [stamp["sec"] + 1e-9 * stamp["nanosec"] for stamp in stamps]
    waypoints = Waypoints.named(JOINTS, message["joint_names"], times, positions, velocities)
    plan, time = (
        SplineTrajectory(waypoints, 0.0, LOW, np.zeros(6)),
        np.arange(0, times[-1] + 0.1, 0.01),
    )
    return time, *np.array([plan(t) for t in time]).swapaxes(0, 1)


def test_the_motion_fills_its_range_within_every_limit_and_teaches_every_joint(tmp_path):
    time, q, v, acceleration = played(URDF, tmp_path)
    limits = Urdf(URDF).limits(JOINTS).values()
    high = np.minimum(HIGH, [each.upper for each in limits])
    assert (q >= LOW).all()
    assert (q <= high).all()
    assert (np.ptp(q[time > 6], axis=0) > 0.7 * (high - LOW)).all()
    assert (np.abs(v) <= [each.velocity / 2 for each in limits]).all()
    assert np.abs(acceleration).max() <= 4.1  # the cubics between points overshoot a little
    assert not v[-1].any()

    effort = Arm()._each(pinocchio.rnea, q, v, acceleration) + Arm().friction(q, v)
    effort += np.random.default_rng(0).normal(0, DRY / 20, q.shape)
    model = learn_robot([Log("excited", JOINTS, time, q, v, effort)], tree=TREE)
    assert holds(model, Arm())
    assert "need more motion" not in describe_model(model)


def test_a_weak_joint_slows_the_motion(tmp_path):
    weak = tmp_path / "weak.urdf"
    weak.write_text(re.sub(r'effort="[\d.]+"', 'effort="3"', URDF.read_text(), count=1))
    _, *states = played(weak, tmp_path)
    torques = Arm(drives=False)._each(pinocchio.rnea, *(x[600:] for x in states))
    assert 1.5 < np.abs(torques[:, 0]).max() < 3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--min 7 --max 8", "no room"),
        ("--min 1 --max -1", "no room"),
        ("--min -1,0 --max 1", "one for each"),
        ("--min -inf --max 1", "--min"),
        ("--min -1 --max 1 --speed 0", "above zero"),
        ("--min -1 --max 1 --duration 1", "Give from 10"),
        ("--min -1 --max 1 --seed -1", "not negative"),
        ("--min -1 --max 1 --joints nobody", "nobody"),
        ("--max 1", "required"),
    ],
)
def test_a_range_that_cannot_be_meant_is_refused(tmp_path, capsys, flags, message):
    assert main(["excite", str(URDF), "-o", str(tmp_path / "m.yaml"), *flags.split()]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "m.yaml").exists()
