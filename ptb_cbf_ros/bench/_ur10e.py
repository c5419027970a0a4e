"""A real UR10e: the band, the torque error beside plain least squares, and what `check` says.

The logs are those of github.com/shamilmamedov/dynamic_calibration, at commit 11af40e7deb7.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.foundation import MIB, Array, PtbCbfError, read_text, rms, table
from ptb_cbf_ros.kinematics import Urdf
from ptb_cbf_ros.learning import ETA, Windows, band_width, learn_robot, score, torque_regressors
from ptb_cbf_ros.logs import Log
from ptb_cbf_ros.posterior import PLAIN_TERMS, Basis, RobotPosterior
from ptb_cbf_ros.trials import JobPlan, Report

_TRAINING = ("20_02_19_15harm50sec", "20_02_12-50sec_12harm", "20_02_10-30sec_12harm")
_TEST, _LOADED = "20_02_19_14harm50sec", "20_02_19_14harm50secLoad"
_INDEPENDENT = (_TEST, "20_02_12-40sec_12harm", "20_02_10-20sec_7harm")
_GAINS = np.array([14.87, 13.26, 11.13, 10.62, 11.03, 11.47])  # Nm/A, as its authors found them
_MOVING = 0.05  # rad/s of the fastest joint
_WIDEST, _LEAST_HELD = 0.15, 0.95
_HEAVY = slice(3)  # the joints on which the torque error must be the less


def ur10e(size: Size) -> JobPlan:
    """One job, of a few seconds."""
    if size.data is None:
        raise PtbCbfError(
            "`bench ur10e` needs its logs. Clone github.com/shamilmamedov/dynamic_calibration, and "
            "name that folder with --data."
        )
    return JobPlan([partial(_measure, size.data)], lambda answers: _report(answers[0]))


def _measure(folder: Path) -> dict[str, Any]:
    urdf = Urdf(folder / "URe" / "urdf" / "ur10e.urdf")
    arm = urdf.arm(urdf.joint_names)
    read = partial(_read, folder, arm.joint_names)
    training, test = list(map(read, _TRAINING)), read(_TEST)
    model = learn_robot(training, tree=arm.tree)
    independent = learn_robot(list(map(read, _INDEPENDENT)), tree=arm.tree)
    moving = np.abs(test.velocity).max(axis=1) > _MOVING
    states = test.position[moving], test.velocity[moving]
    low, high = model.kinetic_energy_band(*states, ETA)
    other, ours = (each.kinetic_energy(*states).mean for each in (independent, model))
    return {
        "band": band_width(model).typical,
        "held": float(np.mean((low <= other) & (other <= high))),
        "disagreement": float(rms(other - ours) / rms(ours)),
        "errors": _errors(model, training, test),
        "passes_test": score(model, test).passed,
        "passes_loaded": score(model, read(_LOADED)).passed,
    }


def _errors(model: RobotPosterior, training: Sequence[Log], test: Log) -> dict[str, Any]:
    """Each fit's RMS torque error over the same windows, with no allowance for sticking."""
    found, basis = score(model, test), model.basis
    residuals = {
        "ours": (found.measured - found.predicted)[:, :-1],
        "least squares": _least_squares(basis, training, test, basis.size),
        "least squares, plain friction": _least_squares(
            basis, training, test, basis.friction_places[PLAIN_TERMS, 0]
        ),
    }
    return {
        name: {"moving": rms(x[found.moving]).tolist(), "all": rms(x).tolist()}
        for name, x in residuals.items()
    }


def _least_squares(basis: Basis, training: Sequence[Log], test: Log, columns: int) -> Array:
    """The test run's residuals (windows, n), after a fit to the first so many regressors."""

    def problem(logs: Sequence[Log]) -> tuple[Array, Array]:
        runs = [Windows(log) for log in logs]
        regressors = np.concatenate([torque_regressors(run, basis) for run in runs])
        return regressors[..., :columns], np.concatenate([run.effort for run in runs])

    regressors, efforts = problem(training)
    weights = np.linalg.lstsq(regressors.reshape(-1, columns), efforts.ravel(), rcond=1e-8)[0]
    regressors, efforts = problem([test])
    return np.asarray(efforts - regressors @ weights)


def _read(folder: Path, joints: tuple[str, ...], run: str) -> Log:
    """A file with no header: time, and then six positions, velocities and currents."""
    path = folder / "dataset_ur10e" / "identification_data" / f"ur-{run}.csv"
    try:
        rows = np.loadtxt(read_text(path, 16 * MIB).splitlines(), delimiter=",", usecols=range(19))
    except ValueError as error:
        raise PtbCbfError(f"{path}: is not the published run ({error}). Fetch it again.") from error
    position, velocity, current = np.split(rows[:, 1:], 3, axis=1)
    return Log(path.name, joints, rows[:, 0], position, velocity, _GAINS * current)


def _report(found: dict[str, Any]) -> Report:
    errors = found["errors"]
    rows = [
        (f"{name}, {windows} windows", *(f"{x:.2f}" for x in by_windows[windows]))
        for windows in ("moving", "all")
        for name, by_windows in errors.items()
    ]
    verdicts = ("passes" if found[key] else "fails" for key in ("passes_test", "passes_loaded"))
    lines = [
        f"The band on T is typically ±{found['band']:.1%}. It holds a fit to other runs, which "
        f"differs by {found['disagreement']:.1%}, on {found['held']:.1%} of the moving samples.",
        *table([("RMS torque error, Nm", *"123456"), *rows]).splitlines(),
        "`check` {} the test run, and {} the loaded one.".format(*verdicts),
    ]
    ours, *others = (np.array(each["moving"][_HEAVY]) for each in errors.values())
    passed = found["band"] <= _WIDEST and found["held"] >= _LEAST_HELD and (ours < others).all()
    passed = passed and found["passes_test"] and not found["passes_loaded"]
    return Report({"ur10e": found}, {}, lines, bool(passed))
