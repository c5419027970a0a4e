"""How far an arm moves as the filter takes it from another controller, or an earlier filter."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from ptb_cbf_ros.bench._contenders import (
    BROKEN_HEAD,
    Contender,
    Series,
    broken_cells,
    comparison,
    contenders,
)
from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.simulation import System
from ptb_cbf_ros.trials import JobPlan, OwnGuard, Switch, handed_over, restarted

_AT_ONCE, _NO_EFFORT = "handed over as the move ends", "restarted, with no effort reported"
_CASES: dict[str, Callable[[System, OwnGuard, int], Switch]] = {
    "handed over after 1 s at rest": handed_over,
    _AT_ONCE: partial(handed_over, rest=0.0),
    "taken back, moved and handed over": partial(handed_over, taken_back=True),
    "restarted under a load": restarted,
    _NO_EFFORT: partial(restarted, reports_effort=False),
}
_MOST_MOVED = 0.01  # rad: the usual margin


def hand_over(size: Size) -> JobPlan:
    """Each case on each arm. The filter's commands have a listener throughout."""
    entrants = [each for each in contenders(size) if each.has_targets]
    head = "case", "runs", *BROKEN_HEAD, "mrad moved", "jump, of effort_max"
    measures = [partial(_measure, size.seeds(2 * size.faults), name) for name in _CASES]
    return comparison("hand_over", entrants, measures, head, _rows, meets_targets, rivals=False)


def meets_targets(found: Sequence[Series[Switch]]) -> bool:
    """No limit is broken. By the manual's steps, the arm also stays where it is."""
    return all(
        not run.outcome.broken and (run.moved <= _MOST_MOVED or x.name in (_AT_ONCE, _NO_EFFORT))
        for x in found
        for run in x.runs
    )


def _measure(seeds: range, name: str, contender: Contender) -> list[Series[Switch]]:
    guard = contender.own_guard()
    return [Series(name, [_CASES[name](contender.system, guard, seed) for seed in seeds])]


def _rows(found: Sequence[Series[Switch]]) -> Iterator[Sequence[str]]:
    for case in found:
        yield (
            case.name,
            str(len(case.runs)),
            *broken_cells([run.outcome for run in case.runs]),
            f"{1000 * max(run.moved for run in case.runs):.1f}",
            f"{max(run.jump for run in case.runs):.1%}",
        )
