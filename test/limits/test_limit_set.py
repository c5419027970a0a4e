import numpy as np
import pytest

from ptb_cbf_ros import PostureLimit, PtbCbfError
from ptb_cbf_ros.limits import POSTURE, SPEED, Clearances, LimitContext, LimitSet
from ptb_cbf_ros.parameters import parse_parameters

from support import slope


def limit_set(model, custom=(), joints=(), **limits):
    values = {f"limits.{name}": value for name, value in {"effort_max": (1, 1), **limits}.items()}
    parameters = parse_parameters({**values, "joints": joints, "barrier": "directional"})
    return LimitSet(LimitContext(model, parameters, custom))


def measured(limits, q, v):
    limits.state.position[:], limits.state.velocity[:] = q, v
    limits.measure()
    return Clearances._make(np.copy(each) for each in limits.clearances)


@pytest.fixture(scope="module")
def every_kind(odd_model, odd_robot):
    limits = {k[7:]: x for k, x in odd_robot.parameters.items() if k.startswith("limits.")}
    limits |= {"position_min": [-2] * 4, "velocity_max": [1, 2, 3, 4], "frame_speed_max": 0.5}
    limits["speed_envelope"] = [-2, 2, 3, 0.1, -np.inf, 1.5, 6, 0.3] * 2
    return limit_set(odd_model, [PostureLimit("bowl", lambda q: 3 - q @ np.sin(q))], **limits)


def test_distances_are_the_true_ones(every_kind, odd_robot):
    for q, v in np.random.default_rng(0).normal(size=(10, 2, 4)):
        distances, found = measured(every_kind, q, v).distance, {}
        for row, distance in enumerate(distances):
            name = every_kind.acting_name(row)
            found[name] = min(found.get(name, np.inf), distance)
        tip = odd_robot.truth.link_origin("tip", q)
        speed = np.linalg.norm(v @ slope(lambda x: odd_robot.truth.link_origin("tip", x), q))
        assert found["tip/plane_1"] == pytest.approx(0.25 - tip[1])
        assert found["tip/sphere_1"] == pytest.approx(np.linalg.norm(tip - [0.6, -0.2, 0.75]) - 0.1)
        assert found["tip/frame_speed_max"] == pytest.approx(0.5 - speed, abs=1e-6)
        assert found[f"{odd_robot.body.joint_names[2]}/velocity_max"] == pytest.approx(
            3 - abs(v[2])
        )


def test_gradients_rates_and_curvatures_match_finite_differences(every_kind):
    postures, speeds, step = every_kind.table.kind == POSTURE, every_kind.table.kind == SPEED, 1e-4
    for q, v, acceleration in np.random.default_rng(1).normal(size=(10, 3, 4)):
        before, now, after = (
            measured(every_kind, q + t * v + t**2 / 2 * acceleration, v + t * acceleration)
            for t in (-step, 0, step)
        )
        first = (after.distance - before.distance) / (2 * step)
        second = (after.distance + before.distance - 2 * now.distance) / step**2
        stated = now.gradient @ acceleration + now.curvature
        np.testing.assert_allclose(now.rate[postures], first[postures], atol=1e-5)
        np.testing.assert_allclose(stated[postures], second[postures], atol=1e-3)
        np.testing.assert_allclose(stated[speeds], first[speeds], atol=1e-4)


def test_an_infinite_limit_makes_no_barrier(arm_model):
    limits = {
        "position_min": (-np.inf, -1),
        "position_max": (2, np.inf),
        "velocity_max": (np.inf, 1),
    }
    names = limit_set(arm_model, joints=("elbow", "shoulder"), **limits).names
    assert names == ("elbow/position_max", "shoulder/position_min", "shoulder/velocity_max")


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"effort_max": (1, 0)}, "positive, finite torque"),
        ({"position_min": (0, 2), "position_max": (1, 1)}, "not below .* entry 2"),
        ({"position_min": (np.inf, 0)}, "other sign"),
        ({"position_min": (0, 0), "position_max": (1, 0.015)}, "'elbow' leave no room"),
        ({"kinetic_energy_max": 0}, "allows no motion"),
        ({"total_energy_min": 2, "total_energy_max": 1}, "total_energy_min .* not below"),
        ({"total_energy_min": 3, "kinetic_energy_max": 1, "potential_energy_max": 1}, "no state"),
        ({"potential_energy_max": -5}, "no logged posture"),
        ({"velocity_max": (1, 0)}, "velocity_max .* positive number for each joint"),
        ({"effort_rate_max": (1000,)}, "effort_rate_max .* one value for each"),
        ({"frame_speed_max": 1}, "frame_speed_max is set, so set limits.frame"),
        ({"frame_speed_max": 1, "frame": "tip"}, "--urdf"),
    ],
)
def test_limits_that_cannot_be_met_are_refused(arm_model, limits, message):
    with pytest.raises(PtbCbfError, match=message):
        limit_set(arm_model, **limits)
