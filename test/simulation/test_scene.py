from contextlib import closing

import numpy as np
import pytest

from ptb_cbf_ros import Box, Sphere
from ptb_cbf_ros.simulation import MeshScene

from support import IIWA


@pytest.fixture(scope="module")
def scene():
    with closing(MeshScene(IIWA)) as scene:
        yield scene


def test_the_judge_skips_steps_but_no_contact(scene):
    times = np.linspace(0, 1, 400)
    postures = IIWA.home + np.outer(4 * times - 2, np.eye(7)[0])
    grazed = IIWA.truth.link_origin("lbr_iiwa_link_7", IIWA.home)
    for thing in (Box(grazed, [0.002] * 3), Sphere(grazed - np.array([0, 0, 2]), 0.01, [0, 0, 4])):
        scene.furnish({"thing": thing})
        every = np.array([scene.clearance(q, time=t) for q, t in zip(postures, times, strict=True)])
        assert 0 < (every < 0).mean() < 0.1
        nearest = scene.nearest(times, postures)
        assert nearest.distance < 0
        assert nearest.what.endswith("and thing")


def test_the_judge_takes_a_forked_link_by_its_triangles_and_not_its_hull(scene):
    assert scene.clearance(2.08 * np.eye(7)[5], itself=True) > 0  # the hulls overlap by 12 mm
