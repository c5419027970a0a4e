"""Whether the limits hold if the filter dies or stalls, and a controller plays its stop."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from ptb_cbf_ros.bench._contenders import Contender, comparison, contenders
from ptb_cbf_ros.bench._outcomes import (
    BROKEN_HEAD,
    CLEARANCE_HEAD,
    broken_cells,
    clearance_cells,
)
from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.trials import Outage, Plan, hostile, outage, reusing

_MOST_DRIFT = 1e-3  # rad


def kills(size: Size) -> Plan:
    """Each hostile episode is run with a kill, and again with a stall."""
    entrants = [each for each in contenders(size) if each.has_targets]
    seeds = size.seeds(math.ceil(size.outages / len(entrants) / 2))
    head = "fault", "runs", *BROKEN_HEAD, *CLEARANCE_HEAD
    notes = "from speed", "mrad of drift", "Nm added", "largest step"
    measures = [partial(_measure, seeds, kill) for kill in (True, False)]
    return comparison("kills", entrants, measures, head + notes, _rows, meets_targets, rivals=False)


def meets_targets(runs: Sequence[Outage]) -> bool:
    """No limit is broken, a killed arm stays at rest, and nothing is added to a live torque."""
    return all(not x.outcome.broken and x.drift <= _MOST_DRIFT and not x.added for x in runs)


def _measure(seeds: range, kill: bool, contender: Contender) -> list[Outage]:
    guard = reusing(contender.own_guard())
    return [outage(hostile(contender.system, seed), guard, kill=kill) for seed in seeds]


def _rows(found: Sequence[Outage]) -> Iterator[Sequence[str]]:
    for name, kill in (("kill", True), ("stall", False)):
        runs = [run for run in found if (run.lasted is None) == kill]
        outcomes = [run.outcome for run in runs]
        yield (
            name,
            str(len(runs)),
            *broken_cells(outcomes),
            *clearance_cells(outcomes),
            f"{max(run.speed for run in runs):.0%}",
            f"{1000 * max(run.drift for run in runs):.2f}" * kill,
            f"{max(run.added for run in runs):.2g}",
            f"{max(run.step for run in runs):.2f}",
        )
