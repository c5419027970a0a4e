"""The Monte Carlo figures, drawn from the rows of `results.json`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ptb_cbf_ros.paper.barriers import Bands
from ptb_cbf_ros.plots import BLUE, MINT, ORANGE, house_style

Table = Sequence[Mapping[str, Any]]

_BANDS: dict[Bands, str] = {
    "uniform": "Uniform bands (the default)",
    "pointwise": "The paper's pointwise β",
}


def plot_monte_carlo(cells: Mapping[Bands, Table], scheme: str) -> Figure:
    """For each kind of band, the rate against the sum of the budgets, and its heat map."""
    rates = [row["rate"] for table in cells.values() for row in table]
    with house_style():
        figure = Figure(figsize=(12, 9), dpi=100, layout="constrained")
        trials = cells["uniform"][0]["trials"]
        figure.suptitle(f"Trials that left the true safe set, of {trials} a cell ({scheme})")
        for (left, right), (bands, title) in zip(
            figure.subplots(2, 2), _BANDS.items(), strict=True
        ):
            _against_bound(left, cells[bands], title)
            _heat_map(right, cells[bands], max(*rates, 0.01))
    return figure


def plot_data_efficiency(rows: Table) -> Figure:
    """The rate, and the share of the safe set that is kept, against the number of samples."""
    with house_style():
        figure = Figure(figsize=(12, 4.6), dpi=100, layout="constrained")
        left, right = figure.subplots(1, 2)
        for (bands, label), colour in zip(_BANDS.items(), (BLUE, ORANGE), strict=True):
            table = [row for row in rows if row["bands"] == bands]
            sizes, rate, low, high, kept = _columns(
                table, "samples", "rate", "ci_low", "ci_high", "safe_set_kept"
            )
            left.fill_between(sizes, low, high, color=colour, alpha=0.15, linewidth=0)
            left.plot(sizes, rate, "o-", color=colour, label=label)
            right.plot(sizes, kept, "o-", color=colour)
        left.set(title="Violation rate over all budgets, with 95% intervals", ylim=(0, None))
        right.set(title="Share of the true safe set that is kept", ylim=(0, 1))
        for axes in (left, right):
            axes.set(xlabel="training states K", xticks=sizes)
        left.legend(frameon=False)
    return figure


def _against_bound(axes: Axes, table: Table, title: str) -> None:
    dr, ptb, rate, low, high = _columns(table, "eta_dr", "eta_ptb", "rate", "ci_low", "ci_high")
    axes.fill_between([0, 1.05], [0, 1.05], color=MINT, label="within the bound")
    axes.plot([0, 1.05], [0, 1.05], color="black", linestyle="--", linewidth=1)
    for chosen, colour, shift, label in (
        (ptb <= dr, BLUE, -0.002, "η_ptB ≤ η_dr"),
        (ptb > dr, ORANGE, 0.002, "η_ptB > η_dr"),
    ):
        errors = np.array([rate - low, high - rate])[:, chosen]
        sums = (dr + ptb)[chosen] + shift  # cells with one sum would hide each other
        axes.errorbar(sums, rate[chosen], errors, fmt="o", ms=4, lw=1, color=colour, label=label)
    axes.set(title=title, xlabel="η_dr + η_ptB", ylabel="violation rate, with its 95% interval")
    axes.set(xlim=(0, 1.05), ylim=(-0.01, min(1.02, max(0.2, 1.3 * high.max()))))
    axes.legend(loc="upper left", framealpha=0.9)


def _heat_map(axes: Axes, table: Table, highest: float) -> None:
    etas = sorted({row["eta_dr"] for row in table})
    rates = np.zeros((len(etas), len(etas)))
    for row in table:
        place = etas.index(row["eta_ptb"]), etas.index(row["eta_dr"])
        rates[place] = row["rate"]
        colour = "white" if row["rate"] > 0.6 * highest else "black"
        axes.text(place[1], place[0], f"{row['rate']:.1%}", ha="center", va="center", color=colour)
    axes.imshow(rates, origin="lower", cmap="Oranges", vmin=0, vmax=highest, aspect="auto")
    axes.set_xticks(range(len(etas)), map(str, etas))
    axes.set_yticks(range(len(etas)), map(str, etas))
    axes.set(title="Violation rate", xlabel="η_dr", ylabel="η_ptB")


def _columns(table: Table, *keys: str) -> Any:
    return np.array([[row[key] for row in table] for key in keys])
