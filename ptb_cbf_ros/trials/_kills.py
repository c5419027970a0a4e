"""The filter or its messages fail under hostile commands, and a controller plays its stop."""

import math
from collections import deque
from collections.abc import Container
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.control import scale_step
from ptb_cbf_ros.filtering import Parcel, SafetyFilter, StopCourier, Supervisor
from ptb_cbf_ros.foundation import Array, FilterResult, PtbCbfError, Status
from ptb_cbf_ros.simulation import Trace, TrajectoryController, log_uniform
from ptb_cbf_ros.trials._episode import Episode, Outcome, OwnGuard

OUTAGES = ("kill", "stall", "late", "late, then a kill", "starved, then a kill")
EPOCH = 1000.0  # s by which the driver's clock is ahead, so that no stamp is zero
QUEUE = 50  # states that wait for a node which has stalled
_BEGINS_WITHIN, _LASTS, _LATENESS = (0.1, 1.2), (0.02, 2.0), (0.001, 0.1)  # s
_LONGEST_PAUSE, _PAUSED_SHARE = (0.002, 0.02), (0.1, 0.6)  # of a starved thread: s, and of its time
_AFTER_A_KILL, _AFTER_A_STALL = 2.0, 0.6  # s for which a run goes on
_NEVER = (math.inf, math.inf)
_STAYS = 0.5  # s at the end of a kill, in which the arm must be at rest


@dataclass(frozen=True)
class Outage:
    """One run."""

    outcome: Outcome
    fault: str
    speed: float  # as it began: the highest share of a joint's top speed
    drift: float  # rad by which a joint still moved at the end of a kill
    added: float  # Nm: the most that the controller or the limiter changed while the filter lived
    clipped: int  # ticks at which the limiter acted


class Hitch(NamedTuple):
    """What goes wrong between the states and the controller. Each span is from and until, in s."""

    out: tuple[float, float] = _NEVER  # the node does nothing, and its last answer is held up
    late: tuple[float, float] = _NEVER  # what it sends takes longer to arrive...
    lateness: float = 0.0  # ...by so many s
    # The ticks at which each of the controller manager's threads has no core.
    lost_states: Container[int] = ()
    lost_reports: Container[int] = ()
    deaf: Container[int] = ()  # messages wait
    missed: Container[int] = ()  # its loop does not run, and the torque stands still


class BehindAController:
    """The node's steps, the controller's and the limiter's, as one filter.

    A message takes a tick to arrive, and so does the controller's report of what it is playing.
    """

    def __init__(self, safety: SafetyFilter, holding: Array, hitch: Hitch | None = None) -> None:
        self._period, self.hitch = 1 / safety.parameters.rate, hitch or Hitch()
        self._supervisor = Supervisor(safety, 0.0)
        self._courier = StopCourier(safety, self._supervisor)
        self._supervisor.report_effort(holding.tolist())  # as the node does, from its first state
        self._controller = TrajectoryController(*safety.controller_gains(), self._period, holding)
        self._waiting = deque[tuple[list[float], list[float], float]](maxlen=QUEUE)
        self._on_the_way = deque[tuple[float, Parcel]]()  # each with the time that it arrives
        self._result = FilterResult(holding, Status.STALE_STATE, np.zeros(0))
        self._answered_at, self._effort = 0.0, holding
        limits = safety.parameters.limits
        self._effort_max = np.array(limits.effort_max)
        self._largest_step = (
            np.full(len(holding), limits.effort_rate_max or math.inf) * self._period
        )
        # Nm at each tick: what the controller added, and what the limiter took off.
        self.added: list[float] = []
        self.clipped: list[float] = []

    def step(self, q: Array, v: Array, nominal: Array) -> FilterResult:
        """What the controller commands at this tick. A nominal that is NaN was not sent."""
        tick, hitch = len(self.added), self.hitch
        now, began = tick * self._period, self._controller.began
        runs = tick not in hitch.missed
        asked = self._controller.update(EPOCH + now, q, v) if runs else self._effort
        reached = asked.clip(-self._effort_max, self._effort_max)
        scale_step(reached, self._effort, self._largest_step, 1.0)
        self._effort = reached
        self.added.append(float(np.abs(self._controller.feedback).max()))
        self.clipped.append(float(np.abs(asked - self._effort).max()))
        if runs and tick not in hitch.lost_states:
            self._waiting.append((q.tolist(), v.tolist(), EPOCH + now))
        if not hitch.out[0] <= now < hitch.out[1]:
            if runs and began and tick not in hitch.lost_reports:
                self._courier.note_playing(EPOCH + now - self._period, began, now)
            if not np.isnan(nominal).all():
                self._supervisor.command(nominal.tolist(), now)
            while self._waiting:
                self._answer(*self._waiting.popleft(), now)
            is_gap = now - self._answered_at > self._supervisor.patience
            if is_gap and (result := self._supervisor.silence(now)):
                self._result = result
                self._send(self._courier.parcel(0.0, now), now)
        if tick not in hitch.deaf:
            self._deliver(now)
        return replace(self._result, effort=self._effort)

    def _answer(self, q: list[float], v: list[float], stamp: float, now: float) -> None:
        if self._courier.admit(q, v, stamp, now):
            self._result, self._answered_at = self._supervisor.state(q, v, now), now
            self._send(self._courier.parcel(stamp, now), now)
        else:
            self._send(self._courier.probe(now), now)

    def _send(self, parcel: Parcel | None, now: float) -> None:
        if parcel is None:
            return
        out, late, lateness = self.hitch[:3]
        arrives = now + lateness * (late[0] <= now < late[1])
        if now < out[0] <= now + self._period:
            arrives = max(arrives, out[1])
        if arrives > now or self._on_the_way or self.hitch.deaf:  # the next tick overwrites it
            parcel = deepcopy(parcel)
        self._on_the_way.append((arrives, parcel))

    def _deliver(self, now: float) -> None:
        while self._on_the_way and self._on_the_way[0][0] <= now:
            try:
                self._controller.receive(*self._on_the_way.popleft()[1], EPOCH + now)
            except PtbCbfError:  # only a message that was held up may be refused
                if now < min(self.hitch.out[0], self.hitch.late[0]) and not self.hitch.deaf:
                    raise


