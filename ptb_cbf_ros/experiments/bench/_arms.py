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
_SERIES = {"hostile": hostile, "with a load": loaded, **dict.fromkeys(_DELAYS, hostile)}
_KINDS = ("position", "workspace", "speed", "slew")


@dataclass(frozen=True)
class Series:
    """Episodes of one kind."""

    name: str
    outcomes: list[Outcome]


def arms(size: Size) -> Plan:
    """Each row counts the episodes that broke a limit of each kind."""
    head = "episodes", "count", *_KINDS, "mm through", "top speed", "INFEASIBLE", "MISMATCH"
    measures = [partial(_measure, size, name) for name in _SERIES]
    return comparison("arms", contenders(size.rivals > 0), measures, head, _rows, meets_targets)


def meets_targets(found: Sequence[Series]) -> bool:
    """No episode breaks any limit."""
    return not any(outcome.broken for series in found for outcome in series.outcomes)


def _measure(size: Size, name: str, contender: Contender) -> list[Series]:
    if not contender.has_targets:
        if name in _DELAYS:
            return []
        count = size.rivals or size.variants
    elif name == "hostile":
        count = len(range(ARMS.index(contender.arm), size.hostile, len(ARMS)))
    else:
        count = size.variants
    guard = contender.guard(actuation_delay=_DELAYS.get(name, 1.0) * REALISTIC.total_delay)
    episodes = (_SERIES[name](contender.system, seed) for seed in range(count))
    return [Series(name, [each.outcome(each.run(guard)) for each in episodes])]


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
