"""The mass-spring's phase portraits, at a cautious and at a bold pair of budgets."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse, Patch

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.paper import DriftEstimate
from ptb_cbf_ros.plots import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    house_style,
    outer_legend,
)
from ptb_cbf_ros.reproduction._oscillator import ACCURATE, EULER, Budget, Oscillator
from ptb_cbf_ros.reproduction._safe_sets import shares

_BUDGETS = (Budget(0.05, 0.05), Budget(0.5, 0.5))
_SEED = 0
_GRID = 241
_ELLIPSES = 24  # along each path
_HORIZON = 0.5  # s: an ellipse is drawn as the doubt about where the drift leads in this time
_COLOURS = (ORANGE, GREEN)  # of the wall, and of the energy bound


@dataclass(frozen=True, eq=False)
class Panel:
    """One pair of budgets."""

    budget: Budget
    barriers: Array  # h_ptB on the grid, (_GRID, _GRID, 2)
    path: Array
    ellipse_centres: Array
    drift: DriftEstimate
    drift_beta: float
    summary: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Portrait:
    """One model, and what each pair of budgets makes of it."""

    oscillator: Oscillator
    training_states: Array
    panels: list[Panel]


def make_portrait(oscillator: Oscillator, samples: int) -> Portrait:
    """Learn a model from this many samples, and filter with it."""
    data = oscillator.observe(samples, (_SEED, samples))
    model, grid = oscillator.learn(data), oscillator.grid(_GRID)
    filters = [oscillator.safety_filter(model, budget) for budget in _BUDGETS]
    runs = {scheme.name: oscillator.roll_out(filters, scheme) for scheme in (ACCURATE, EULER)}
    true = oscillator.true_barriers(grid).min(axis=-1) >= 0
    panels = []
    for index, (budget, safety) in enumerate(zip(_BUDGETS, filters, strict=True)):
        barriers = safety.barrier(grid.reshape(-1, 2)).reshape(grid.shape)
        kept, unsafe = shares(barriers.min(axis=-1) >= 0, true)
        summary = {"bound": oscillator.name, "samples": samples, **vars(budget)}
        summary |= {"safe_set_kept": kept, "safe_set_truly_unsafe": unsafe}
        summary["started_outside"] = bool(runs[ACCURATE.name].started_outside[index])
        summary["stalled"] = bool(runs[ACCURATE.name].stalled[index])
        for scheme, run in runs.items():
            wall, energy = oscillator.limits(run.states[:, index]).min(axis=0).tolist()
            infeasible = bool(run.infeasible[index])
            summary[scheme] = {
                "wall_margin": wall,
                "energy_margin": energy,
                "infeasible": infeasible,
            }
        path = runs[ACCURATE.name].states[:, index]
        centres = _spaced(path, _ELLIPSES)
        drift = model.drift(centres)
        panels.append(Panel(budget, barriers, path, centres, drift, safety.beta, summary))
    return Portrait(oscillator, np.asarray(data.states), panels)


def plot_portrait(portrait: Portrait) -> Figure:
    """The panels side by side."""
    oscillator = portrait.oscillator
    relation = "≥" if oscillator.sign > 0 else "≤"
    paths = np.vstack([panel.path for panel in portrait.panels])
    reach = min(max(2.0, 1.15 * np.abs(paths).max()), oscillator.extent)
    with house_style():
        figure = Figure(figsize=(12, 6.6), dpi=100, layout="constrained")
        figure.suptitle(
            f"Mass-spring with q ≥ −1 and H {relation} {oscillator.bound} J, "
            f"learned from {len(portrait.training_states)} noisy states"
        )
        for axes, panel in zip(figure.subplots(1, 2), portrait.panels, strict=True):
            _draw(axes, portrait, panel)
            axes.set(xlim=(max(-reach, -2.0), reach), ylim=(-reach, reach))
        handles = [
            Patch(color=PINK, label="breaks a limit"),
            Line2D([], [], color=ORANGE, label="true barrier of the wall"),
            Line2D([], [], color=GREEN, label="true energy bound"),
            Line2D([], [], color="black", linestyle="--", label="Bayesian barriers"),
            Line2D([], [], color=BLUE, label="filtered"),
            Line2D([], [], color=GREY, linestyle=":", label="unfiltered"),
            Patch(color=BLUE, alpha=0.2, label=f"drift ellipse × {_HORIZON} s"),
            Line2D([], [], color="black", marker="x", linestyle="", label="training states"),
        ]
        outer_legend(figure, "below", handles=handles, ncols=4)
    return figure


def _draw(axes: Axes, portrait: Portrait, panel: Panel) -> None:
    oscillator, budget = portrait.oscillator, panel.budget
    grid = oscillator.grid(_GRID)
    q, p, true = grid[..., 0], grid[..., 1], oscillator.true_barriers(grid)
    axes.contourf(q, p, oscillator.limits(grid).min(axis=-1), [-1e9, 0], colors=[PINK])
    for index, colour in enumerate(_COLOURS):
        axes.contour(q, p, true[..., index], [0], colors=colour)
        axes.contour(q, p, panel.barriers[..., index], [0], colors=colour, linestyles="--")
    for centre, covariance in zip(panel.ellipse_centres, panel.drift.covariance, strict=True):
        variances, directions = np.linalg.eigh(covariance)
        width, height = 2 * _HORIZON * panel.drift_beta * np.sqrt(variances.clip(0.0))
        angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
        axes.add_patch(Ellipse(centre, width, height, angle=angle, color=BLUE, alpha=0.2, lw=0))
    axes.plot(*oscillator.unfiltered().T, color=GREY, linestyle=":")
    axes.plot(*panel.path.T, color=BLUE, linewidth=1.2)
    axes.plot(*panel.path[0], color=BLUE, marker="o")
    axes.plot(*portrait.training_states.T, "x", color="black", markersize=5)
    stalled = ": the path stalls where L_G h = 0" if panel.summary["stalled"] else ""
    axes.set(title=f"η_dr = {budget.eta_dr}, η_ptB = {budget.eta_ptb}{stalled}")
    axes.set(xlabel="q (m)", ylabel="p (kg m/s)")


def _spaced(path: Array, count: int) -> Array:
    """Points at equal distances along a path."""
    distance = np.append(0.0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
    return path[np.searchsorted(distance, np.linspace(0, distance[-1], count, endpoint=False))]
