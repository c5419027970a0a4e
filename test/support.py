"""Helpers that several test files share."""

from pathlib import Path

import numpy as np
import pytest

from ptb_cbf_ros import SafetyFilter
from ptb_cbf_ros.parameters import parse_parameters
from ptb_cbf_ros.simulation import Judge
from ptb_cbf_ros.simulation._closed_loop import run_closed_loop
from ptb_cbf_ros.simulation._rig import Conditions
from ptb_cbf_ros.simulation._systems import SYSTEMS

ROOT = Path(__file__).parents[1]
HARDWARE = ROOT.parent / "shared" / "data" / "double_pendulum"
HARDWARE_COLUMNS = [
    *("--position", "pos_meas1,pos_meas2"),
    *("--velocity", "vel_meas1,vel_meas2"),
    *("--effort", "tau_meas1,tau_meas2"),
]
needs_hardware_logs = pytest.mark.skipif(not HARDWARE.is_dir(), reason="no hardware logs")

ARM, IIWA, PANDA = (SYSTEMS[name] for name in ("two_link", "iiwa", "panda"))
EFFORT_MAX = np.array([60.0, 30.0])
ONLY_EFFORT = {
    "limits.position_min": [],
    "limits.position_max": [],
    "limits.kinetic_energy_max": np.inf,
}


def slope(function, x, step=1e-6):
    """Central differences, with the derivative along each coordinate in the first axis."""
    return np.array(
        [(function(x + step * e) - function(x - step * e)) / (2 * step) for e in np.eye(len(x))]
    )


def relative_rms(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def rewrite(source, target, **changes):
    """Copy a model file with some arrays changed, or left out if they are None."""
    with np.load(source) as archive:
        arrays = {**archive, **changes}
    np.savez(target, **{name: array for name, array in arrays.items() if array is not None})
    return target


def make_filter(model, changes=None, system=ARM, **options):
    parameters = parse_parameters({**system.parameters, **(changes or {})})
    return SafetyFilter(parameters, model, **options)


def drive(model, planner, duration, changes=None, system=ARM, start=None, seed=0, **options):
    """Run the filter against PyBullet. Returns the trace and the verdict on the true state."""
    parameters = parse_parameters({**system.parameters, **(changes or {})})
    conditions = Conditions(parameters.rate, parameters.actuation_delay, seed=seed)
    start = None if start is None else np.array(start, dtype=float)
    safety = SafetyFilter(parameters, model, **options)
    trace = run_closed_loop(system.body, planner, safety, duration, conditions, start)
    judge = Judge(system.truth, system.body.joint_names, parameters.limits, model.reference)
    return trace, judge.verdict(trace)
