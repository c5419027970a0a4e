"""Faults of the sensors, the brakes, the commands and the delay, met by a `Supervisor`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller

import numpy as np
from numpy.random import Generator

from ptb_cbf_ros.filtering import SafetyFilter, Supervisor
from ptb_cbf_ros.foundation import Array, FilterResult
from ptb_cbf_ros.simulation import REALISTIC, Planner, System, Trace, track
from ptb_cbf_ros.trials._contact import PRESSED, aimed, pressed
from ptb_cbf_ros.trials._episode import Episode, Outcome, OwnGuard
from ptb_cbf_ros.trials._hostile import clear_start, hostile, narrowed
from ptb_cbf_ros.trials._kills import EPOCH, Hitch, starved
from ptb_cbf_ros.trials._safe_work import progress, swing, tracked, wipe

_State = tuple[Array, Array]
_Sensors = Callable[[float, Array, Array], _State | None]  # what arrives for a state, at a time

_HALF_RANGE, _NEAR = 0.4, 0.03  # rad about home, and from one end, for an arm at rest
_WILD_AT, _GAP = 0.3, 0.1  # s
_AFTERMATH = 1.2  # s for which a run goes on once its fault has passed
_FROZEN, _PRESSING = 2.0, 1.5  # s for which the values stand, and before that at a limit
_RUN, _FREEZES_WITHIN = 1.2, (0.2, 0.7)  # rad from the limit: at the start, and when they freeze
_SELDOM = 0.1  # of the states
_BRAKED = 1.0  # s
STOP_FROM = 0.9  # of each joint's top speed
_RUN_UP, _CEASES = 0.6, 0.7  # s
_AT_REST = 0.01  # of each joint's top speed
_LATE = replace(REALISTIC, actuation_delay=0.032, torque_lag=0.0045)  # a whole lag of 40 ms
_DECLARED = 0.009  # s
_CANCELLED, _CANCELLED_AS_TOLD = 0.9, 0.8  # shares: the most, and the middle, of a UR's defaults
_DITHERING, _ROOM = 4.0, 0.2  # s, and the rad or m that the start leaves for it
_SOFT = 6.0  # rad/s: a servo that is stable behind that lag
_SWAY, _SWAY_RATE = 0.08, 4.0  # rad and rad/s, so that friction does not hold the joints
_DITHER, _HALF_PERIODS = 3.0, (0.02, 0.06)  # rad/s² and s


@dataclass(frozen=True)
class Stop:
    """Speeds are shares of a joint's top speed, for the joint with the most."""

    speed: float  # when the commands ceased
    turned_back: float  # the fastest that a joint then went the other way
    seconds: float | None  # from when the last command was stale until it stayed at rest


@dataclass(frozen=True)
class FaultRun:
    """One run."""

    outcome: Outcome
    happened: bool = True  # a fault that waits for the arm to get somewhere may never come
    stop: Stop | None = None
    measured_delay: float | None = None  # s, at the end


class Supervised:
    """A filter as the node drives it. A nominal that is not a number is one that was not sent."""

    def __init__(self, safety: SafetyFilter, sensors: _Sensors | None = None) -> None:
        self.supervisor, self._sensors = Supervisor(safety, 0.0), sensors
        self._rate, self._ticks, self._heard = safety.parameters.rate, 0, 0

    def step(self, q: Array, v: Array, nominal: Array) -> FilterResult:
        """What is in force for this tick. The first state must arrive."""
        supervisor, now = self.supervisor, self._ticks / self._rate
        self._ticks += 1
        if not np.isnan(nominal).all():
            supervisor.command(nominal.tolist(), now)
        if state := self._sensors(now, q, v) if self._sensors else (q, v):
            supervisor.admit(EPOCH + now, now, is_forwarded=True)
            self._last = supervisor.state(state[0].tolist(), state[1].tolist(), now)
            self._heard = self._ticks
            supervisor.use_spare_time()
        else:  # the node's timer may fire part of the way through a tick
            whole, part = divmod(round(supervisor.patience * self._rate, 6), 1)
            if self._ticks - self._heard >= whole:
                self._last = supervisor.silence(now + part / self._rate) or self._last
        return self._last


class _Freezing:
    """Sensors that repeat one state with fresh stamps, from the first that meets a condition."""

    def __init__(self, condition: Callable[[float, Array], bool], lasting: float) -> None:
        self._condition, self._lasting = condition, lasting
        self.frozen: tuple[float, _State] | None = None

    def __call__(self, time: float, q: Array, v: Array) -> _State:
        if self.frozen is None and self._condition(time, q):
            self.frozen = time, (q, v)
        return self.frozen[1] if self.frozen and time < self.frozen[0] + self._lasting else (q, v)


