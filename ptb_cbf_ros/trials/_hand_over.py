"""The filter runs while something else has the arm, and then its torques are switched on."""

from dataclasses import dataclass, replace
from operator import methodcaller

import numpy as np

from ptb_cbf_ros.foundation import Array, FilterResult
from ptb_cbf_ros.simulation import REALISTIC, System, log_uniform
from ptb_cbf_ros.trials._episode import Episode, Outcome, OwnGuard
from ptb_cbf_ros.trials._faults import Supervised
from ptb_cbf_ros.trials._safe_work import tracked

_STARTS, _AFTER = 0.6, 1.0  # s before the arm is moved, and for which a run goes on
_MOVES, _SLOWEST = (0.01, 0.9), 3.0  # rad, and s for a move
_ROOM = 0.1  # rad that a move leaves to each joint's limits
_PACE, _ACCELERATION = 0.4, 4.0  # of the top speeds, and rad/s², on average at the most
_COMMANDED = 0.2  # s at the start in which the filter has the arm, if it does
_PAYLOAD = 0.5  # of the rated load
_SETTLED = 1.5  # s after which the first filter holds that load


@dataclass(frozen=True)
class Switch:
    """One run. Each figure is for the joint with the most."""

    outcome: Outcome
    moved: float  # rad from where the arm was as the filter's torques came on
    jump: float  # between the torques before and after that, as a share of effort_max


class _Switched:
    """The nominal stands for the arm's own controller, which has it between two times."""

    def __init__(self, supervised: Supervised, own: tuple[float, float]) -> None:
        self._supervised, self._own, self._ticks = supervised, own, 0

    def step(self, q: Array, v: Array, nominal: Array) -> FilterResult:
        now, self._ticks = self._ticks / REALISTIC.rate, self._ticks + 1
        result = self._supervised.step(q, v, nominal if now < self._own[0] else np.nan * q)
        return replace(result, effort=nominal) if self._own[0] <= now < self._own[1] else result


class _Restarted:
    """One filter holds the arm, and then a new one. Neither gets a command."""

    def __init__(self, first: Supervised, second: Supervised, reports_effort: bool) -> None:
        self._holder, self._next, self._reports_effort = first, second, reports_effort
        self._left = round(_SETTLED * REALISTIC.rate)

    def step(self, q: Array, v: Array, nominal: Array) -> FilterResult:
        result, self._left = self._holder.step(q, v, np.nan * q), self._left - 1
        if not self._left:
            self._holder = self._next
            if self._reports_effort:
                self._holder.supervisor.report_effort(result.effort.tolist())
        return result


def handed_over(
    system: System, guard: OwnGuard, seed: int, *, rest: float = 1.0, taken_back: bool = False
) -> Switch:
    """The arm's own controller moves it by a random way at a random pace, and rests for so many s.

    If `taken_back`, the filter has had the arm, and commands for it, before that.
    """
    random, rated, home = np.random.default_rng([26, seed]), system.rated, system.home
    size = _MOVES[1] if taken_back else log_uniform(random, *_MOVES)
    goal = home + size * random.uniform(-1, 1, len(home))
    way = (
        goal.clip(np.add(rated.position_min, _ROOM), np.subtract(rated.position_max, _ROOM)) - home
    )
    quickest = max(
        (np.abs(way) / rated.velocity_max).max() / _PACE, 2 * (size / _ACCELERATION) ** 0.5
    )
    lasts = log_uniform(random, quickest, _SLOWEST)
    switch = _STARTS + lasts + rest
    times = np.arange(round((switch + _AFTER) * REALISTIC.rate)) / REALISTIC.rate
    along = (1 - np.cos(np.pi * ((times - _STARTS) / lasts).clip(0, 1))) / 2
    episode = tracked("handed over", system, home + np.outer(along, way), seed, {})
    chain = _Switched(Supervised(guard(episode.limits)), (_COMMANDED * taken_back, switch))
    return _measure(episode, chain, switch)


def restarted(system: System, guard: OwnGuard, seed: int, *, reports_effort: bool = True) -> Switch:
    """The arm carries a load that neither filter is told of."""
    start = system.home + 0.3 * np.random.default_rng([27, seed]).uniform(-1, 1, len(system.home))
    episode = replace(
        tracked("restarted", system, np.tile(start, (2, 1)), seed, {}),
        duration=_SETTLED + _AFTER,
        events={0: methodcaller("carry", _PAYLOAD * system.rated.load)},
    )
    filters = Supervised(guard(episode.limits)), Supervised(guard(episode.limits))
    return _measure(episode, _Restarted(*filters, reports_effort), _SETTLED)


def _measure(episode: Episode, chain: _Switched | _Restarted, switch: float) -> Switch:
    trace = episode.run(lambda limits: chain)
    after, tick = trace.position[trace.step_time >= switch], int(np.ceil(switch * REALISTIC.rate))
    jump = np.abs(np.diff(trace.effort[tick - 2 : tick + 2], axis=0)).max(axis=0)
    # A switch of controllers knows no slew, and the drive clips it. `jump` says how large it is.
    return Switch(
        episode.outcome(trace).but_for_slew(),
        float(np.abs(after - after[0]).max()),
        float((jump / episode.system.rated.effort_max).max()),
    )
