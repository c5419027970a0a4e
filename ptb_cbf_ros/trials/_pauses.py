"""The torque stands still under hostile commands, since the manager or the filter has no core."""

import math
from collections import deque
from collections.abc import Container
from dataclasses import replace

import numpy as np

from ptb_cbf_ros.filtering import SafetyFilter, Supervisor
from ptb_cbf_ros.foundation import Array, FilterResult
from ptb_cbf_ros.trials._episode import Episode, Outcome, OwnGuard
from ptb_cbf_ros.trials._kills import EPOCH, QUEUE, Hitch, behind_a_controller

_BEGINS_WITHIN, _RECURS_FOR, _AFTERMATH = (0.02, 0.8), 0.7, 0.5  # s
_ANSWERS = 3  # that a node has the time for in a tick


class Pausing:
    """A node behind a forward controller. It has no core at some ticks, and states wait for it."""

    def __init__(
        self,
        safety: SafetyFilter,
        paused: Container[int],
        queue: int = QUEUE,
        answers: float = math.inf,
    ) -> None:
        self._supervisor, self._rate = Supervisor(safety, 0.0), safety.parameters.rate
        self._paused, self._answers, self._tick = paused, answers, 0
        self._waiting = deque[tuple[list[float], list[float], float]](maxlen=queue)

    def step(self, q: Array, v: Array, nominal: Array) -> FilterResult:
        """What is in force for this tick. The first is never paused."""
        now, left = self._tick / self._rate, 0 if self._tick in self._paused else self._answers
        self._tick += 1
        self._waiting.append((q.tolist(), v.tolist(), EPOCH + now))
        if left and not np.isnan(nominal).all():
            self._supervisor.command(nominal.tolist(), now)
        while self._waiting and left:
            position, velocity, stamp = self._waiting.popleft()
            if self._supervisor.admit(stamp, now, is_forwarded=True):
                self._last, left = self._supervisor.state(position, velocity, now), left - 1
        return self._last


def paused(
    episode: Episode, guard: OwnGuard, longest: float, *, is_forwarded: bool, recurs: bool
) -> Outcome:
    """One pause at a random moment, of half to all of the `longest` in s, or many that recur.

    Between those the torque moves for as long on average, but sometimes for only a tick. Behind a
    forward controller it is the filter that pauses, and otherwise the controller manager.
    """
    random, rate = np.random.default_rng([26, episode.seed]), episode.conditions.rate
    tick = first = math.ceil(rate * random.uniform(*_BEGINS_WITHIN))
    ticks = set[int]()
    while tick <= first + recurs * _RECURS_FOR * rate:
        length = int(rate * random.uniform(longest / 2, longest))
        ticks.update(range(tick, tick + length))
        tick += length + math.ceil(rate * random.exponential(longest))
    episode = replace(episode, duration=max(ticks) / rate + _AFTERMATH)
    if not is_forwarded:
        return episode.outcome(behind_a_controller(episode, guard, Hitch(missed=ticks))[0])
    trace = episode.run(lambda limits: Pausing(guard(limits), ticks, answers=_ANSWERS))
    return episode.outcome(trace).but_for_slew()  # several answers then act within one tick
