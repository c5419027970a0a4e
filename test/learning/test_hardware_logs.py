import numpy as np
import pytest
import yaml

from ptb_cbf_ros import SafetyFilter, Status
from ptb_cbf_ros.cli._main import main
from ptb_cbf_ros.parameters import parse_parameters
from ptb_cbf_ros.simulation._systems import SYSTEMS

from support import HARDWARE, HARDWARE_COLUMNS, drive, needs_hardware_logs, relative_rms

pytestmark = needs_hardware_logs
TWIN = SYSTEMS["double_pendulum"]


def states(run, kinds=("pos", "vel")):
    table = np.genfromtxt(HARDWARE / f"trajectory_{run}.csv", delimiter=",", names=True)
    return [np.column_stack([table[f"{k}_meas1"], table[f"{k}_meas2"]]) for k in kinds]


def published_energies(q, v):
    p = yaml.safe_load((HARDWARE / "model_parameters.yml").read_text())
    c = p["m2"] * p["l1"] * p["r2"] * np.cos(q[:, 1])
    m11 = p["I1"] + p["I2"] + p["m2"] * p["l1"] ** 2 + 2 * c + (p["gr"] ** 2 + 1) * p["Ir"]
    m12 = p["I2"] + c - p["gr"] * p["Ir"]
    m22 = p["I2"] + p["gr"] ** 2 * p["Ir"]
    kinetic = (m11 * v[:, 0] ** 2 + 2 * m12 * v[:, 0] * v[:, 1] + m22 * v[:, 1] ** 2) / 2
    height = (p["m1"] * p["r1"] + p["m2"] * p["l1"]) * np.cos(q[:, 0])
    return kinetic, -p["g"] * (height + p["m2"] * p["r2"] * np.cos(q.sum(axis=1)))


def test_the_twin_is_the_published_model():
    q, v = states("11")
    kinetic, potential = published_energies(q, v)
    np.testing.assert_allclose(TWIN.truth.kinetic_energy(q, v), kinetic)
    np.testing.assert_allclose(TWIN.truth.potential_energy(q), potential)


@pytest.mark.parametrize("run", ["03", "05", "11"])
def test_energies_and_band_on_held_out_runs(hardware_model, run):
    q, v = states(run)
    kinetic, potential = published_energies(q, v)
    kinetic_error = relative_rms(hardware_model.kinetic_energy(q, v).mean, kinetic)
    potential_error = np.std(hardware_model.potential_energy(q).mean - potential) / potential.std()
    low, high = hardware_model.kinetic_energy_band(q, v)
    held = np.mean((low <= kinetic) & (kinetic <= high))
    cap = np.quantile(kinetic, 0.8)
    kept = np.mean(high[kinetic <= cap] <= cap)
    print(
        f"{run}: T {kinetic_error:.1%}, V {potential_error:.1%}, held {held:.1%}, kept {kept:.1%}"
    )
    assert held >= 0.95
    assert kept >= 0.85
    assert max(kinetic_error, potential_error) < 0.07


@pytest.mark.parametrize("run", ["03", "05"])
@pytest.mark.parametrize(("share", "alarm"), [(1.0, False), (2.0, True)])
def test_a_replayed_run_raises_an_alarm_only_if_its_torques_are_wrong(
    hardware_model, run, share, alarm
):
    values = {"rate": 500, "actuation_delay": 0, "limits.effort_max": [10, 10]}
    safety = SafetyFilter(parse_parameters(values), hardware_model)
    q, v, effort = states(run, ("pos", "vel", "tau"))
    ticks = zip(q, v, share * effort, strict=True)
    findings = {status for tick in ticks for status in safety.step(*tick).findings}
    assert (Status.MODEL_MISMATCH in findings) == alarm


def test_check_passes_the_held_out_runs(hardware_model_file, tmp_path):
    runs = [str(HARDWARE / f"trajectory_{run}.csv") for run in ("03", "05")]
    assert (
        main(["check", str(hardware_model_file), *runs, *HARDWARE_COLUMNS, "--out", str(tmp_path)])
        == 0
    )


@pytest.mark.parametrize("push", [(10, 10), (-10, 10), (-10, 0), (0, -10)])
def test_the_hardware_model_holds_the_twin(hardware_model, push):
    def planner(t, q, v):
        return np.array(push) * (1.0 if t < 2 else np.sign(np.sin(8 * t)))

    trace, verdict = drive(hardware_model, planner, 3.0, system=TWIN)
    assert verdict.violations == 0
    assert np.abs(trace.position).max() > 0.95


def test_check_warns_of_a_run_that_leaves_the_learned_range(hardware_model_file, tmp_path, capsys):
    run = str(HARDWARE / "trajectory_11.csv")
    main(["check", str(hardware_model_file), run, *HARDWARE_COLUMNS, "--out", str(tmp_path)])
    assert "a pass says little there" in capsys.readouterr().out
