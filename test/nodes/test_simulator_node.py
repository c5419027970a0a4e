import os

import numpy as np

from ptb_cbf_ros.bringup._description import NodeSpec
from ptb_cbf_ros.bringup._processes import running
from ptb_cbf_ros.simulation import Trace


def simulate(folder, **parameters):
    spec = NodeSpec("simulator", parameters, {"__ns": "/simulator_alone"})
    with running(spec, dict(os.environ), folder) as process:
        return process.wait(120), (folder / "simulator.log").read_text()


def test_the_realistic_arm_stands_until_it_picks_up_its_load(tmp_path):
    trace = tmp_path / "trace.npz"
    options = {"load": 2, "load_from": 0.02, "duration": 0.05, "trace": str(trace)}
    assert simulate(tmp_path, system="z1", drive="realistic", real_time=True, **options)[0] == 0
    moving = np.abs(Trace.load(trace).velocity).max(axis=1) > 1e-6
    assert moving[:50].tolist() == [False] * 20 + [True] * 30


def test_a_load_for_a_robot_with_no_hand_is_refused(tmp_path):
    status, log = simulate(tmp_path, load=1.0)
    assert status != 0
    assert "only to an arm" in log
