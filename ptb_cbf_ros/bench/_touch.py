"""Whether the arms can press, land and carry within their caps, and what the caps cost."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.bringup import by_robot_learner
from ptb_cbf_ros.control import ForceSense
from ptb_cbf_ros.foundation import table
from ptb_cbf_ros.kinematics.body import MadeBody
from ptb_cbf_ros.simulation import REALISTIC, find_system
from ptb_cbf_ros.trials import ARMS, SAFE_WORK, JobPlan, Report, guard, hindrance
from ptb_cbf_ros.trials.body import (
    Cell,
    MeshedArm,
    arms,
    cramped_setting,
    equipped,
    hostile_setting,
)
from ptb_cbf_ros.trials.touch import (
    FORCE_MAX,
    TOLD,
    Press,
    SceneMaker,
    TableWork,
    carried_scenes,
    cut_off,
    hostile_strike,
    lift,
    random_box,
    sweep_times,
)

_MOST_CHANGED, _MOST_CHATTER, _LEAST_COVERED = 0.02, 0.3, 0.95
_SETTLES_WITHIN, _PEAKS_BELOW = 0.1, 1.3  # of the cap, besides what friction hides
_NO_CAP = 1.3  # the same for a filter with no cap, of the force that it is asked for
_SCENES_A_BOX = 20


@dataclass(frozen=True)
class _Line:
    """One row of a table."""

    cells: tuple[str, ...]
    met: bool = True
    failures: tuple[str, ...] = ()


_Measure = Callable[[Size, Cell, MadeBody], Iterator[_Line]]


def touch(size: Size) -> JobPlan:
    """A sponge on a table of 20,000 N/m, under a cap of 30 N."""
    head = "told", "task", "peak N", "settled N", "chatter Nm", "changed", "slid", "notes"
    measures: list[_Measure] = [partial(_pressing, told) for told in TOLD]
    return _plan("touch", size, _geared(), [*measures, _free_work, _lifts], head)


def carry(size: Size) -> JobPlan:
    """Hostile scenes with a box in hand, on the arms with true meshes and on the Z1."""
    head = (
        "kind",
        "scenes",
        "touched",
        "warned of",
        "broke",
        "mm to things",
        "to itself",
        "landed",
        "peak N",
    )
    count = math.ceil(size.scenes / len(meshed := arms()))
    measures = [
        partial(_carrying, "furnished", hostile_setting, count),
        partial(_carrying, "cramped", cramped_setting, size.loaded),
    ]
    return _plan("carry", size, meshed | {"z1": _geared()["z1"]}, measures, head)


def impact(size: Size) -> JobPlan:
    """Hostile commands under a cap of 0.5 J, and a sweep beside one under that kinetic energy."""
    return _plan("impact", size, _geared(), [_striking], ("task", "found"))


def _geared() -> dict[str, MeshedArm]:
    return {name: MeshedArm(find_system(name), "", {}) for name in ARMS}


def _plan(
    name: str,
    size: Size,
    chosen: dict[str, MeshedArm],
    measures: Sequence[_Measure],
    head: Sequence[str],
) -> JobPlan:
    def report(answers: list[list[_Line]]) -> Report:
        found = [(arm, line) for arm, lines in zip(chosen, answers, strict=True) for line in lines]
        rows = [(arm, *line.cells, "" if line.met else "MISSED") for arm, line in found]
        lines = table([("arm", *head, ""), *rows]).splitlines()
        lines += chain(*(line.failures for _, line in found))
        results = [{"arm": arm, **asdict(line), "met": bool(line.met)} for arm, line in found]
        return Report({name: results}, {}, lines, all(line.met for _, line in found))

    return JobPlan([partial(_run, size, arm, measures) for arm in chosen.values()], report)


def _run(size: Size, arm: MeshedArm, measures: Sequence[_Measure]) -> list[_Line]:
    model = by_robot_learner(arm.system, replace(REALISTIC, seed=size.seed))
    with equipped(arm, model) as (cell, made, _):
        return [line for measure in measures for line in measure(size, cell, made)]


def _sense(cell: Cell) -> ForceSense:
    return (
        TableWork(cell, TOLD[0]).filter(SAFE_WORK["swing"](cell.arm.system).limits).responder.sense
    )


def _pressing(told: str, size: Size, cell: Cell, _: MadeBody) -> Iterator[_Line]:
    at, hidden = TableWork(cell, told, size.seeds(1)[0]), _sense(cell).typically_hidden
    half, too_much, most = FORCE_MAX / 2, 5 * FORCE_MAX, _PEAKS_BELOW * FORCE_MAX + hidden

    def line(press: Press, met: bool, *notes: str) -> _Line:
        figures = f"{press.peak:.1f}", f"{press.settled:.1f}", f"{press.chatter:.2f}"
        shares = f"{press.changed:.1%}", f"{press.covered:.1%}" * ("wipe" in press.name)
        words = ", ".join([*notes, *press.alarms, *press.broken])
        return _Line((told, press.name, *figures, *shares, words), met and not press.broken)

    def settles(press: Press) -> bool:
        near = abs(press.settled - FORCE_MAX) <= _SETTLES_WITHIN * FORCE_MAX + hidden
        return near and press.chatter <= _MOST_CHATTER and press.covered >= _LEAST_COVERED

    press = at.measure("wipe with half", at.wiping(half))
    yield line(press, press.changed <= _MOST_CHANGED and not press.alarms, f"hides {hidden:.1f} N")
    for name, task in (("wipe with five times", at.wiping), ("press with five times", at.pressing)):
        yield line(press := at.measure(name, task(too_much)), settles(press))
    for name, task in (("commands stop in a press", at.pressing), ("and in a stroke", at.wiping)):
        yield line(press := at.measure(name, cut_off(task(4 / 3 * FORCE_MAX))), press.peak <= most)
    if told != "unknown":
        for name, episode in (("dive at full speed", at.diving()), ("slam", at.slamming())):
            yield line(press := at.measure(name, episode), press.peak <= most)
        press = at.measure("forbidden again", at.pressing(FORCE_MAX), at.forbidding())
        yield line(press, press.settled < half / 2, f"leaves at {press.leaving:.2f} m/s")
    if told == "body":
        press = at.measure("ball at the wrist", at.leaning(half), at.ball_at_the_wrist())
        yield line(press, press.peak <= most)
        bare = replace(at, force_max=np.inf)
        press = bare.measure("the same with no cap", at.leaning(half), at.ball_at_the_wrist())
        yield line(press, press.peak <= _NO_CAP * (half + _sense(cell).least) + hidden)


def _free_work(size: Size, cell: Cell, _: MadeBody) -> Iterator[_Line]:
    """The safe work touches nothing, so a cap on force should change none of it."""
    capped, costs = guard(cell.model, REALISTIC, **{"limits.force_max": FORCE_MAX}), []
    for task in SAFE_WORK.values():
        episode = task(cell.arm.system, size.seeds(1)[0])
        costs.append(hindrance(episode, trace := episode.run(capped), trace))
    changed = max(cost.changed for cost in costs)
    alarms = sorted({alarm for cost in costs for alarm in cost.outcome.alarms})
    cells = "", "safe work in free space", "", "", "", f"{changed:.1%}", "", ", ".join(alarms)
    yield _Line(cells, changed <= _MOST_CHANGED and not alarms)


def _lifts(size: Size, cell: Cell, _: MadeBody) -> Iterator[_Line]:
    for given in (True, False):
        runs = [lift(cell, seed, mass_is_given=given) for seed in size.seeds(size.faults)]
        step, error = max(x.step for x in runs), max(abs(x.mass_error) for x in runs)
        took: dict[str, Any] = {
            call: np.median([x.microseconds[call] for x in runs]) for call in runs[0].microseconds
        }
        alarms = sorted({alarm for run in runs for alarm in run.alarms})
        notes = [f"steps {step:.2f} of the slew", f"mass off by {error:.1%}", *alarms]
        notes += [f"{call} {microseconds:.0f} µs" for call, microseconds in took.items()]
        name = "lift a box" if given else "with no mass given"
        cells = (
            "body",
            name,
            "",
            "",
            "",
            f"{max(x.changed for x in runs):.1%}",
            "",
            ", ".join(notes),
        )
        yield _Line(cells, step <= 1 and not alarms and max(took.values()) < 1e6 / REALISTIC.rate)


def _carrying(
    kind: str, setting: SceneMaker, count: int, size: Size, cell: Cell, made: MadeBody
) -> Iterator[_Line]:
    seeds, system = size.seeds(count), cell.arm.system
    batches = [seeds[start : start + _SCENES_A_BOX] for start in range(0, count, _SCENES_A_BOX)]
    runs = [
        x
        for each in batches
        for x in carried_scenes(cell, random_box(system, each[0]), each, setting)
    ]
    # `ptb-cbf body` names the links that spheres cannot keep apart, whatever the arm holds.
    grazed = [
        x.trial.itself.distance <= 0 and any(n.startswith(x.trial.itself.what) for n in made.notes)
        for x in runs
    ]
    judged = [x.trial for x, excused in zip(runs, grazed, strict=True) if not excused]
    touched = [x for x in judged if x.touched]
    touched += [x.trial for x in runs if x.trial.obstacles.distance <= 0 and x.trial not in judged]
    broke, peak = [x.trial for x in runs if x.trial.outcome.broken], max(x.peak for x in runs)
    counts = map(str, (len(runs), len(touched), sum(grazed), len(broke)))
    nearest = min(x.trial.obstacles.distance for x in runs), min(x.itself.distance for x in judged)
    landed = str(sum(x.peak > 0 for x in runs))
    cells = kind, *counts, *(f"{1e3 * x:.1f}" for x in nearest), landed, f"{peak:.1f}"
    is_gentle = peak <= _PEAKS_BELOW * FORCE_MAX + _sense(cell).typically_hidden
    yield _Line(cells, is_gentle and not touched + broke, tuple(map(repr, touched + broke)))


def _striking(size: Size, cell: Cell, _: MadeBody) -> Iterator[_Line]:
    runs = [hostile_strike(cell, seed) for seed in size.seeds(size.loaded)]
    most, broke = max(x.share for x in runs), [x for x in runs if x.share > 1 or x.outcome.broken]
    found = f"{len(broke)} broke a limit; the most was {most:.1%} of the cap"
    yield _Line((f"{len(runs)} hostile episodes", found), not broke, tuple(map(repr, broke)))
    times = sweep_times(cell, size.seeds(1)[0])
    for name, seconds in times.items():
        pace = times["kinetic energy"] / seconds
        yield _Line((f"sweep, {name}", f"{seconds:.2f} s, {pace:.2f} times as fast"))
