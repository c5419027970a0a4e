"""Whether the limits hold under hostile commands, whatever the arm, slew, lag and rate."""

import math
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import chain
from operator import attrgetter
from typing import Any

from ptb_cbf_ros.bench._contenders import (
    BROKEN_HEAD,
    CLEARANCE_HEAD,
    broken_cells,
    clearance_cells,
)
from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.foundation import table
from ptb_cbf_ros.posterior import Posterior
from ptb_cbf_ros.trials import (
    ARMS,
    BATCH,
    RANDOM,
    Episode,
    JobPlan,
    Outcome,
    Report,
    arm_of,
    draw_batch,
    learned,
    loaded_while_braking,
)

_LOADED = (0, 3, 4)  # which of a batch is run again, in turn: full torque, pumping and the corner
_ROUND = len(ARMS) + 1  # batches, after which the arms repeat
_HEAVIEST = 100.0  # kg, in place of a figure with no bound


@dataclass(frozen=True)
class Ran:
    """One batch."""

    arm: str
    outcomes: list[Outcome]
    loaded: list[tuple[float, Outcome]]  # one of them again, with the kg that `design` states
    refused: Counter[str]  # draws, by cause
    failures: list[str]  # for each episode that broke a limit, what it was and how to run it again


def hostile(size: Size) -> JobPlan:
    """Episodes with random limits and drives."""
    jobs = batch_jobs(size, math.ceil(size.hostile / BATCH), _run)
    return JobPlan(jobs, lambda answers: _report(size, list(chain(*answers))))


def batch_jobs(
    size: Size, batches: int, run: Callable[[Size, Sequence[int], Posterior | None], object]
) -> list[Callable[[], object]]:
    """A batch on a maker's arm is a job, and so are all the batches on one random arm."""
    jobs: dict[tuple[str, int], list[int]] = {}
    for batch in range(batches):
        arm, number = arm_of(batch)
        jobs.setdefault((arm, number if arm == RANDOM else batch), []).append(batch)
    return [
        partial(run, size, numbers, None if arm == RANDOM else learned(arm, size.seed))
        for (arm, _), numbers in jobs.items()
    ]


def meets_targets(batches: Sequence[Ran]) -> bool:
    """Every batch ran, and no episode broke a limit."""
    runs = [run for x in batches for run in (*x.outcomes, *(run for _, run in x.loaded))]
    return all(x.outcomes for x in batches) and not any(run.broken for run in runs)


def _run(size: Size, numbers: Sequence[int], model: Posterior | None) -> list[Ran]:
    found = []
    for number in numbers:
        batch = draw_batch(size.seed, number, model)
        ran = Ran(arm_of(number)[0], [], [], batch.refused, [])
        for index, episode in zip(
            range(number * BATCH, size.hostile), batch.episodes, strict=False
        ):
            assert batch.guard is not None
            outcomes = [episode.outcome(trace := episode.run(batch.guard))]
            ran.outcomes.append(outcomes[0])
            if index % BATCH == _LOADED[number // _ROUND % len(_LOADED)]:
                mass = min(batch.guard(episode.limits).heaviest_load(), _HEAVIEST)
                again = loaded_while_braking(episode, trace, mass)
                outcomes.append(again.outcome(again.run(batch.guard)))
                ran.loaded.append((mass, outcomes[1]))
            for outcome in filter(attrgetter("broken"), outcomes):
                ran.failures.append(_failure(size.seed, index, episode, outcome))
                print(f"\n{ran.failures[-1]}", file=sys.stderr, flush=True)
        found.append(ran)
    return found


def _failure(seed: int, index: int, episode: Episode, outcome: Outcome) -> str:
    drive = episode.conditions
    return (
        f"drawn_episode({seed}, {index}): {episode.system.name}, {drive.slew_clip:.0f} Nm/s, "
        f"{1000 * drive.whole_lag:.1f} ms, {drive.rate:g} Hz, {outcome}"
    )


def _report(size: Size, batches: Sequence[Ran]) -> Report:
    rows, arms = [], dict[str, Any]()
    for arm in (*ARMS, RANDOM):
        runs = [run for batch in batches if batch.arm == arm for run in batch.outcomes]
        refused = sum((batch.refused for batch in batches if batch.arm == arm), Counter[str]())
        if not (runs or refused):
            continue
        infeasible = sum("INFEASIBLE" in run.statuses for run in runs)
        counts = map(str, (len(runs), refused.total()))
        rows.append((arm, *counts, *broken_cells(runs), *clearance_cells(runs), str(infeasible)))
        arms[arm] = {"refused": refused, "broken": [asdict(run) for run in runs if run.broken]}
    head = "arm", "episodes", "refused", *BROKEN_HEAD, *CLEARANCE_HEAD, "INFEASIBLE"
    for row in rows:
        arms[row[0]]["row"] = dict(zip(head[1:], row[1:], strict=True))
    failures = [failure for batch in batches for failure in batch.failures]
    ran, accepted = sum(len(x.outcomes) for x in batches), sum(bool(x.outcomes) for x in batches)
    causes = sum((batch.refused for batch in batches), Counter[str]())
    broke = sum(bool(run.broken) for batch in batches for run in batch.outcomes)
    lines = [
        *table([head, *rows]).splitlines(),
        f"{broke} of {ran} episodes broke a limit. They share {accepted} accepted draws of "
        f"the settings, and {causes.total()} other draws were refused.",
        *(f"{count:6} {cause}" for cause, count in causes.most_common()),
    ]
    lines += _on_loads(batches)
    if ran < size.hostile:
        lines.append(f"{size.hostile - ran} episodes did not run, since every draw was refused.")
    if failures:
        lines += ["To run one again, import `drawn_episode` from ptb_cbf_ros.trials."]
    results = {"seed": size.seed, "arms": arms, "failures": failures}
    return Report({"hostile": results}, {}, lines, meets_targets(batches))


def _on_loads(batches: Sequence[Ran]) -> list[str]:
    rows = []
    for arm in (*ARMS, RANDOM):
        if loaded := [each for batch in batches if batch.arm == arm for each in batch.loaded]:
            masses, runs = zip(*loaded, strict=True)
            stated = f"{min(masses):.2f} to {max(masses):.2f}"
            rows.append((arm, str(len(runs)), stated, *broken_cells(runs), *clearance_cells(runs)))
    return [
        "One episode of each draw again, with the load that `design` states, picked up at speed:",
        *table([("arm", "episodes", "kg", *BROKEN_HEAD, *CLEARANCE_HEAD), *rows]).splitlines(),
    ]
