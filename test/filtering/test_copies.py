"""A copy of a filter goes on exactly as the filter does, and shares nothing with it."""

import copy
import pickle

import numpy as np
import pytest

from ptb_cbf_ros import Box, PostureLimit, SafeController, Sphere
from ptb_cbf_ros.numerics import Record
from ptb_cbf_ros.simulation import Conditions, Rig
from ptb_cbf_ros.trials import hostile

from support import ARM, make_filter

WAYS = [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x, protocol=5))]


def assert_goes_on_alike(original, system, way, step, rate):
    with Rig(system.body, Conditions(rate, 2 / rate)) as rig:
        rig.reset(system.home, 0 * system.home)
        results, inputs, twin = [], [], None
        for tick in range(500):
            twin = way(original) if tick == 250 else twin
            inputs.append((tick, *rig.measure()))
            results.append(step(original, *inputs[-1]))
            rig.tick(results[-1].effort)
    assert any(result.limit for result in results[250:])
    for given, result in zip(inputs[250:], results[250:], strict=True):
        again = step(twin, *given)
        assert (again.effort.tolist(), again.findings) == (result.effort.tolist(), result.findings)


@pytest.mark.parametrize("barrier", ["energy", "directional"])
@pytest.mark.parametrize("way", WAYS)
def test_a_filter_is_copied_in_mid_motion(arm_model, barrier, way):
    own = PostureLimit("sum", lambda q: 0.8 - q.sum(), lambda q: -np.ones(2))
    safety = make_filter(arm_model, {"barrier": barrier}, limits=[own])
    assert_goes_on_alike(safety, ARM, way, lambda x, _, q, v: x.step(q, v, [40, 10]), 500)


def test_a_controller_is_copied_with_its_body_its_load_and_its_target(ur5_cell):
    system = ur5_cell.arm.system
    arm = SafeController(ur5_cell.filter(hostile(system, 0).limits))
    arm.safety.attach("box", system.rated.tip, Box((0, 0, 0.1), (0.05, 0.05, 0.05)), 0.01)
    place = system.truth.link_origin(system.rated.tip, system.home)

    def step(arm, tick, q, v):
        if tick % 100 == 0:
            arm.set_target(position=np.add(place, [0, 0.4, 0]))
            arm.safety.set_obstacles({"ball": Sphere(np.add(place, [0, 0.25, 0]), 0.05)})
        if tick == 400:
            arm.safety.attach("box", system.rated.tip, Box((0, 0, 0.1), (0.05, 0.05, 0.05)), 0.2)
        return arm.step(q, v)

    assert_goes_on_alike(arm, system, WAYS[2], step, 1000)


def test_a_record_may_have_no_field_that_numpy_would_hide():
    class Shadowed(Record):
        size: float

    with pytest.raises(TypeError, match="'size'"):
        Shadowed()
