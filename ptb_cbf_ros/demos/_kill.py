"""The demo in which the filter's process is killed at full speed, with the stop and without it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ptb_cbf_ros.bringup import Scenario
from ptb_cbf_ros.demos._running import begin_demo, run_nodes, write_results
from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.plots import BLUE, GREY, ORANGE, PINK, house_style, outer_legend
from ptb_cbf_ros.simulation import UNATTENDED, Judge, Trace, reckless_planner, run_closed_loop

_KILLED_WITHIN, _AFTERMATH = (0.5, 3.0), 1.5  # s
_SHOWN_BEFORE = 0.5  # s
_RUNS = {"with the stop": (True, BLUE), "with a bare torque": (False, ORANGE)}


def run_kill_demo(scenario: Scenario, out: Path, gui: bool) -> bool:
    """Write `kill.png` and `summary.json` to `out`. Returns whether the stop kept the limits."""
    if scenario.parameters.barrier != "directional":
        raise PtbCbfError(
            "--kill needs the directional barrier, which checks the stop. Choose an arm such as "
            "panda, or set `barrier: directional` in --params."
        )
    safety, judge = begin_demo(scenario, out, needs_model=True)
    assert safety is not None
    moment = _fastest_moment(scenario, safety)
    scenario = replace(scenario, system=replace(scenario.system, duration=moment + _AFTERMATH))
    # A controller's feedback knows no slew, and the drive clips it.
    judge = replace(judge, limits=replace(judge.limits, effort_rate_max=()))
    traces, summary = {}, {}
    for name, (played, _) in _RUNS.items():
        print(f"Killing the safety_filter node after {moment:.2f} s, {name}.", flush=True)
        gains = safety.controller_gains() if played else None
        trace = run_nodes(scenario, safety.model, True, False, gui, gains=gains, kill_at=moment)
        traces[name], verdict = trace, judge.verdict(trace)
        summary[name] = {"killed_at": _death(trace), **vars(verdict)}
        limit, margin = min(verdict.worst_margin.items(), key=lambda each: each[1])
        print(f"  {verdict.violations} violations. The least margin is {margin:.4f}, of {limit}.")
    write_results(out, summary, {"kill.png": _plot(scenario.system.name, judge, traces)})
    print(f"Wrote {out / 'kill.png'} and {out / 'summary.json'}")
    return not summary["with the stop"]["violations"]


def _fastest_moment(scenario: Scenario, safety: SafetyFilter) -> float:
    """When the arm has the most kinetic energy, in a rehearsal with no nodes."""
    system, (earliest, latest) = scenario.system, _KILLED_WITHIN
    run = run_closed_loop(
        system.body, reckless_planner(system), safety, latest, scenario.conditions
    )
    energy = system.truth.kinetic_energy(run.position, run.velocity)
    return float(run.step_time[np.argmax(energy * (run.step_time > earliest))])


def _death(trace: Trace) -> float:
    return float(trace.tick_time[trace.statuses == UNATTENDED][0])


def _nearest_joint_limit(judge: Judge, trace: Trace) -> Array:
    low, high = np.array([*map(judge.limits.position_range, range(len(judge.joint_names)))]).T
    return np.asarray(np.minimum(trace.position - low, high - trace.position).min(axis=1))


def _plot(name: str, judge: Judge, traces: dict[str, Trace]) -> Figure:
    with house_style():
        figure = Figure(figsize=(11, 4), dpi=100, layout="constrained")
        speed, room = figure.subplots(1, 2, sharex=True)
        for label, trace in traces.items():
            time, colour = trace.step_time - _death(trace), _RUNS[label][1]
            speed.plot(time, np.abs(trace.velocity).max(axis=1), color=colour, label=label)
            room.plot(time, _nearest_joint_limit(judge, trace), color=colour)
        played = traces["with the stop"]
        fastest, farthest = np.abs(played.velocity).max(), _nearest_joint_limit(judge, played).max()
        speed.set(title="The fastest joint", ylabel="rad/s", ylim=(0, 3 * fastest))
        room.set(title="To the nearest joint limit", ylabel="rad", ylim=(-farthest, 1.2 * farthest))
        room.axhspan(-farthest, 0, color=PINK, label="beyond a limit")
        for axes in (speed, room):
            axes.axvline(0, color=GREY, linestyle=":")
            axes.set(xlabel="time since the kill (s)", xlim=(-_SHOWN_BEFORE, _AFTERMATH - 0.1))
        figure.suptitle(f"{name}: the filter's process is killed under reckless commands")
        outer_legend(figure, "below", ncol=3)
    return figure
