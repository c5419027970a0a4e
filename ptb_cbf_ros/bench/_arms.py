"""Whether the arms' limits hold: under hostile commands, with loads, and with a wrong delay."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from ptb_cbf_ros.bench._contenders import (
    BROKEN_HEAD,
    CLEARANCE_HEAD,
    Contender,
    broken_cells,
    clearance_cells,
    comparison,
    contenders,
)
from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.simulation import REALISTIC
from ptb_cbf_ros.trials import LOAD, JobPlan, Outcome, hostile, loaded

_DELAYS = {"hostile": 1.0, "delay 30% short": 0.7, "delay 30% long": 1.3}  # as the filter is told
_FIXED, _HEAVIEST = f"with {LOAD:g} kg", "with the stated load"
_ALARMS = ("INFEASIBLE", "MODEL_MISMATCH")


@dataclass(frozen=True)
class SeriesRun:
    """One episode of a series."""

    series: str
    outcome: Outcome
    load: float = 0.0  # kg
    stated: float | None = None  # kg: the heaviest that `design` allows, up to the rated load

    @property
    def is_promised(self) -> bool:
        """Whether the filter undertook to hold the limits."""
        return self.stated is None or self.load <= self.stated


def arms(size: Size) -> JobPlan:
    """Each row counts the episodes that broke a limit of each kind."""
    head = (
        "episodes",
        "count",
        "stated kg",
        "promised, and broke",
        *BROKEN_HEAD,
        *CLEARANCE_HEAD,
        *_ALARMS,
    )
    measures = [partial(_hostile, size, name) for name in _DELAYS]
    measures += [partial(_loaded, size, name) for name in (_FIXED, _HEAVIEST)]
    return comparison("arms", contenders(size), measures, head, _rows, meets_targets)


def meets_targets(runs: Sequence[SeriesRun]) -> bool:
    """No episode breaks any limit, unless its load is more than `design` allows."""
    return not any(run.outcome.broken and run.is_promised for run in runs)


def _hostile(size: Size, series: str, contender: Contender) -> list[SeriesRun]:
    if not contender.has_targets and series != "hostile":
        return []
    guard = contender.guard(actuation_delay=_DELAYS[series] * REALISTIC.whole_lag)
    episodes = (hostile(contender.system, seed) for seed in size.seeds(size.compared))
    return [SeriesRun(series, each.outcome(each.run(guard))) for each in episodes]


def _loaded(size: Size, series: str, contender: Contender) -> list[SeriesRun]:
    if not contender.has_targets and series == _HEAVIEST:
        return []
    system, guard, runs = contender.system, contender.guard(), []
    figures: dict[str, float] = {}  # by the limits, which most episodes share
    for seed in size.seeds(size.loaded if contender.has_targets else size.compared):
        load, stated = min(LOAD, system.rated.load), None
        if contender.has_targets:
            limits = loaded(system, seed).limits
            if repr(limits) not in figures:
                safety = contender.own_guard()(limits)
                figures[repr(limits)] = safety.heaviest_load()
            stated = min(figures[repr(limits)], system.rated.load)
            load = stated if series == _HEAVIEST else load
        episode = loaded(system, seed, load)
        runs.append(SeriesRun(series, episode.outcome(episode.run(guard)), load, stated))
    return runs


def _rows(found: Sequence[SeriesRun]) -> Iterator[Sequence[str]]:
    for series in dict.fromkeys(run.series for run in found):
        runs = [run for run in found if run.series == series]
        outcomes = [run.outcome for run in runs]
        stated = [run.stated for run in runs if run.stated is not None]
        yield (
            series,
            str(len(runs)),
            f"{min(stated):.2f} to {max(stated):.2f}" if stated else "",
            str(sum(bool(run.outcome.broken) and run.is_promised for run in runs)),
            *broken_cells(outcomes),
            *clearance_cells(outcomes),
            *(str(sum(x in run.statuses for run in outcomes)) for x in _ALARMS),
        )
