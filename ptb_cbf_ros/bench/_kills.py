"""Whether the limits hold behind a controller, if the filter or its messages fail."""

import math
from collections.abc import Iterator, Sequence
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
from ptb_cbf_ros.trials import OUTAGES, JobPlan, Outage, hostile, outage, reusing

_MOST_DRIFT = 1e-3  # rad


def kills(size: Size) -> JobPlan:
    """Each hostile episode is run with each fault. Kills and stalls make up the count of `size`."""
    entrants = [each for each in contenders(size) if each.has_targets]
    seeds = size.seeds(math.ceil(size.outages / len(entrants) / 2))
    head = "fault", "runs", *BROKEN_HEAD, *CLEARANCE_HEAD
    notes = "from speed", "mrad of drift", "Nm added", "runs clipped", "most ticks clipped"
    measures = [partial(_measure, seeds, fault) for fault in OUTAGES]
    return comparison("kills", entrants, measures, head + notes, _rows, meets_targets, rivals=False)


def meets_targets(runs: Sequence[Outage]) -> bool:
    """No limit is broken, a killed arm stays at rest, and nothing is added to a live torque."""
    return all(not x.outcome.broken and x.drift <= _MOST_DRIFT and not x.added for x in runs)


def _measure(seeds: range, fault: str, contender: Contender) -> list[Outage]:
    guard = reusing(contender.own_guard())
    return [outage(hostile(contender.system, seed), guard, fault) for seed in seeds]


def _rows(found: Sequence[Outage]) -> Iterator[Sequence[str]]:
    for fault in OUTAGES:
        runs = [run for run in found if run.fault == fault]
        outcomes = [run.outcome for run in runs]
        yield (
            fault,
            str(len(runs)),
            *broken_cells(outcomes),
            *clearance_cells(outcomes),
            f"{max(run.speed for run in runs):.0%}",
            f"{1000 * max(run.drift for run in runs):.2f}" * fault.endswith("kill"),
            f"{max(run.added for run in runs):.2g}",
            str(sum(run.clipped > 0 for run in runs)),
            str(max(run.clipped for run in runs)),
        )
