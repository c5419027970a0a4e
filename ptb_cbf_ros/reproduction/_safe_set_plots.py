"""The two-link figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ptb_cbf_ros.foundation import Mask
from ptb_cbf_ros.plots import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    YELLOW,
    house_style,
    outer_legend,
)
from ptb_cbf_ros.reproduction._safe_sets import (
    BOUNDS,
    GRID,
    KINETIC_MAX,
    METHODS,
    RUN_SAMPLES,
    RUN_TIME,
    true_safe_set,
)
from ptb_cbf_ros.reproduction._shares import shares

_REGIONS = {"truly safe, and given up": "#d9d9d9", "kept, and truly unsafe": ORANGE, "kept": BLUE}
_PAPER_SHARES = (0.67, 0.14)


def plot_safe_sets(sets: Mapping[str, Mask], samples: int) -> Figure:
    """The true safe set, and each method's, for one seed."""
    true = true_safe_set()
    colours = ListedColormap(["white", *_REGIONS.values()])
    panels = {"True": true, **{title: sets[method] for method, title in METHODS.items()}}
    extent = (-BOUNDS[0], BOUNDS[0], -BOUNDS[2], BOUNDS[2])
    with house_style():
        figure = Figure(figsize=(12, 7.5), dpi=100, layout="constrained")
        figure.suptitle(
            f"Safe sets for T ≤ {KINETIC_MAX:g} J at q₂ = p₂ = 0, from {samples} noisy states "
            "(the first seed)"
        )
        grid = figure.subplots(2, 3, sharex=True, sharey=True)
        for axes, (title, kept) in zip(grid.flat, panels.items(), strict=True):
            image = (true + 2 * kept).reshape(GRID, GRID)
            axes.imshow(
                image, colours, vmin=0, vmax=3, origin="lower", extent=extent, aspect="auto"
            )
            axes.set(title=f"{title}: {shares(kept, true)[0]:.0%}")
            axes.set(xticks=[-BOUNDS[0], 0, BOUNDS[0]], xlabel="q₁ (rad)", ylabel="p₁ (kg m²/s)")
            axes.label_outer()
        handles = [Patch(color=colour, label=label) for label, colour in _REGIONS.items()]
        outer_legend(figure, "below", handles=handles[::-1], ncols=3)
    return figure


def plot_growth(rows: Sequence[Mapping[str, Any]]) -> Figure:
    """Each method's share against the amount of data."""
    sizes = [row["samples"] for row in rows]
    with house_style():
        figure = Figure(figsize=(11, 5), dpi=100, layout="constrained")
        axes = figure.subplots()
        colours = (BLUE, ORANGE, PURPLE, YELLOW, GREEN)
        for (method, label), colour in zip(METHODS.items(), colours, strict=True):
            kept = np.array([row["by_seed"][method] for row in rows])
            axes.fill_between(sizes, kept.min(1), kept.max(1), color=colour, alpha=0.15, lw=0)
            axes.plot(sizes, kept.mean(axis=1), "o-", color=colour, label=label)
        axes.hlines(
            _PAPER_SHARES, sizes[0], sizes[-1], GREY, "--", label="The paper's 67% and 14%", lw=1
        )
        axes.set(xscale="log", ylim=(0, 1.03), xlabel="training states, and seconds of motion")
        axes.set(title=f"Share of the true safe set: the mean and range of {kept.shape[1]} seeds")
        axes.set_xticks(sizes, [f"{size}\n{size / RUN_SAMPLES * RUN_TIME:g} s" for size in sizes])
        axes.minorticks_off()
        outer_legend(figure, "right")
    return figure
