"""The plain demo: the real nodes under reckless commands or a plan, judged on the true state."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ptb_cbf_ros.bringup import Scenario
from ptb_cbf_ros.demos._running import begin_demo, run_nodes, write_results
from ptb_cbf_ros.demos._wipe import show_wipe
from ptb_cbf_ros.foundation import Array, rms
from ptb_cbf_ros.plots import BLUE, GREY, ORANGE, PINK, house_style, outer_legend
from ptb_cbf_ros.simulation import (
    SAFE_SHARE,
    Judge,
    Judgement,
    System,
    Trace,
    demo_plan,
    reckless_planner,
    run_closed_loop,
)
from ptb_cbf_ros.tracking import SplineTrajectory

_FILTERED, _UNFILTERED, _NOMINAL, _FORBIDDEN = BLUE, ORANGE, GREY, PINK
_BARRIERS = ("#009e73", "#cc79a7", "#56b4e9", "#e69f00", "#000000", "#7f3c8d", "#8c6d31", "#17becf")
_MANY = 7  # rows, from which on they are drawn flatter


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

    figure = _plot(system, judge, trace if filtered else None, unfiltered, barrier_names)
    figures = {"demo.png": figure}
    if wipe and model and filtered and not tracker and system.ratings and scenario.drive != "ideal":
        print("Wiping a table 2 cm above its limit, and then diving through it.", flush=True)
        results, picture = show_wipe(system, model, parameters.joints)
        figures = {"demo.png": picture, "reckless.png": figure}
        summary["wipe"] = {barrier: vars(result) for barrier, result in results.items()}
        for barrier, result in results.items():
            print(f"  {barrier} barrier: {result.cost}; {result.violations} violations.")
            verdict = replace(verdict, violations=verdict.violations + result.violations)
    write_results(out, summary, figures)
    print(f"Wrote {', '.join(str(out / name) for name in figures)} and {out / 'summary.json'}")
    return verdict


def _tracking_error(system: System, trace: Trace) -> float:
    """The RMS distance from the plan, in rad or m, for as long as that is safe."""
    plan = SplineTrajectory(demo_plan(system), 0.0, system.home, np.zeros_like(system.home))
    steps = np.flatnonzero(trace.step_time <= SAFE_SHARE * system.duration)[::10]
    errors = [trace.position[step] - plan(trace.step_time[step])[0] for step in steps]
    return float(np.linalg.norm(rms(np.array(errors))))


def _plot(
    system: System,
    judge: Judge,
    filtered: Trace | None,
    unfiltered: Trace,
    barrier_names: Sequence[str],
) -> Figure:
    """What the robot did on the left, and why on the right."""
    runs = [(unfiltered, _UNFILTERED)] + ([(filtered, _FILTERED)] if filtered else [])
    kinds = [k for k in judge.energies(unfiltered) if np.isfinite(judge.energy_range(k)).any()]
    n, kinds = len(judge.joint_names), kinds or ["kinetic"]
    rows = n + len(kinds) + bool(judge.limits.frame)
    with house_style():
        height = 1.2 + (2.1 if rows < _MANY else 1.4) * rows
        figure = Figure(figsize=(12, height), dpi=100, layout="constrained")
        grid = figure.add_gridspec(rows, 2)
        for joint, name in enumerate(judge.joint_names):
            axes = figure.add_subplot(grid[joint, 0], title=f"Position of {name}")
            signals = [(run.step_time, run.position[:, joint], colour) for run, colour in runs]
            _against_limits(axes, signals, judge.limits.position_range(joint), system.units[0])
            axes = figure.add_subplot(grid[joint, 1], title=f"Effort on {name}")
            _efforts(axes, *runs[-1], joint, system.units[1])
        for row, kind in enumerate(kinds, start=n):
            last = figure.add_subplot(grid[row, 0], title=f"True {kind} energy")
            signals = [(run.step_time, judge.energies(run)[kind], colour) for run, colour in runs]
            _against_limits(last, signals, judge.energy_range(kind), "J")
        if link := judge.limits.frame:
            last = figure.add_subplot(grid[-1, 0], title=f"From {link} to its nearest limit")
            signals = [(run.step_time, _nearest(judge, run), colour) for run, colour in runs]
            _against_limits(last, signals, (0.0, np.inf), "m")
        last.set_xlabel("time (s)")
        if filtered:
            axes = figure.add_subplot(grid[n:, 1], title="Barriers: each must stay above zero")
            _barriers(axes, filtered, barrier_names)
        axes.set_xlabel("time (s)")
        for axes in figure.axes:
            axes.set_xlim(0, system.duration)
        _headline(figure, system.name, judge, filtered, unfiltered)
    return figure


def _nearest(judge: Judge, run: Trace) -> Array:
    return np.asarray(
        np.min([*judge.clearances(run).values(), np.full(len(run.step_time), 1e3)], 0)
    )


def _against_limits(
    axes: Axes,
    signals: Sequence[tuple[Array, Array, str]],
    limits: tuple[float, float],
    unit: str,
) -> None:
    for time, values, colour in signals:
        axes.plot(time, values, color=colour, linewidth=2 if colour == _FILTERED else 1)
    # An unfiltered run can go so far that the limits would shrink to a line.
    shown = np.append(signals[-1][1], [limit for limit in limits if np.isfinite(limit)])
    span = max(float(np.ptp(shown)), 1e-3)
    everything = np.append(signals[0][1], shown)
    bottom = max(everything.min(), shown.min() - span) - 0.08 * span
    top = min(everything.max(), shown.max() + span) + 0.08 * span
    for limit, edge in zip(limits, (bottom, top), strict=True):
        if np.isfinite(limit):
            axes.axhspan(limit, edge, color=_FORBIDDEN, zorder=0)
            axes.axhline(limit, color="black", linewidth=0.7)
    axes.set(ylim=(bottom, top), ylabel=unit)


def _efforts(axes: Axes, run: Trace, colour: str, joint: int, unit: str) -> None:
    axes.plot(run.tick_time, run.nominal[:, joint], color=_NOMINAL, linewidth=3)
    axes.plot(run.tick_time, run.effort[:, joint], color=colour, linewidth=1)
    axes.set_ylabel(unit)


def _barriers(axes: Axes, run: Trace, names: Sequence[str]) -> None:
    """Of more than there are colours, those that come nearest to zero."""
    axes.set_prop_cycle(color=_BARRIERS)
    least = np.nan_to_num(run.barriers, nan=np.inf).min(axis=0)
    shown = np.sort(least.argsort()[: len(_BARRIERS)])
    lines = axes.plot(run.tick_time, run.barriers[:, shown], linewidth=1.2) if len(shown) else []
    names = [names[index] for index in shown]
    axes.axhline(0, color="black", linewidth=0.7)
    top = axes.get_ylim()[1]
    bottom = min(axes.get_ylim()[0], -0.06 * top)
    axes.axhspan(bottom, 0, color=_FORBIDDEN, zorder=0)
    axes.set(ylim=(bottom, 1.5 * top), ylabel="room left, in each one's unit")
    columns = 3 if max(map(len, names), default=0) < 24 else 2
    axes.legend(lines, names, ncol=columns, fontsize=8, frameon=False, loc="upper center")


def _headline(
    figure: Figure, name: str, judge: Judge, filtered: Trace | None, unfiltered: Trace
) -> None:
    title = (
        f"{name}: a limit is broken at {judge.verdict(unfiltered).violations:,} of "
        f"{len(unfiltered.step_time):,} physics steps without the filter"
    )
    entries = [
        Line2D([], [], color=_UNFILTERED, label="without the filter"),
        Line2D([], [], color=_NOMINAL, linewidth=3, label="what the planner commanded"),
        Patch(color=_FORBIDDEN, label="beyond a limit"),
    ]
    if filtered:
        title += f", and at {judge.verdict(filtered).violations:,} with it"
        entries.insert(0, Line2D([], [], color=_FILTERED, linewidth=2, label="with the filter"))
    figure.suptitle(title, fontsize=13, fontweight="bold")
    outer_legend(figure, "below", handles=entries, ncol=len(entries))
