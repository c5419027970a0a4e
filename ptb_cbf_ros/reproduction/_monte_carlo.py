"""Train, filter and judge, over and over.

Each trial learns a fresh model from fresh data, and runs it at every pair of budgets. So the
trials of a cell are independent, and the cells can be compared trial by trial.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.stats import binomtest

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.paper.barriers import Bands
from ptb_cbf_ros.reproduction._oscillator import UPPER_BOUND, Budget, Scheme
from ptb_cbf_ros.reproduction._shares import shares

BANDS: tuple[Bands, ...] = ("uniform", "pointwise")
_GRID = 60
_SEED = 1


@dataclass(frozen=True, eq=False)
class Outcome:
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
) -> list[Outcome]:
    """Learn one model, and give its outcome under each scheme."""
    model = UPPER_BOUND.learn(UPPER_BOUND.observe(samples, (_SEED, samples, trial)))
    filters = [UPPER_BOUND.safety_filter(model, budget) for budget in cells]
    grid = UPPER_BOUND.grid(_GRID).reshape(-1, 2)
    true = UPPER_BOUND.true_barriers(grid).min(axis=-1) >= 0
    barrier = filters[0].barrier
    prediction = barrier._predict(grid)
    areas = [
        shares(barrier._jets(prediction, np.array(each.barrier.beta))[..., 0].min(1) >= 0, true)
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
        outcomes.append(Outcome(*np.array([*flags, *np.transpose(areas)])))
    return outcomes


def summarise_cells(
    cells: Sequence[Budget], trials: Sequence[Outcome], bands: Bands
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
    samples: int, cells: Sequence[Budget], trials: Sequence[Outcome], bands: Bands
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
