"""The demo: learn a model, run the real nodes against PyBullet, and judge the true state."""

import json
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ptb_cbf_ros._errors import PtbCbfError
from ptb_cbf_ros._files import atomic_write, check_folder
from ptb_cbf_ros.bringup._description import simulation_nodes
from ptb_cbf_ros.bringup._processes import private_domain, require_ros, running
from ptb_cbf_ros.bringup._scenario import Scenario
from ptb_cbf_ros.experiments._demo_plot import plot_demo
from ptb_cbf_ros.filtering._safety_filter import SafetyFilter
from ptb_cbf_ros.learning._report import describe_model
from ptb_cbf_ros.posterior._model_file import save_model
from ptb_cbf_ros.posterior._posterior import Posterior
from ptb_cbf_ros.simulation._closed_loop import run_closed_loop
from ptb_cbf_ros.simulation._planners import reckless_planner
from ptb_cbf_ros.simulation._trace import Judge, Trace, Verdict

_START_UP = 60.0  # s of wall time that the nodes get to find each other...
_SLOWEST_TICK = 0.05  # ...and for each tick, before they count as hung


def run_demo(scenario: Scenario, out: Path, filtered: bool, gui: bool) -> Verdict:
    """Run the scenario, write `summary.json` and `demo.png` to `out`, and say how it went."""
    require_ros()
    check_folder(out)
    system, parameters, model = scenario.system, scenario.parameters, scenario.model
    if model is None and filtered:
        print(
            f"Recording {system.recording:g} s of {system.name}, and learning from it.", flush=True
        )
        model = scenario.learn()
        print(describe_model(model))
    barrier_names: tuple[str, ...] = ()
    reference = np.zeros(len(parameters.joints))
    if model is not None:
        safety = SafetyFilter(parameters, model, compiled=False)
        for caution in safety._cautions():
            print(f"warning: {caution}")
        barrier_names = safety.barrier_names
        reference = model.reference[[model.joint_names.index(name) for name in parameters.joints]]
    judge = Judge(system.truth, parameters.joints, parameters.limits, reference)

    route = "through the safety_filter node" if filtered else "with no filter"
    print(f"Running {system.duration:g} s of reckless commands {route}.", flush=True)
    trace = _run_nodes(scenario, model if filtered else None, gui)
    verdict = judge.verdict(trace)
    summary = {"system": system.name, "filtered": filtered, "steps": len(trace.step_time)}
    summary |= vars(verdict)
    unfiltered = trace
    if filtered:
        planner = reckless_planner(system)
        unfiltered = run_closed_loop(
            system.body, planner, None, system.duration, scenario.conditions
        )
        summary["violations_without_filter"] = judge.verdict(unfiltered).violations

    figure = plot_demo(system, judge, trace if filtered else None, unfiltered, barrier_names)
    with atomic_write(out / "demo.png") as file:
        figure.savefig(file, format="png")
    with atomic_write(out / "summary.json") as file:
        file.write(json.dumps(summary, indent=2).encode() + b"\n")
    print(f"{verdict.violations} violations in {summary['steps']} physics steps. Worst margins:")
    for name, margin in verdict.worst_margin.items():
        print(f"  {margin:9.4f}  {name}")
    print(f"Wrote {out / 'demo.png'} and {out / 'summary.json'}")
    return verdict


def _run_nodes(scenario: Scenario, model: Posterior | None, gui: bool) -> Trace:
    duration, rate = scenario.system.duration, scenario.conditions.rate
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        environment = stack.enter_context(private_domain())
        trace, model_path = folder / "trace.npz", None
        if model is not None:
            save_model(model, model_path := folder / "model.npz")
        nodes = simulation_nodes(
            scenario, model_path, planner=True, duration=duration, trace=str(trace), gui=gui
        )
        processes = [stack.enter_context(running(node, environment, folder)) for node in nodes]
        deadline = time.monotonic() + _START_UP + _SLOWEST_TICK * duration * rate
        while all(each.poll() is None for each in processes) and time.monotonic() < deadline:
            time.sleep(0.1)
        if trace.exists() and len((run := Trace.load(trace)).tick_time) >= round(duration * rate):
            return run
        logs = [(folder / f"{node.executable}.log").read_text(errors="replace") for node in nodes]
        lines = [line for log in logs for line in log.strip().splitlines()[-3:]]
        raise PtbCbfError("\n  ".join(["the nodes did not finish. Their last words were:", *lines]))
