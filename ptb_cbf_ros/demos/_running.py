"""What every demo does: learn a model, run the real nodes over DDS, and write the results."""

import json
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ptb_cbf_ros.bringup import Scenario, private_domain, require_ros, running, simulation_nodes
from ptb_cbf_ros.feasibility import ControllerGains
from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import PtbCbfError, atomic_write, check_folder
from ptb_cbf_ros.kinematics.body import make_body, write_body
from ptb_cbf_ros.learning import describe_model
from ptb_cbf_ros.paper import save_model
from ptb_cbf_ros.parameters import parse_parameters
from ptb_cbf_ros.posterior import Posterior
from ptb_cbf_ros.simulation import (
    MARK,
    Judge,
    Trace,
)

_START_UP = 180.0  # s of wall time that the nodes get to compile and find each other...
_SLOWEST_TICK = 0.05  # ...and for each tick, before they count as hung
_KILL_POLL = 0.002  # s
_WORKSPACE = ("frame", "kinetic_energy_max")  # the other demo's limits, which begin with these


def begin_demo(
    scenario: Scenario, out: Path, needs_model: bool
) -> tuple[SafetyFilter | None, Judge]:
    """Check what is needed and learn any model. Returns its filter, and the judge of a run."""
    require_ros()
    check_folder(out)
    system, parameters, model = scenario.system, scenario.parameters, scenario.model
    if model is None and needs_model:
        print(f"Recording {system.recording:g} s of {system.name}, to learn from.", flush=True)
        model = scenario.learn()
        print(describe_model(model))
    safety, reference = None, np.zeros(len(parameters.joints))
    if model is not None:
        safety = SafetyFilter(parameters, model)
        for caution in safety.cautions():
            print(f"warning: {caution}")
        reference = model.reference[[model.joint_names.index(name) for name in parameters.joints]]
    return safety, Judge(system.truth, parameters.joints, parameters.limits, reference)


@contextmanager
def with_body(
    scenario: Scenario, out: Path, duration: float, limits: Mapping[str, Any]
) -> Iterator[tuple[Scenario, Posterior]]:
    """The Panda with its whole body and its whole range, on a table and with these limits."""
    require_ros()
    check_folder(out)
    system = replace(scenario.system, duration=duration)
    if system.name != "panda" or system.description is None:
        raise PtbCbfError(
            f"the cell is laid out for the panda, and not {system.name}. Choose that."
        )
    print("Covering the Panda with spheres, and learning it from a log.", flush=True)
    made, model = make_body(system.description), scenario.model or scenario.learn()
    with tempfile.TemporaryDirectory() as folder:
        write_body(made.description, body_file := Path(folder, "body.yaml"))
        given = scenario.values.items()
        values = {k: x for k, x in given if not k.removeprefix("limits.").startswith(_WORKSPACE)}
        values |= {
            "body": str(body_file),
            "limits.self_collision": True,
            "limits.planes": (0.0, 0.0, 1.0, 0.0),
            "limits.position_min": system.rated.position_min,
            "limits.position_max": system.rated.position_max,
            **limits,
        }
        parse_parameters(values)  # or only the node would say what is wrong with them
        yield replace(scenario, system=system, values=values), model


def run_nodes(
    scenario: Scenario,
    model: Posterior | None,
    filtered: bool,
    tracker: bool,
    gui: bool = False,
    cell: bool = False,
    gains: ControllerGains | None = None,
    kill_at: float = 0.0,
    pick: bool = False,
) -> Trace:
    """Run the simulator, and the filter and the tracker if they are wanted, over DDS.

    With `gains`, a trajectory controller takes the commands. At any time `kill_at`, in s, the
    filter's process is killed.
    """
    duration, rate = scenario.system.duration, scenario.conditions.rate
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        environment = stack.enter_context(private_domain())
        trace, model_path = folder / "trace.npz", None
        if model is not None:
            save_model(model, model_path := folder / "model.npz")
        options: dict[str, Any] = {"planner": not tracker, "plan": tracker, "gui": gui}
        options |= {"duration": duration, "trace": str(trace), "cell": cell, "pick": pick}
        options |= {"mark": kill_at, "runs_on": bool(kill_at)}
        options |= {"controller_gains": np.ravel(gains).tolist()} if gains else {}
        nodes = simulation_nodes(
            scenario, model_path, filtered=filtered, tracker=tracker, **options
        )
        processes = [stack.enter_context(running(node, environment, folder)) for node in nodes]
        deadline = time.monotonic() + _START_UP + _SLOWEST_TICK * duration * rate
        while all(each.poll() is None for each in processes) and time.monotonic() < deadline:
            if kill_at and MARK in (folder / "simulator.log").read_text(errors="replace"):
                processes.pop(1).kill()
                kill_at = 0.0
            time.sleep(_KILL_POLL if kill_at else 0.1)
        if trace.exists() and len((run := Trace.load(trace)).tick_time) >= round(duration * rate):
            return run
        logs = [(folder / f"{node.executable}.log").read_text(errors="replace") for node in nodes]
        lines = [line for log in logs for line in log.strip().splitlines()[-3:]]
        raise PtbCbfError("\n  ".join(["the nodes did not finish. Their last words were:", *lines]))


def write_results(out: Path, summary: Mapping[str, Any], figures: Mapping[str, Figure]) -> None:
    """The figures under their names, and `summary.json`."""
    for name, figure in figures.items():
        with atomic_write(out / name) as file:
            figure.savefig(file, format="png")
    with atomic_write(out / "summary.json") as file:
        file.write(json.dumps(summary, indent=2).encode() + b"\n")
