"""Whether the limits hold while the torque stands still, and what it costs to plan for that."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np

from ptb_cbf_ros.bench._contenders import (
    BROKEN_HEAD,
    CLEARANCE_HEAD,
    broken_cells,
    clearance_cells,
)
from ptb_cbf_ros.bench._hostile import batch_jobs
from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.foundation import table
from ptb_cbf_ros.posterior import Posterior
from ptb_cbf_ros.simulation import find_system, log_uniform
from ptb_cbf_ros.trials import (
    ARMS,
    BATCH,
    COMMANDS,
    SAFE_WORK,
    JobPlan,
    Outcome,
    Report,
    draw_batch,
    guard,
    hindrance,
    learned,
    paused,
    reusing,
)

_LONGEST = (0.01, 0.06)  # s: the range from which a batch's longest pause is drawn
_PRICED = (0.02, 0.06)  # s: values of `longest_pause` under which safe work is run


class Case(NamedTuple):
    """A row of the table."""

    is_stated: bool  # as `longest_pause`
    recurs: bool
    is_forwarded: bool


@dataclass(frozen=True)
class PausedBatch:
    """One batch."""

    longest: float  # s
    runs: list[tuple[Case, Outcome]]
    refused: int  # draws and starts


def pauses(size: Size) -> JobPlan:
    """The episodes are drawn as for `hostile`. Each is run with the pause stated, and without."""
    costs = [partial(_cost, arm, learned(arm, size.seed), size.seeds(1)[0]) for arm in ARMS]

    def report(answers: list[Any]) -> Report:
        return _report(list(chain(*answers[len(costs) :])), list(chain(*answers[: len(costs)])))

    return JobPlan([*costs, *batch_jobs(size, math.ceil(size.paused / BATCH), _run)], report)


def meets_targets(batches: Sequence[PausedBatch]) -> bool:
    """Every batch ran, and no single pause that was stated broke a limit."""
    covered = [run for x in batches for case, run in x.runs if case.is_stated and not case.recurs]
    return all(x.runs for x in batches) and not any(run.broken for run in covered)


def _run(size: Size, numbers: Sequence[int], model: Posterior | None) -> list[PausedBatch]:
    found = []
    for number in numbers:
        longest = log_uniform(np.random.default_rng([27, size.seed, number]), *_LONGEST)
        batch = draw_batch(size.seed, number, model, longest_pause=longest)
        found.append(PausedBatch(longest, [], batch.refused.total()))
        if batch.guard is None:
            continue
        first = batch.episodes[0]
        unaware = reusing(guard(batch.guard(first.limits).model, first.conditions))
        for (index, episode), is_stated, recurs in product(
            enumerate(batch.episodes), (True, False), (True, False)
        ):
            case = Case(is_stated, recurs, is_forwarded=index >= len(COMMANDS))
            filters = batch.guard if is_stated else unaware
            run = paused(episode, filters, longest, is_forwarded=case.is_forwarded, recurs=recurs)
            found[-1].runs.append((case, run))
    return found


def _cost(arm: str, model: Posterior, seed: int) -> list[Sequence[str]]:
    """A row for each safe task, which meets no pause."""
    rows: list[Sequence[str]] = []
    for name, task in SAFE_WORK.items():
        free = (episode := task(find_system(arm), seed)).run(None)
        runs = [episode.run(guard(model, longest_pause=x)) for x in _PRICED]
        costs = [hindrance(episode, run, free) for run in runs]
        rows.append((arm, name, *(f"{x.changed:.1%}, {1e3 * x.off_path:.1f} mm" for x in costs)))
    return rows


def _report(batches: Sequence[PausedBatch], costs: Sequence[Sequence[str]]) -> Report:
    head = "longest_pause", "pauses", "of", "runs", *BROKEN_HEAD, *CLEARANCE_HEAD
    cost_head = "arm", "task", *(f"changed and off its path, for {x:g} s" for x in _PRICED)
    lines = [
        *table([head, *_rows(batches)]).splitlines(),
        f"{len(batches)} draws ran. Refused draws or starts: {sum(x.refused for x in batches)}.",
        *table([cost_head, *costs]).splitlines(),
    ]
    results = {"batches": [asdict(x) for x in batches], "costs": costs}
    return Report({"pauses": results}, {}, lines, meets_targets(batches))


def _rows(batches: Sequence[PausedBatch]) -> Iterator[Sequence[str]]:
    for case in map(Case._make, product((True, False), (False, True), (False, True))):
        runs = [run for batch in batches for each, run in batch.runs if each == case]
        yield (
            "stated" if case.is_stated else "0",
            "recurring" if case.recurs else "one",
            "the filter, with no stop played" if case.is_forwarded else "the manager",
            str(len(runs)),
            *broken_cells(runs),
            *clearance_cells(runs),
        )
