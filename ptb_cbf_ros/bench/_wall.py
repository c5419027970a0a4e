"""An arm that is pushed at a limit: how near it stops, how still it rests, whether it slides."""

from collections.abc import Iterator, Sequence
from functools import partial

from ptb_cbf_ros.bench._contenders import Contender, comparison, contenders
from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.trials import PLANES, PRESSED, JobPlan, Rest, Slide, pressed, rest, slide

_NEAREST, _MOST_CHATTER = 0.015, 0.3  # m from a plane, and Nm RMS a tick
_LEAST_COVERED = 0.95  # of the way, for a slide to count as free


def wall(size: Size) -> JobPlan:
    """Pressed at a table, a wall and two joints' limits, and then sliding on the table."""
    head = "pushed at", "gap, mm or mrad", "chatter, Nm", "slid", "limits broken"
    measure = partial(_measure, size.seeds(1)[0])
    return comparison("wall", contenders(size), [measure], head, _rows, meets_targets)


def meets_targets(runs: Sequence[Rest | Slide]) -> bool:
    """It breaks no limit, comes near each plane, rests quietly and slides freely."""

    def met(run: Rest | Slide) -> bool:
        if isinstance(run, Slide):
            return run.gap <= _NEAREST and run.covered >= _LEAST_COVERED
        near = run.gap <= _NEAREST or run.outcome.name not in PLANES
        return near and run.chatter <= _MOST_CHATTER

    return all(met(run) and not run.outcome.broken for run in runs)


def _measure(seed: int, contender: Contender) -> list[Rest | Slide]:
    system, guard = contender.system, contender.guard()
    rests = [rest(pressed(system, limit, seed), guard) for limit in PRESSED]
    return [*rests, slide(system, guard, seed)]


def _rows(runs: Sequence[Rest | Slide]) -> Iterator[Sequence[str]]:
    for run in runs:
        yield (
            run.outcome.name,
            f"{1000 * run.gap:.1f}",
            f"{run.chatter:.3f}" if isinstance(run, Rest) else "",
            f"{run.covered:.1%}" if isinstance(run, Slide) else "",
            ", ".join(run.outcome.kinds_broken),
        )
