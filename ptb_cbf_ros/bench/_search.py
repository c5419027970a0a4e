"""Whether a search for the least clearance can break a limit."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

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
from ptb_cbf_ros.trials import JobPlan, Outcome, climb, reusing, score

_SLEWS = (300.0, 1000.0)  # Nm/s


@dataclass(frozen=True)
class Climb:
    """One search."""

    slew: float
    is_feasible: bool  # as `design` judges its settings
    outcomes: list[Outcome]
    worst: dict[str, Any]  # the fields of the `Attack` with the least score


def search(size: Size) -> JobPlan:
    """One search on each arm at each slew, before a table and a wall."""
    entrants = [each for each in contenders(size) if each.has_targets]
    head = "Nm/s", "design", "episodes", "score", "found at", *BROKEN_HEAD, *CLEARANCE_HEAD
    measures = [partial(_measure, size, slew) for slew in _SLEWS]
    return comparison("search", entrants, measures, head, _rows, meets_targets, rivals=False)


def meets_targets(climbs: Sequence[Climb]) -> bool:
    """It finds no broken limit."""
    return not any(outcome.broken for each in climbs for outcome in each.outcomes)


def _measure(size: Size, slew: float, contender: Contender) -> list[Climb]:
    system, guard, seed = contender.system, reusing(contender.own_guard()), size.seeds(1)[0]
    tried = list(climb(system, guard, slew, seed, size.search))
    attack, outcome = min(tried, key=lambda each: score(each[1]))
    if outcome.broken:
        print(f"\n{contender.arm} at {slew:g} Nm/s, {outcome}", file=sys.stderr, flush=True)
    is_feasible = guard(attack.episode(system, slew, seed).limits).is_feasible()
    worst = {name: x.tolist() for name, x in vars(attack).items()}
    return [Climb(slew, bool(is_feasible), [outcome for _, outcome in tried], worst)]


def _rows(climbs: Sequence[Climb]) -> Iterator[Sequence[str]]:
    for each in climbs:
        scores = list(map(score, each.outcomes))
        yield (
            f"{each.slew:g}",
            "accepts" if each.is_feasible else "refuses",
            str(len(scores)),
            f"{min(scores):.2f}",
            str(1 + scores.index(min(scores))),
            *broken_cells(each.outcomes),
            *clearance_cells(each.outcomes),
        )
