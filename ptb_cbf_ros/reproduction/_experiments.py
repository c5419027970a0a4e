"""Each experiment as independent jobs, and the report that their answers make."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from ptb_cbf_ros.reproduction import _monte_carlo, _safe_sets
from ptb_cbf_ros.reproduction._monte_carlo import (
    BANDS,
    MonteCarloOutcome,
    budgets,
    plot_data_efficiency,
    plot_monte_carlo,
    run_trial,
)
from ptb_cbf_ros.reproduction._oscillator import ACCURATE, EULER, LOWER_BOUND, UPPER_BOUND
from ptb_cbf_ros.reproduction._portraits import Portrait, make_portrait, plot_portrait
from ptb_cbf_ros.reproduction._safe_sets import plot_growth, plot_safe_sets
from ptb_cbf_ros.trials import JobPlan, Report

_MONTE_CARLO_SAMPLES = 20
_ETAS = (0.01, 0.05, 0.1, 0.25, 0.5)
_FEWER_ETAS = _ETAS[::2]


@dataclass(frozen=True)
class ExperimentSize:
    """How much of each experiment to run."""

    trials: int  # in each cell of the Monte Carlo grid
    samples: tuple[int, ...]  # the training sets' sizes, for the violation rate against K...
    trials_per_size: int  # ...and the trials at each
    arm_runs: tuple[int, ...]  # how many runs the arm is learned from...
    seeds: int  # ...and how often


FULL = ExperimentSize(200, (10, 15, 20, 30, 50), 80, (1, 2, 3, 4), 10)
QUICK = ExperimentSize(10, (10, 20, 50), 5, (1, 2), 2)


def phase_portraits(size: ExperimentSize) -> JobPlan:
    """The upper energy bound from 25 samples, and the lower from 15."""

    def report(portraits: list[Portrait]) -> Report:
        rows = [panel.summary for portrait in portraits for panel in portrait.panels]
        lines = [
            f"{row['bound']} at η = {row['eta_ptb']}: least margins "
            f"{row[ACCURATE.name]['wall_margin']:.3f} m and "
            f"{row[ACCURATE.name]['energy_margin']:.3f} J."
            for row in rows
        ]
        figures = {f"portrait_{each.oscillator.name}": plot_portrait(each) for each in portraits}
        return Report({"phase_portraits": rows}, figures, lines)

    jobs = [partial(make_portrait, UPPER_BOUND, 25), partial(make_portrait, LOWER_BOUND, 15)]
    return JobPlan(jobs, report)


def monte_carlo(size: ExperimentSize) -> JobPlan:
    """The violation rate at each pair of budgets."""
    cells, schemes = budgets(_ETAS), (ACCURATE, EULER)

    def report(trials: list[list[MonteCarloOutcome]]) -> Report:
        results, figures, lines = {}, {}, []
        for scheme, outcomes in zip(schemes, zip(*trials, strict=True), strict=True):
            name = "monte_carlo" if scheme is ACCURATE else f"monte_carlo_{scheme.name}"
            words = f"{scheme.name.replace('_', '–').title()} steps of {scheme.step} s"
            tables = {each: _monte_carlo.summarise_cells(cells, outcomes, each) for each in BANDS}
            figures[name] = plot_monte_carlo(tables, words)
            for bands, table in tables.items():
                results[name if bands == "uniform" else f"{name}_{bands}"] = table
                lines.append(
                    f"{words}, {bands} bands: {_above_bound(table)} of {len(table)} cells are "
                    "significantly above η_dr + η_ptB. The highest rate is "
                    f"{max(row['rate'] for row in table):.1%}."
                )
        return Report(results, figures, lines, passed=not _above_bound(results["monte_carlo"]))

    trial = partial(run_trial, _MONTE_CARLO_SAMPLES, cells=cells, schemes=schemes)
    return JobPlan([partial(trial, index) for index in range(size.trials)], report)


def data_efficiency(size: ExperimentSize) -> JobPlan:
    """The violation rate against the number of training samples."""
    cells = budgets(_FEWER_ETAS)

    def report(trials: list[list[MonteCarloOutcome]]) -> Report:
        groups = _grouped([outcome for (outcome,) in trials], size.trials_per_size)
        rows = [
            _monte_carlo.summarise_size(samples, cells, outcomes, bands)
            for bands in BANDS
            for samples, outcomes in zip(size.samples, groups, strict=True)
        ]
        rates = (f"{row['rate']:.1%} at K = {row['samples']}" for row in rows[: len(groups)])
        line = f"Violation rate with uniform bands: {', '.join(rates)}."
        return Report(
            {"data_efficiency": rows}, {"data_efficiency": plot_data_efficiency(rows)}, [line]
        )

    jobs = [
        partial(run_trial, samples, trial, cells, [ACCURATE])
        for samples in size.samples
        for trial in range(size.trials_per_size)
    ]
    return JobPlan(jobs, report)


def safe_set(size: ExperimentSize) -> JobPlan:
    """The arm's safe sets, by each method and for each amount of data."""

    def report(answers: list[_safe_sets.SafeSets]) -> Report:
        groups = list(zip(size.arm_runs, _grouped(answers, size.seeds), strict=True))
        rows, pointwise = (
            [_safe_sets.summarise(runs, seeds, bands) for runs, seeds in groups] for bands in BANDS
        )
        last = rows[-1]
        results = {
            "safe_set": last,
            "safe_set_growth": rows,
            "safe_set_growth_pointwise": pointwise,
        }
        figures = {
            "safe_sets": plot_safe_sets(groups[-1][1][0]["uniform"], last["samples"]),
            "safe_set_growth": plot_growth(rows),
        }
        lines = [
            f"{title}: keeps {last[method]:.0%} of the true safe set from {last['samples']} "
            f"states, and {last['truly_unsafe'][method]:.1%} of its own is unsafe."
            for method, title in _safe_sets.METHODS.items()
        ]
        return Report(results, figures, lines)

    learn = _safe_sets.learn_safe_sets
    jobs = [partial(learn, runs, seed) for runs in size.arm_runs for seed in range(size.seeds)]
    return JobPlan(jobs, report)


EXPERIMENTS = {
    plan.__name__: plan for plan in (phase_portraits, monte_carlo, data_efficiency, safe_set)
}


def _above_bound(table: Sequence[dict[str, Any]]) -> int:
    return sum(row["ci_low"] > row["eta_dr"] + row["eta_ptb"] for row in table)


def _grouped(items: list[Any], count: int) -> list[list[Any]]:
    return [items[start : start + count] for start in range(0, len(items), count)]