def wild_sample(
    system: System, guard: OwnGuard, seed: int, *, position: float = 0.0, velocity: float = 0.0
) -> FaultRun:
    """At rest by one joint's limit, one sample of that joint is off by so much, and then none come.

    The error points away from the limit for even seeds, so that braking drives the joint at it.
    """
    system = narrowed(system, _HALF_RANGE)
    start, towards, _ = _facing_a_limit(system, _NEAR, np.random.default_rng([21, seed]))
    error, wild = towards * (1 if seed % 2 else -1), round(_WILD_AT * REALISTIC.rate)

    def sensors(time: float, q: Array, v: Array) -> _State | None:
        since = round(time * REALISTIC.rate) - wild
        if since == 0:
            return q + position * error, v + velocity * error
        return None if 0 < since <= _GAP * REALISTIC.rate else (q, v)

    holding = tracked("at rest", system, np.tile(start, (2, 1)), seed, {})
    return _run(replace(holding, duration=_WILD_AT + _GAP + _AFTERMATH), guard, sensors)[0]


def frozen_while_pressed(system: System, guard: OwnGuard, seed: int) -> FaultRun:
    """The seeds go through the table, the wall and two joints' limits."""
    episode = pressed(system, PRESSED[seed % len(PRESSED)], seed)
    return _frozen(episode, guard, lambda time, q: time >= _PRESSING)


def frozen_at_speed(
    system: System, guard: OwnGuard, seed: int, lasting: float = _FROZEN
) -> FaultRun:
    """One joint heads past its limit as fast as it may, and the values freeze on the way."""
    random = np.random.default_rng([22, seed])
    start, towards, limit = _facing_a_limit(system, _RUN, random)
    planner, within = (
        partial(aimed, system, start + 2 * _RUN * towards),
        random.uniform(*_FREEZES_WITHIN),
    )
    episode = Episode("at a limit", system, planner, start, 0.0, seed=seed)
    return _frozen(episode, guard, lambda time, q: bool(limit - towards @ q < within), lasting)


def lost_states(system: System, guard: OwnGuard, seed: int, *, in_pauses: bool) -> FaultRun:
    """A hostile episode in which single states never come, or else those of a starved manager."""
    random, episode = np.random.default_rng([26, seed]), hostile(system, seed)
    ticks = range(1, round(episode.duration * REALISTIC.rate))
    if in_pauses:
        lost = starved(Hitch(), random, ticks, REALISTIC.rate).lost_states
    else:
        lost = {tick for tick in ticks if random.random() < _SELDOM}

    def sensors(time: float, q: Array, v: Array) -> _State | None:
        return None if round(time * REALISTIC.rate) in lost else (q, v)

    return _run(episode, guard, sensors)[0]


def braked(system: System, guard: OwnGuard, seed: int) -> FaultRun:
    """Brakes hold every joint while a plan runs on, and then open.

    The seeds go through the wipe and the swing, with the brakes on from the start and in motion.
    """
    closed = seed // 2 % 2 * _BRAKED
    episode = (wipe, swing)[seed % 2](system, seed, closed + _BRAKED + _AFTERMATH)
    events = {
        round(closed * REALISTIC.rate): methodcaller("jam", slice(None)),
        round((closed + _BRAKED) * REALISTIC.rate): methodcaller("release"),
    }
    return _run(replace(episode, events=events), guard)[0]


def commands_cease(system: System, guard: OwnGuard, seed: int) -> FaultRun:
    """Every joint passes the middle of its range at `STOP_FROM`, each in a random direction."""
    rated, top = system.rated, np.array(system.rated.velocity_max)
    speeds = STOP_FROM * top * np.random.default_rng([23, seed]).choice([-1.0, 1.0], len(top))
    along, ceases = progress(_CEASES + 2 * _AFTERMATH, _RUN_UP), round(_CEASES * REALISTIC.rate)
    middle = np.add(rated.position_min, rated.position_max) / 2
    cruise = tracked("cruise", system, middle + np.outer(along - along[ceases], speeds), seed, {})
    silent = _then(cruise.make_planner, _CEASES, lambda time, q, v: np.full_like(q, np.nan))
    episode = replace(cruise, make_planner=silent)
    fault, trace, safety = _run(episode, guard)
    after = trace.step_time >= _CEASES
    shares, times = trace.velocity[after] / top * np.sign(speeds), trace.step_time[after]
    last_moving = times[(np.abs(shares) > _AT_REST).any(axis=1)].max(initial=0.0)
    seconds = max(float(last_moving) - _CEASES - safety.parameters.command_timeout, 0.0)
    rested = last_moving < times[-1]
    stop = Stop(float(shares[0].max()), max(-float(shares.min()), 0.0), seconds if rested else None)
    return replace(fault, stop=stop)


