"""The filter dies or stalls under hostile commands, behind a controller that plays its stop."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ptb_cbf_ros.filtering import Parcel, SafetyFilter, StopCourier, Supervisor
from ptb_cbf_ros.foundation import Array, FilterResult, PtbCbfError, Status
from ptb_cbf_ros.simulation import Trace, TrajectoryController, log_uniform
from ptb_cbf_ros.trials._episode import Episode, Outcome, OwnGuard

_EPOCH = 1000.0  # s by which the driver's clock is ahead, so that no stamp is zero
_QUEUE = 50  # states that wait for a node which has stalled
_DIES_WITHIN, _STALLS = (0.1, 1.2), (0.02, 2.0)  # s
_AFTER_A_KILL, _AFTER_A_STALL = 2.0, 0.6  # s for which a run goes on
_STAYS = 0.5  # s at the end of a kill, in which the arm must be at rest


@dataclass(frozen=True)
class Outage:
    """One run."""

    outcome: Outcome
    lasted: float | None  # s, and none for a kill
    speed: float  # as it began: the highest share of a joint's top speed
    drift: float  # rad by which a joint still moved at the end of a kill
    added: float  # Nm: the most that the controller added while the filter lived
    step: float  # the largest change of torque as the filter came back, in ticks of the slew


class BehindAController:
    """The node's steps and the controller's, as one filter. A message takes a tick to arrive.

    The node is out from the time `dies` for `lasting` s, and its last answer is held up with it.
    """

    def __init__(
        self,
        safety: SafetyFilter,
        holding: Array,
        dies: float = math.inf,
        lasting: float = math.inf,
    ) -> None:
        self._period, self._out = 1 / safety.parameters.rate, (dies, dies + lasting)
        self._supervisor, self._courier = Supervisor(safety, 0.0), StopCourier(safety)
        self._supervisor.report_effort(holding.tolist())  # as the node does, from its first state
        self._controller = TrajectoryController(*safety.controller_gains(), self._period, holding)
        self._waiting = deque[tuple[list[float], list[float], float]](maxlen=_QUEUE)
        self._held_up: Parcel | None = None
        self._result = FilterResult(holding, Status.STALE_STATE, np.zeros(0))
        self.added: list[float] = []  # by the controller, at each tick

    def step(self, q: Array, v: Array, nominal: Array) -> FilterResult:
        """What the controller commands at this tick. A nominal that is NaN was not sent."""
        now = len(self.added) * self._period
        effort = self._controller.update(_EPOCH + now, q, v)
        self.added.append(float(np.abs(self._controller.feedback).max()))
        self._waiting.append((q.tolist(), v.tolist(), _EPOCH + now))
        if not self._out[0] <= now < self._out[1]:
            self._deliver(now)
            if not np.isnan(nominal).all():
                self._supervisor.command(nominal.tolist(), now)
            while self._waiting:
                self._answer(*self._waiting.popleft(), now)
        return replace(self._result, effort=effort)

    def _answer(self, q: list[float], v: list[float], stamp: float, now: float) -> None:
        if self._courier.admit(q, v, stamp, now):
            self._result = self._supervisor.state(q, v, now)
            self._held_up = self._courier.parcel(stamp, now)
            if not now < self._out[0] <= now + self._period:
                self._deliver(now)

    def _deliver(self, now: float) -> None:
        parcel, self._held_up = self._held_up, None
        try:
            if parcel is not None:
                self._controller.receive(*parcel, _EPOCH + now)
        except PtbCbfError:
            if now < self._out[0]:  # only a message that was held up may be refused
                raise


def behind_a_controller(
    episode: Episode, guard: OwnGuard, dies: float = math.inf, lasting: float = math.inf
) -> tuple[Trace, BehindAController]:
    """Run an episode so. The filter is told the whole delay, of which the way there is a part."""
    holding = episode.system.truth.gravity(episode.start)
    chain = BehindAController(guard(episode.limits), holding, dies, lasting)
    drive = episode.conditions.beyond_a_controller()
    return replace(episode, conditions=drive).run(lambda limits: chain), chain


def outage(episode: Episode, guard: OwnGuard, *, kill: bool) -> Outage:
    """At a random moment, for good or for a random time."""
    random, rate = np.random.default_rng([25, episode.seed]), episode.conditions.rate
    dies = random.uniform(*_DIES_WITHIN)
    lasting = math.inf if kill else log_uniform(random, *_STALLS)
    duration = dies + (_AFTER_A_KILL if kill else lasting + _AFTER_A_STALL)
    trace, chain = behind_a_controller(replace(episode, duration=duration), guard, dies, lasting)
    speeds = np.abs(trace.velocity[trace.step_time >= dies][0]) / episode.system.rated.velocity_max
    drift = np.ptp(trace.position[trace.step_time > duration - _STAYS], axis=0).max()
    steps = np.abs(np.diff(trace.effort, axis=0)) * rate / episode.conditions.slew_clip
    # The controller's feedback knows no slew, and the drive clips it. `step` says by how much.
    return Outage(
        episode.outcome(trace).but_for_slew(),
        None if kill else lasting,
        speed=float(speeds.max()),
        drift=float(drift) * kill,
        added=max(chain.added[: int(dies * rate)]),
        step=float(steps.max()),
    )
