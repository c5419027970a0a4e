"""The demo of the whole body: the real nodes guard a Panda among a table, a post and a ball."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ptb_cbf_ros.bringup import Scenario, require_ros
from ptb_cbf_ros.demos._cell_pictures import animate_cell, plot_cell
from ptb_cbf_ros.demos._demo import run_nodes
from ptb_cbf_ros.foundation import PtbCbfError, atomic_write, check_folder
from ptb_cbf_ros.kinematics.body import make_body, write_body
from ptb_cbf_ros.parameters import parse_parameters
from ptb_cbf_ros.posterior import Posterior
from ptb_cbf_ros.simulation import (
    CELL_DURATION,
    ArmServo,
    Judge,
    MeshScene,
    Trace,
    cell_obstacles,
    cell_plan,
    run_closed_loop,
)
from ptb_cbf_ros.tracking import Trajectory

_WORKSPACE = ("frame", "kinetic_energy_max")  # the other demo's limits, which begin with these


def run_body_demo(scenario: Scenario, out: Path, filtered: bool, gui: bool) -> bool:
    """Write `demo.png`, `demo.gif` and `summary.json`. Returns whether the arm stayed safe."""
    with with_body(scenario, out, CELL_DURATION, {}) as (scenario, model):
        route = "through the safety_filter node" if filtered else "with no filter"
        print(
            f"Running {CELL_DURATION:g} s of a plan that meets a ball and a post, {route}.",
            flush=True,
        )
        run = run_nodes(scenario, model, filtered, tracker=True, gui=gui, cell=True)

    system = scenario.system
    runs = (
        {"with the filter": run, "with no filter": _unfiltered(scenario)}
        if filtered
        else {"with no filter": run}
    )
    verdict = Judge(
        system.truth, system.body.joint_names, scenario.parameters.limits, system.home
    ).verdict(run)
    with closing(MeshScene(system, seen=True)) as scene:
        nearest = {name: _nearest(scene, each) for name, each in runs.items()}
        figure = plot_cell(scene, runs)
        with atomic_write(out / "demo.png") as file:
            figure.savefig(file, format="png")
        with atomic_write(out / "demo.gif") as file:
            animate_cell(scene, runs, file)
    summary = {"system": system.name, "filtered": filtered, **vars(verdict), "nearest": nearest}
    with atomic_write(out / "summary.json") as file:
        file.write(json.dumps(summary, indent=2).encode() + b"\n")
    for name, distances in nearest.items():
        listed = ", ".join(
            f"{thing} {1e3 * distance:.0f} mm" for thing, distance in distances.items()
        )
        print(f"Nearest approach of the true meshes {name}: {listed}.")
    print(f"{verdict.violations} violations of the other limits.")
    print(f"Wrote {out / 'demo.png'}, {out / 'demo.gif'} and {out / 'summary.json'}")
    return not verdict.violations and min(next(iter(nearest.values())).values()) > 0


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


def _unfiltered(scenario: Scenario) -> Trace:
    """The same plan under the arm's own servo, in this process."""
    system, conditions = scenario.system, scenario.conditions
    plan = Trajectory(cell_plan(system), 0.0, system.home, np.zeros_like(system.home))
    postures = np.array(
        [plan(time)[0] for time in np.arange(0, CELL_DURATION, 1 / conditions.rate)]
    )
    servo = ArmServo(system, conditions, postures)
    return run_closed_loop(
        system.body, servo, None, CELL_DURATION, conditions, holding=servo.holding
    )


def _nearest(scene: MeshScene, run: Trace) -> dict[str, float]:
    distances = {}
    for name, thing in cell_obstacles().items():
        scene.furnish({name: thing})
        distances[name] = scene.nearest(run.step_time, run.position).distance
    return distances | {"itself": scene.nearest(run.step_time, run.position, itself=True).distance}