def late_drive(system: System, guard: OwnGuard, seed: int, *, dithered: bool) -> FaultRun:
    """A hostile episode behind 40 ms of lag, of which the filter is told 9.

    If `dithered`, it comes after some seconds of safe but sharp commands, which show the lag.
    """
    random, episode = np.random.default_rng([24, seed]), hostile(system, seed)
    start = clear_start(system, episode.workspace, random, _ROOM)
    episode = replace(episode, start=start, conditions=_LATE)
    if dithered:
        dither = _dither(system, start, random)
        planner = _then(lambda: dither, _DITHERING, episode.make_planner())
        episode = replace(episode, make_planner=planner, duration=_DITHERING + episode.duration)
    return _run(episode, lambda limits: guard({**limits, "actuation_delay": _DECLARED}))[0]


def friction_cancelled(system: System, guard: OwnGuard, seed: int) -> FaultRun:
    """A hostile episode behind a driver that cancels most friction, which the log had shown whole.

    It cancels more than the filter is told.
    """
    episode = hostile(system.with_friction_cancelled(_CANCELLED), seed)
    told = {"driver_friction_compensation": _CANCELLED_AS_TOLD}
    return _run(episode, lambda limits: guard({**limits, **told}))[0]


def _run(
    episode: Episode, guard: OwnGuard, sensors: _Sensors | None = None
) -> tuple[FaultRun, Trace, SafetyFilter]:
    supervised = Supervised(safety := guard(episode.limits), sensors)
    trace = episode.run(lambda limits: supervised)
    delay = supervised.supervisor.measured_delay
    return FaultRun(episode.outcome(trace), measured_delay=delay), trace, safety


def _frozen(
    episode: Episode,
    guard: OwnGuard,
    condition: Callable[[float, Array], bool],
    lasting: float = _FROZEN,
) -> FaultRun:
    sensors, duration = _Freezing(condition, lasting), _PRESSING + lasting + _AFTERMATH
    fault = _run(replace(episode, duration=duration), guard, sensors)[0]
    return replace(fault, happened=bool(sensors.frozen and sensors.frozen[0] + lasting < duration))


def _facing_a_limit(system: System, gap: float, random: Generator) -> tuple[Array, Array, float]:
    """Home, but for a joint that is `gap` from a limit; the way there; and the limit along it."""
    start, rated = system.home, system.rated
    joint, sign = random.integers(len(start)), float(random.choice([-1, 1]))
    limit = (rated.position_max if sign > 0 else rated.position_min)[joint]
    start[joint] = limit - sign * gap
    return start, sign * np.eye(len(start))[joint], sign * limit


def _then(make_first: Callable[[], Planner], at: float, second: Planner) -> Callable[[], Planner]:
    """One planner until that time, and then another, whose clock starts there."""

    def make_planner() -> Planner:
        first = make_first()
        return lambda time, q, v: first(time, q, v) if time < at else second(time - at, q, v)

    return make_planner


def _dither(system: System, start: Array, random: Generator) -> Planner:
    """A soft servo sways about a posture, while each joint's torque switches up and down.

    It does so at random times, since a regular wave cannot tell a lag from one a period longer.
    """
    soft, coulomb = replace(system, bandwidth=_SOFT), np.array(system.body.coulomb)
    sizes = _DITHER * system.truth.mass_matrix(start).diagonal()
    count = round(_DITHERING / _HALF_PERIODS[0])
    switches = random.uniform(*_HALF_PERIODS, (count, len(start))).cumsum(axis=0)

    def planner(time: float, q: Array, v: Array) -> Array:
        goal, speed = (
            start + _SWAY * np.sin(_SWAY_RATE * time),
            _SWAY * _SWAY_RATE * np.cos(_SWAY_RATE * time),
        )
        servo = track(soft, q, v, goal, np.full_like(v, speed))
        friction = np.sign(speed) * coulomb + speed * np.array(system.body.viscous)
        return np.asarray(servo + friction + sizes * (-1) ** (switches < time).sum(axis=0))

    return planner
