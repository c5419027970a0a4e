"""How `SafeController` follows a policy's targets, and whether wild ones break a limit."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np

from ptb_cbf_ros.bench._contenders import (
    BROKEN_HEAD,
    CLEARANCE_HEAD,
    Contender,
    broken_cells,
    clearance_cells,
    comparison,
)
from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.trials import (
    ARMS,
    PRESSED,
    SAFE_WORK,
    Following,
    JobPlan,
    Return,
    Wild,
    brought_back,
    follow,
    learned,
    wild_targets,
)

_RATES, _CHUNK_EVERY = (10.0, 30.0), 8  # Hz, and targets
_LAG_BEYOND_A_PERIOD, _CHUNK_LAG, _CHUNK_OFF_PATH = 0.05, 0.01, 0.002  # s, s and m
_MOST_CHANGED = 0.02
_FOLLOWS_WITHIN, _NO_OVERSHOOT = 0.2, 0.001  # s, and the m or rad that sticking friction may leave
_JOBS = 2  # for each arm


def targets(size: Size) -> JobPlan:
    """The wipe and the swing of the safe work, as joint targets and as poses."""
    head = "task", "targets", "lag ms", "mm off its path", "changed", "broken", "other statuses"
    measures = [partial(_follow, task, size.seeds(1)[0]) for task in ("wipe", "swing")]
    return comparison("targets", _arms(size), measures, head, _following_rows, follows, False)


def targets_back(size: Size) -> JobPlan:
    """Targets that stay beyond a limit, and are then brought back."""
    head = "limit", "a tenth after s", "nine tenths", "overshoot mm or mrad", "broken"
    measure = partial(_bring_back, size.seeds(1)[0], size.replay / 2)
    return comparison("targets_back", _arms(size), [measure], head, _return_rows, returns, False)


def targets_wild(size: Size) -> JobPlan:
    """Targets that jump across the workspace, out of reach, and into an obstacle."""
    seeds = size.seeds(-(-size.outages // len(ARMS)))
    measures = [partial(_go_wild, seeds[job::_JOBS]) for job in range(_JOBS)]
    head = "episodes", *BROKEN_HEAD, *CLEARANCE_HEAD, "changed"
    return comparison("targets_wild", _arms(size), measures, head, _wild_rows, _are_safe, False)


def follows(runs: Sequence[Following]) -> bool:
    """Closely and on time, with hardly a command changed and nothing reported."""
    return all(
        abs(run.lag) <= (_CHUNK_LAG if run.is_chunked else run.period + _LAG_BEYOND_A_PERIOD)
        and (run.off_path <= _CHUNK_OFF_PATH or not run.is_chunked)
        and run.changed <= _MOST_CHANGED
        and not (run.outcome.broken or run.outcome.alarms)
        for run in runs
    )


def returns(runs: Sequence[Return]) -> bool:
    """At once, and with no overshoot."""
    return _are_safe(runs) and all(
        run.follows_after <= _FOLLOWS_WITHIN and run.overshoot <= _NO_OVERSHOOT for run in runs
    )


def _are_safe(runs: Sequence[Return | Wild]) -> bool:
    return not any(run.outcome.broken for run in runs)


def _arms(size: Size) -> list[Contender]:
    return [Contender(arm, "directional", learned(arm, size.seed)) for arm in ARMS]


def _follow(task: str, seed: int, arm: Contender) -> list[Following]:
    episode, kinds = SAFE_WORK[task](arm.system, seed), product((0, _CHUNK_EVERY), (False, True))
    return [follow(episode, arm.own_guard(), x, poses, k) for k, poses in kinds for x in _RATES]


def _bring_back(seed: int, held: float, arm: Contender) -> list[Return]:
    return [brought_back(arm.system, arm.own_guard(), limit, seed, held) for limit in PRESSED]


def _go_wild(seeds: range, arm: Contender) -> list[Wild]:
    guard = arm.own_guard()
    return [wild_targets(arm.system, guard, seed) for seed in seeds]


def _following_rows(runs: Sequence[Following]) -> Iterator[Sequence[str]]:
    for run in runs:
        figures = f"{1e3 * run.lag:.0f}", f"{1e3 * run.off_path:.1f}", f"{run.changed:.1%}"
        said = ", ".join(run.outcome.kinds_broken), ", ".join(run.outcome.alarms)
        yield run.outcome.name, run.name, *figures, *said


def _return_rows(runs: Sequence[Return]) -> Iterator[Sequence[str]]:
    for run in runs:
        times = f"{run.follows_after:.2f}", f"{run.arrives_after:.2f}"
        broken = ", ".join(run.outcome.kinds_broken)
        yield run.outcome.name, *times, f"{1e3 * run.overshoot:.1f}", broken


def _wild_rows(runs: Sequence[Wild]) -> Iterator[Sequence[str]]:
    outcomes, changed = [run.outcome for run in runs], np.mean([run.changed for run in runs])
    yield str(len(runs)), *broken_cells(outcomes), *clearance_cells(outcomes), f"{changed:.0%}"
