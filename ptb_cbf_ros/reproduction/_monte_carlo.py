"""Train, filter and judge, over and over; and the figures of the violation rates.

Each trial learns a fresh model from fresh data, and runs it at every pair of budgets. So the
trials of a cell are independent, and the cells can be compared trial by trial.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import binomtest

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.paper.internal import Bands
from ptb_cbf_ros.plots import BLUE, MINT, ORANGE, house_style
from ptb_cbf_ros.reproduction._oscillator import UPPER_BOUND, Budget, Scheme
from ptb_cbf_ros.reproduction._safe_sets import shares

BANDS: tuple[Bands, ...] = ("uniform", "pointwise")
_GRID = 60
_SEED = 1

Table = Sequence[Mapping[str, Any]]  # rows of `results.json`

_BAND_TITLES: dict[Bands, str] = {
    "uniform": "Uniform bands (the default)",
    "pointwise": "The paper's pointwise β",
}


@dataclass(frozen=True, eq=False)
class MonteCarloOutcome:
    """One trial's result under one scheme, (budgets,) each."""

    violated: Array  # the true state left the true port-transversal safe set
    broke_limit: Array  # it broke a limit itself
    started_outside: Array
    infeasible: Array
    stalled: Array
    kept: Array  # share of the true safe set
    truly_unsafe: Array  # share of the Bayesian one


def budgets(etas: Sequence[float]) -> list[Budget]:
    """Every pair of budgets, with each kind of band."""
    return [Budget(dr, ptb, bands) for bands in BANDS for dr in etas for ptb in etas]


def run_trial(
    samples: int, trial: int, cells: Sequence[Budget], schemes: Sequence[Scheme]
) -> list[MonteCarloOutcome]:
    """Learn one model, and give its outcome under each scheme."""
    model = UPPER_BOUND.learn(UPPER_BOUND.observe(samples, (_SEED, samples, trial)))
    filters = [UPPER_BOUND.safety_filter(model, budget) for budget in cells]
    grid = UPPER_BOUND.grid(_GRID).reshape(-1, 2)
    true = UPPER_BOUND.true_barriers(grid).min(axis=-1) >= 0
    worst_case = filters[0].barrier.worst_case
    prediction = worst_case.predict(grid)
    areas = [
        shares(worst_case.jets(prediction, np.array(each.barrier.beta))[..., 0].min(1) >= 0, true)
        for each in filters
    ]
    outcomes = []
    for scheme in schemes:
        runs = UPPER_BOUND.roll_out(filters, scheme)
        # Written so that a state that is not a number counts as a violation.
        flags = [
            ~(judge(runs.states) >= 0).all(axis=(0, 2))
            for judge in (UPPER_BOUND.true_barriers, UPPER_BOUND.limits)
        ]
        flags += [runs.started_outside, runs.infeasible, runs.stalled]
        outcomes.append(MonteCarloOutcome(*np.array([*flags, *np.transpose(areas)])))
    return outcomes


def summarise_cells(
    cells: Sequence[Budget], trials: Sequence[MonteCarloOutcome], bands: Bands
) -> list[dict[str, Any]]:
    """For each cell with these bands, its violation rate with a Clopper–Pearson 95% interval."""
    stacked = {key: np.array([getattr(t, key) for t in trials]) for key in asdict(trials[0])}
    rows = []
    for index, budget in enumerate(cells):
        if budget.bands != bands:
            continue
        cell = {key: values[:, index] for key, values in stacked.items()}
        interval = binomtest(int(cell["violated"].sum()), len(trials)).proportion_ci()
        rows.append(
            {
                "eta_dr": budget.eta_dr,
                "eta_ptb": budget.eta_ptb,
                "trials": len(trials),
                "rate": float(cell["violated"].mean()),
                "ci_low": float(interval.low),
                "ci_high": float(interval.high),
                "violated": int(cell["violated"].sum()),
                "broke_limit": int(cell["broke_limit"].sum()),
                "started_outside": int(cell["started_outside"].sum()),
                "infeasible": int(cell["infeasible"].sum()),
                "stalled": int(cell["stalled"].sum()),
                "violated_while_feasible": int((cell["violated"] > cell["infeasible"]).sum()),
                "safe_set_kept": float(cell["kept"].mean()),
                "safe_set_truly_unsafe": float(cell["truly_unsafe"].mean()),
            }
        )
    return rows


def summarise_size(
    samples: int, cells: Sequence[Budget], trials: Sequence[MonteCarloOutcome], bands: Bands
) -> dict[str, Any]:
    """The violation rate over all cells with these bands, for one size of training set.

    A trial's cells share its model, so the interval counts trials and not runs. It is the Wilson
    interval, which is on the wide side for a mean of shares.
    """
    chosen = [budget.bands == bands for budget in cells]

    def mean(key: str) -> float:
        return float(np.mean([getattr(trial, key)[chosen] for trial in trials]))

    rate, spread = mean("violated"), 1.96**2 / len(trials)
    centre = (rate + spread / 2) / (1 + spread)
    half = np.sqrt(spread * rate * (1 - rate) + spread**2 / 4) / (1 + spread)
    return {
        "samples": samples,
        "bands": bands,
        "trials": len(trials),
        "rate": rate,
        "ci_low": float(np.clip(centre - half, 0.0, rate)),
        "ci_high": float(np.clip(centre + half, rate, 1.0)),
        "started_outside": mean("started_outside"),
        "safe_set_kept": mean("kept"),
        "safe_set_truly_unsafe": mean("truly_unsafe"),
    }


def plot_monte_carlo(cells: Mapping[Bands, Table], scheme: str) -> Figure:
    """For each kind of band, the rate against the sum of the budgets, and its heat map."""
    rates = [row["rate"] for table in cells.values() for row in table]
    with house_style():
        figure = Figure(figsize=(12, 9), dpi=100, layout="constrained")
        trials = cells["uniform"][0]["trials"]
        figure.suptitle(f"Trials that left the true safe set, of {trials} a cell ({scheme})")
        for (left, right), (bands, title) in zip(
            figure.subplots(2, 2), _BAND_TITLES.items(), strict=True
        ):
            _against_bound(left, cells[bands], title)
            _heat_map(right, cells[bands], max(*rates, 0.01))
    return figure


def plot_data_efficiency(rows: Table) -> Figure:
    """The rate, and the share of the safe set that is kept, against the number of samples."""
    with house_style():
        figure = Figure(figsize=(12, 4.6), dpi=100, layout="constrained")
        left, right = figure.subplots(1, 2)
        for (bands, label), colour in zip(_BAND_TITLES.items(), (BLUE, ORANGE), strict=True):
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
