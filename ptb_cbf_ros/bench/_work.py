"""How much of the safe work each filter changes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from ptb_cbf_ros.bench._contenders import Contender, comparison, contenders
from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.trials import SAFE_WORK, Hindrance, JobPlan, behind_a_controller, hindrance

_PLAYED = ", behind a controller"
_MOST_CHANGED, _MOST_OFF_PATH = 0.02, 0.002  # of the commands, and m


def work(size: Size) -> JobPlan:
    """Wiping, swinging and roaming. Each row is the worst of its seeds. A comparison has one."""
    head = "task", "changed", "mm off its path", "limits broken", "other statuses"
    measure = partial(_measure, size.seeds(size.repeats))
    return comparison("work", contenders(size), [measure], head, _rows, meets_targets)


def meets_targets(runs: Sequence[Hindrance]) -> bool:
    """Hardly a command is changed, no limit is broken, and nothing is reported."""
    return all(
        run.changed <= _MOST_CHANGED
        and run.off_path <= _MOST_OFF_PATH
        and not (run.outcome.broken or run.outcome.alarms)
        for run in runs
    )


def _measure(seeds: range, contender: Contender) -> list[Hindrance]:
    guard, seeds = contender.guard(), seeds if contender.has_targets else seeds[:1]
    episodes = [x(contender.system, seed) for x in SAFE_WORK.values() for seed in seeds]
    found = []
    for episode in episodes:
        found.append(hindrance(episode, episode.run(guard), free := episode.run(None)))
        if contender.has_targets:
            played = behind_a_controller(episode, contender.own_guard())[0]
            renamed = replace(episode, name=episode.name + _PLAYED)
            found.append(hindrance(renamed, played, free, late=1))
    return found


def _rows(found: Sequence[Hindrance]) -> Iterator[Sequence[str]]:
    for task in dict.fromkeys(run.outcome.name for run in found):
        runs = [run for run in found if run.outcome.name == task]
        yield (
            task,
            f"{max(run.changed for run in runs):.1%}",
            f"{1000 * max(run.off_path for run in runs):.1f}",
            ", ".join(sorted({kind for run in runs for kind in run.outcome.kinds_broken})),
            ", ".join(sorted({status for run in runs for status in run.outcome.alarms})),
        )
