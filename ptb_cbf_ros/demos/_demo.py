"""The demo: learn a model, run the real nodes against PyBullet, and judge the true state."""

import json
import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ptb_cbf_ros.bringup import Scenario, private_domain, require_ros, running, simulation_nodes
from ptb_cbf_ros.demos._demo_plot import plot_demo
from ptb_cbf_ros.demos._wipe import show_wipe
from ptb_cbf_ros.feasibility import ControllerGains
from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import PtbCbfError, atomic_write, check_folder, rms
from ptb_cbf_ros.learning import describe_model
from ptb_cbf_ros.paper import save_model
from ptb_cbf_ros.posterior import Posterior
from ptb_cbf_ros.simulation import (
    MARK,
    SAFE_SHARE,
    Judge,
    Judgement,
    System,
    Trace,
    demo_plan,
    reckless_planner,
    run_closed_loop,
)
from ptb_cbf_ros.tracking import Trajectory

_START_UP = 180.0  # s of wall time that the nodes get to compile and find each other...
_SLOWEST_TICK = 0.05  # ...and for each tick, before they count as hung
_KILL_POLL = 0.002  # s


def run_demo(
    scenario: Scenario, out: Path, filtered: bool, gui: bool, tracker: bool, wipe: bool = False
) -> Judgement:
    """Run the scenario, write `summary.json` and `demo.png` to `out`, and say how it went.

    With `wipe`, an arm behind the realistic drive also wipes a table under both barriers. That is
    then `demo.png`, and the run of the nodes is `reckless.png`.
    """
    safety, judge = begin_demo(scenario, out, needs_model=filtered or tracker)
    system, parameters = scenario.system, scenario.parameters
    model, barrier_names = (safety.model, safety.barrier_names) if safety else (None, ())

    route = "through the safety_filter node" if filtered else "with no filter"
    what = "a plan that crosses a limit" if tracker else "reckless commands"
    print(f"Running {system.duration:g} s of {what} {route}.", flush=True)
    run = partial(run_nodes, scenario, model, tracker=tracker)
    trace = unfiltered = run(filtered=filtered, gui=gui)
    verdict = judge.verdict(trace)
    summary = {"system": system.name, "filtered": filtered, "steps": len(trace.step_time)}
    summary |= vars(verdict)
    if filtered:
        loop = partial(run_closed_loop, system.body, reckless_planner(system), None)
        unfiltered = run(filtered=False) if tracker else loop(system.duration, scenario.conditions)
        summary["violations_without_filter"] = judge.verdict(unfiltered).violations
    if tracker:
        errors = [_tracking_error(system, each) for each in (trace, unfiltered)]
        summary["tracking_error"], summary["tracking_error_without_filter"] = errors
        print(
            "The plan's safe part is tracked to {:.2g} RMS, and {:.2g} unfiltered.".format(*errors)
        )

    print(f"{verdict.violations} violations in {summary['steps']} physics steps. Worst margins:")
    for name, margin in verdict.worst_margin.items():
        print(f"  {margin:9.4f}  {name}")

    figure = plot_demo(system, judge, trace if filtered else None, unfiltered, barrier_names)
    figures = {"demo.png": figure}
    if wipe and model and filtered and not tracker and system.ratings and scenario.drive != "ideal":
        print("Wiping a table 2 cm above its limit, and then diving through it.", flush=True)
        results, picture = show_wipe(system, model, parameters.joints)
        figures = {"demo.png": picture, "reckless.png": figure}
        summary["wipe"] = {barrier: vars(result) for barrier, result in results.items()}
        for barrier, result in results.items():
            print(f"  {barrier} barrier: {result.cost}; {result.violations} violations.")
            verdict = replace(verdict, violations=verdict.violations + result.violations)
    for name, each in figures.items():
        with atomic_write(out / name) as file:
            each.savefig(file, format="png")
    with atomic_write(out / "summary.json") as file:
        file.write(json.dumps(summary, indent=2).encode() + b"\n")
    print(f"Wrote {', '.join(str(out / name) for name in figures)} and {out / 'summary.json'}")
    return verdict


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


def _tracking_error(system: System, trace: Trace) -> float:
    """The RMS distance from the plan, in rad or m, for as long as that is safe."""
    plan = Trajectory(demo_plan(system), 0.0, system.home, np.zeros_like(system.home))
    steps = np.flatnonzero(trace.step_time <= SAFE_SHARE * system.duration)[::10]
    errors = [trace.position[step] - plan(trace.step_time[step])[0] for step in steps]
    return float(np.linalg.norm(rms(np.array(errors))))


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
