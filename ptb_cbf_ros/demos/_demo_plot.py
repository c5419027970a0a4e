"""The demo's figure: what the robot did on the left, and why on the right."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.plots import BLUE, GREY, ORANGE, PINK, house_style, outer_legend
from ptb_cbf_ros.simulation import Judge, System, Trace

_FILTERED, _UNFILTERED, _NOMINAL, _FORBIDDEN = BLUE, ORANGE, GREY, PINK
_BARRIERS = ("#009e73", "#cc79a7", "#56b4e9", "#e69f00", "#000000", "#7f3c8d", "#8c6d31", "#17becf")
_MANY = 7  # rows, from which on they are drawn flatter


def plot_demo(
    system: System,
    judge: Judge,
    filtered: Trace | None,
    unfiltered: Trace,
    barrier_names: Sequence[str],
) -> Figure:
    """Positions, energies, torques and barriers over time."""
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
