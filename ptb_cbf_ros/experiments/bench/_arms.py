"""Whether the arms' limits hold: under hostile commands, with loads, and with a wrong delay."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from ptb_cbf_ros.experiments._runner import Plan
from ptb_cbf_ros.experiments.bench._contenders import ARMS, Contender, comparison, contenders
from ptb_cbf_ros.experiments.bench._size import Size
from ptb_cbf_ros.experiments.tasks import Outcome, hostile, loaded
from ptb_cbf_ros.simulation import REALISTIC

_DELAYS = {"delay 30% short": 0.7, "delay 30% long": 1.3}  # as the filter is told it
_KINDS = ("position", "workspace", "speed", "slew")


@dataclass(frozen=True)
class Series:
    """Episodes of one kind."""

    name: str
    outcomes: list[Outcome]


def arms(size: Size) -> Plan:
    """Each row counts the episodes that broke a limit of each kind."""
    head = "episodes", "count", *_KINDS, "mm through", "top speed", "INFEASIBLE", "MISMATCH"
    entrants, measure = contenders(size.rivals > 0), partial(_measure, size)
    return comparison("arms", entrants, measure, head, _rows, meets_targets)


def meets_targets(found: Sequence[Series]) -> bool:
    """No episode breaks any limit."""
    return not any(outcome.broken for series in found for outcome in series.outcomes)


def _measure(size: Size, contender: Contender) -> list[Series]:
    count = len(range(ARMS.index(contender.arm), size.hostile, len(ARMS)))
    few = size.variants if contender.has_targets else size.rivals or size.variants
    kinds = [("hostile", hostile, count if contender.model else few, contender.guard())]
    kinds.append(("with a load", loaded, few, contender.guard()))
    for name, factor in _DELAYS.items() if contender.has_targets else ():
        guard = contender.guard(actuation_delay=factor * REALISTIC.total_delay)
        kinds.append((name, hostile, few, guard))
    found = []
    for name, draw, seeds, guard in kinds:
        episodes = (draw(contender.system, seed) for seed in range(seeds))
        found.append(Series(name, [each.outcome(each.run(guard)) for each in episodes]))
    return found


def _rows(found: Sequence[Series]) -> Iterator[Sequence[str]]:
    for series in found:
        runs = series.outcomes
        yield (
            series.name,
            str(len(runs)),
            *(str(sum(kind in run.kinds_broken for run in runs)) for kind in _KINDS),
            f"{1000 * max(run.depth for run in runs):.1f}",
            f"{max(run.speed_share for run in runs):.2f}",
            *(
                str(sum(x in run.statuses for run in runs))
                for x in ("INFEASIBLE", "MODEL_MISMATCH")
            ),
        )
