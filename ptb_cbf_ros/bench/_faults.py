"""Whether the limits hold through faults, and how the arm stops."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from ptb_cbf_ros.bench._contenders import (
    BROKEN_HEAD,
    CLEARANCE_HEAD,
    Contender,
    Series,
    broken_cells,
    clearance_cells,
    comparison,
    contenders,
)
from ptb_cbf_ros.bench._size import Size
from ptb_cbf_ros.simulation import System
from ptb_cbf_ros.trials import (
    STOP_FROM,
    FaultRun,
    JobPlan,
    OwnGuard,
    braked,
    commands_cease,
    friction_cancelled,
    frozen_at_speed,
    frozen_while_pressed,
    late_drive,
    lost_states,
    wild_sample,
)
from ptb_cbf_ros.trials.body import arms, cornering_ball, equipped

_UNMEASURED, _ENERGY_STOP = "40 ms told as 9, at once", "commands cease, energy barrier"
_UNWATCHED, _STARVED = "frozen at speed for 2 s", "states lost in pauses"
_NO_TARGET = _UNMEASURED, _UNWATCHED
CASES: dict[str, Callable[[System, OwnGuard, int], FaultRun]] = {
    "20 rad/s off, then a gap": partial(wild_sample, velocity=20.0),
    "2 rad/s off, then a gap": partial(wild_sample, velocity=2.0),
    "1 rad off, then a gap": partial(wild_sample, position=1.0),
    "frozen while pressed": frozen_while_pressed,
    "frozen at speed for 0.5 s": partial(frozen_at_speed, lasting=0.5),
    _UNWATCHED: frozen_at_speed,
    "a tenth of the states lost": partial(lost_states, in_pauses=False),
    _STARVED: partial(lost_states, in_pauses=True),
    "brakes open": braked,
    "commands cease": commands_cease,
    _ENERGY_STOP: commands_cease,
    _UNMEASURED: partial(late_drive, dithered=False),
    "40 ms told as 9, after a dither": partial(late_drive, dithered=True),
    "90% of friction cancelled, told 80%": friction_cancelled,
}
_REPEATS = {"brakes open": 6, _STARVED: 12}  # times as often as the others: they differ the most
_FAST_GAMMA = 50.0  # Nm, at which the energy barrier lets every joint reach that speed
_CORNERED_ARM = "panda"
_MOST_TURNED_BACK, _SPEED_TOLERANCE = 0.05, 0.03  # of a joint's top speed


def faults(size: Size) -> JobPlan:
    """Each case on each arm, and the cornering ball on the Panda."""
    entrants = [each for each in contenders(size) if each.has_targets]
    head = "fault", "runs", *BROKEN_HEAD, *CLEARANCE_HEAD, "notes"
    measures = [*(partial(_measure, size, name) for name in CASES), partial(_cornered, size)]
    return comparison("faults", entrants, measures, head, _rows, meets_targets, rivals=False)


def meets_targets(found: Sequence[Series[FaultRun]]) -> bool:
    """Each fault happens and breaks no limit, and each stop ends at rest and hardly turns back.

    No filter can know a lag that the commands have not yet shown, nor keep an arm balanced for long
    with no sensor. So those two cases have no target.
    """

    def met(run: FaultRun) -> bool:
        if (stop := run.stop) is not None:
            fast = stop.speed >= STOP_FROM - _SPEED_TOLERANCE
            if not fast or stop.turned_back > _MOST_TURNED_BACK or stop.seconds is None:
                return False
        return run.happened and not run.outcome.broken

    return all(met(run) for x in found if x.name not in _NO_TARGET for run in x.runs)


def _measure(size: Size, name: str, contender: Contender) -> list[Series[FaultRun]]:
    system = contender.system
    guard = contender.own_guard()
    if name == _ENERGY_STOP:
        guard = replace(contender, name="energy").own_guard(gamma=_FAST_GAMMA)
    seeds = size.seeds(size.faults * _REPEATS.get(name, 1))
    return [Series(name, [CASES[name](system, guard, seed) for seed in seeds])]


def _cornered(size: Size, contender: Contender) -> list[Series[FaultRun]]:
    if contender.arm != _CORNERED_ARM:
        return []
    with equipped(arms()[contender.arm], contender.model) as (cell, _, _):
        runs = [FaultRun(cornering_ball(cell, seed)) for seed in size.seeds(size.cornered)]
    return [Series("cornered by a ball", runs)]


def _rows(found: Sequence[Series[FaultRun]]) -> Iterator[Sequence[str]]:
    for series in found:
        outcomes = [run.outcome for run in series.runs]
        cells = *broken_cells(outcomes), *clearance_cells(outcomes)
        yield series.name, str(len(outcomes)), *cells, "; ".join(_notes(series))


def _notes(series: Series[FaultRun]) -> Iterator[str]:
    if series.name in _NO_TARGET:
        yield "no target"
    if missing := sum(not run.happened for run in series.runs):
        yield f"{missing} never came to the fault"
    if stops := [run.stop for run in series.runs if run.stop]:
        seconds = [stop.seconds for stop in stops if stop.seconds is not None]
        yield f"from at least {min(stop.speed for stop in stops):.0%}"
        yield f"turns back at {max(stop.turned_back for stop in stops):.1%}"
        yield f"rests in {max(seconds):.2f} s" if len(seconds) == len(stops) else "does not rest"
    if delays := [1000 * x.measured_delay for x in series.runs if x.measured_delay is not None]:
        yield f"{len(delays)} measured {min(delays):.0f} to {max(delays):.0f} ms"