def behind_a_controller(
    episode: Episode, guard: OwnGuard, hitch: Hitch | None = None
) -> tuple[Trace, BehindAController]:
    """Run an episode so. The filter is told the whole delay, of which the way there is a part."""
    holding = episode.system.truth.gravity(episode.start)
    chain = BehindAController(guard(episode.limits), holding, hitch)
    drive = episode.conditions.beyond_a_controller()
    return replace(episode, conditions=drive).run(lambda limits: chain), chain


def starved(hitch: Hitch, random: np.random.Generator, ticks: range, rate: float) -> Hitch:
    """With each of the manager's threads pausing again and again, as on a busy machine."""
    longest, share = log_uniform(random, *_LONGEST_PAUSE) * rate, random.uniform(*_PAUSED_SHARE)

    def pauses() -> set[int]:
        paused, tick = set[int](), ticks.start
        while tick < ticks.stop:
            length = max(1, round(random.uniform(0, longest)))
            paused.update(range(tick, min(tick + length, ticks.stop)))
            tick += length + max(1, round(random.exponential(longest / 2 * (1 / share - 1))))
        return paused

    return hitch._replace(lost_states=pauses(), lost_reports=pauses(), deaf=pauses())


def outage(episode: Episode, guard: OwnGuard, fault: str) -> Outage:
    """One of `OUTAGES`, at a random moment and for a random time."""
    random, rate = np.random.default_rng([25, episode.seed]), episode.conditions.rate
    begins = random.uniform(*_BEGINS_WITHIN)
    ends = begins + log_uniform(random, *_LASTS) * (fault != "kill")
    span, kills = (begins, ends), fault.endswith("kill")
    hitch = Hitch(out=(ends, math.inf) if kills else span if fault == "stall" else _NEVER)
    if fault.startswith("late"):
        hitch = hitch._replace(late=span, lateness=log_uniform(random, *_LATENESS))
    if fault.startswith("starved"):
        hitch = starved(hitch, random, range(math.ceil(begins * rate), int(ends * rate)), rate)
    duration = ends + (_AFTER_A_KILL if kills else _AFTER_A_STALL)
    trace, chain = behind_a_controller(replace(episode, duration=duration), guard, hitch)
    speeds = np.abs(trace.velocity[trace.step_time >= begins][0])
    drift = np.ptp(trace.position[trace.step_time > duration - _STAYS], axis=0).max()
    lived = int(begins * rate)
    return Outage(
        episode.outcome(trace),
        fault,
        speed=float((speeds / episode.system.rated.velocity_max).max()),
        drift=float(drift) * kills,
        added=max(chain.added[:lived] + chain.clipped[:lived]),
        clipped=int(np.count_nonzero(chain.clipped)),
    )
