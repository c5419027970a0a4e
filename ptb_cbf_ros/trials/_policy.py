"""An arm under a policy's targets: smooth ones, wild ones, and ones that stay beyond a limit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import Array, FilterResult
from ptb_cbf_ros.simulation import ArmServo, System, Trace, log_uniform
from ptb_cbf_ros.tracking import SafeController
from ptb_cbf_ros.trials._contact import PLANES, beyond, pressed
from ptb_cbf_ros.trials._episode import Episode, Outcome, OwnGuard
from ptb_cbf_ros.trials._hostile import hostile

Policy = Callable[[SafeController, int], None]  # which is called before each tick

CHUNK = 16  # targets
_LONGEST_LAG = 0.3  # s that are searched
_PAUSES, _WILD_FOR = (0.03, 1.5), 4.0  # s between two wild targets, and in all
_BEYOND = 0.5  # rad past the joints' limits that they reach
_BALL, _BALL_CLEARANCE = 0.1, 0.05  # m: an obstacle's radius, and the least way to it at the start
_COMING_BACK = 1.0  # s
_INSIDE = 0.05  # m or rad from where the arm was held, to where it is brought back
_FOLLOWS = 0.1  # of that way


@dataclass(frozen=True)
class Following:
    """Behind smooth targets."""

    name: str
    period: float  # s between two targets
    is_chunked: bool
    lag: float  # s: the shift in time with which the tip's path fits the targets' best
    off_path: float  # m from where the tip should be, at most. Single targets count with that lag.
    changed: float  # the share of the commands, by the filter
    outcome: Outcome


@dataclass(frozen=True)
class Return:
    """From a limit that the targets were held beyond."""

    follows_after: float  # s, by when it has come a tenth of the way
    arrives_after: float  # and nine tenths
    overshoot: float  # m or rad beyond the target
    missed_by: float  # in the end
    outcome: Outcome


@dataclass(frozen=True)
class Wild:
    """Under targets that may be anywhere."""

    changed: float  # the share of the commands, by the filter
    outcome: Outcome


class Steered:
    """A controller and its policy, in a filter's place. It ignores the nominal command."""

    def __init__(self, safety: SafetyFilter, policy: Policy) -> None:
        self.arm, self._policy = SafeController(safety), policy
        self.changed: list[bool] = []  # by the filter, at each tick

    def step(self, q: Array, v: Array, nominal: Array) -> FilterResult:
        """One tick."""
        self._policy(self.arm, len(self.changed))
        result = self.arm.step(q, v)
        self.changed.append(bool(result.limit))
        return result


def steer(episode: Episode, guard: OwnGuard, policy: Policy) -> tuple[Trace, Steered]:
    """Run an episode under a policy, in place of its planner."""
    steered = Steered(guard({**episode.limits, "limits.frame": episode.system.rated.tip}), policy)
    idle = replace(episode, make_planner=lambda: lambda time, q, v: np.zeros(len(q)))
    return idle.run(lambda limits: steered), steered


def smooth_policy(episode: Episode, rate: float, poses: bool, every: int = 0) -> Policy:
    """It samples the postures of some safe work. It sends a chunk `every` so many, or else each."""
    postures, system, ticks = _plan(episode), episode.system, episode.conditions.rate / rate

    def policy(arm: SafeController, tick: int) -> None:
        sample = round(tick / ticks)
        if tick != round(sample * ticks) or sample % max(every, 1):
            return
        if every:
            due = tick + ticks * np.arange(1, CHUNK + 1)
            chunk = _between(postures, due[: max(int(np.sum(due < len(postures))), 1)])
            arm.set_targets(period=1 / rate, **_as_targets(system, chunk, poses))
        else:
            target = _as_targets(system, postures[tick : tick + 1], poses)
            arm.set_target(**{name: x[0] for name, x in target.items()})

    return policy


def follow(
    episode: Episode, guard: OwnGuard, rate: float, poses: bool, every: int = 0
) -> Following:
    """Run some safe work under its `smooth_policy`. The plan's abrupt end is left out."""
    kept = round((episode.duration - _LONGEST_LAG) * episode.conditions.rate)
    policy = smooth_policy(episode, rate, poses, every)
    trace, steered = steer(replace(episode, duration=kept / episode.conditions.rate), guard, policy)
    wanted = episode.system.truth.link_origin(episode.system.rated.tip, _plan(episode))
    tip = episode.tip(trace)

    def errors(lag: float) -> Array:
        lagged = _between(wanted, (trace.step_time - lag) * episode.conditions.rate)
        return np.asarray(np.linalg.norm(tip - lagged, axis=1))

    lag = min(np.arange(-0.02, _LONGEST_LAG, 0.001), key=lambda x: float(np.sum(errors(x) ** 2)))
    kind = f"chunks of {CHUNK}, every {every}," if every else "single"
    return Following(
        f"{kind} {'poses' if poses else 'joints'} at {rate:g} Hz",
        1 / rate,
        bool(every),
        float(lag),
        float(errors(0.0 if every else lag).max()),
        float(np.mean(steered.changed)),
        episode.outcome(trace),
    )


def wild_targets(system: System, guard: OwnGuard, seed: int) -> Wild:
    """With a hostile episode's start and limits, and a ball near the tip."""
    episode, random = hostile(system, seed), np.random.default_rng([31, seed])
    tip, rated = system.truth.link_origin(system.rated.tip, episode.start), system.rated
    way = random.normal(size=3)
    ball = tip + way / np.linalg.norm(way) * (_BALL + _BALL_CLEARANCE + random.uniform(0, 0.3))
    workspace = {**episode.workspace, "limits.spheres": (*ball.tolist(), _BALL)}
    episode, due = (
        replace(episode, name="wild targets", duration=_WILD_FOR, workspace=workspace),
        [0],
    )
    low, high = np.subtract(rated.position_min, _BEYOND), np.add(rated.position_max, _BEYOND)

    def policy(arm: SafeController, tick: int) -> None:
        if tick == due[-1]:
            due.append(tick + round(log_uniform(random, *_PAUSES) * episode.conditions.rate))
            targets = _wild(system, random.uniform(low, high, (CHUNK, len(low))), ball, random)
            if random.random() < 0.25:
                arm.set_targets(period=log_uniform(random, 0.01, 0.1), **targets)
            else:
                arm.set_target(**{name: x[0] for name, x in targets.items()})

    trace, steered = steer(episode, guard, policy)
    return Wild(float(np.mean(steered.changed)), episode.outcome(trace))


def brought_back(system: System, guard: OwnGuard, limit: str, seed: int, held: float) -> Return:
    """Targets at 30 Hz stay beyond one of `PRESSED`, as poses for a plane, and then jump inside."""
    episode = replace(pressed(system, limit, seed), duration=held + _COMING_BACK)
    rate, rated = episode.conditions.rate, system.rated
    if limit in PLANES:
        name, axis = "position", {"table": 2, "wall": 0}[limit]
        outside = system.truth.link_origin(rated.tip, beyond(system, limit))
        side = episode.workspace["limits.frame_min" if limit == "table" else "limits.frame_max"]
    else:
        name, axis, side = "joints", {"shoulder": 1, "wrist": -1}[limit], rated.position_min
        outside = episode.start.copy()
        outside[axis] = 2 * side[axis] - outside[axis]
    inwards, inside = np.sign(side[axis] - outside[axis]), outside.copy()
    inside[axis] = side[axis] + inwards * (
        guard(episode.limits).parameters.position_margin + _INSIDE
    )

    def policy(arm: SafeController, tick: int) -> None:
        if (tick - round(held * rate)) % round(rate / 30) == 0:
            arm.set_target(**{name: outside if tick < round(held * rate) else inside})

    trace, _ = steer(episode, guard, policy)
    after = trace.step_time >= held
    path = inwards * (episode.tip(trace) if limit in PLANES else trace.position)[after, axis]
    times, shares = trace.step_time[after] - held, (path - path[0]) / _INSIDE
    return Return(
        follows_after=float(min(times[shares > _FOLLOWS], default=_COMING_BACK)),
        arrives_after=float(min(times[shares > 1 - _FOLLOWS], default=_COMING_BACK)),
        overshoot=float(max(path.max() - inwards * inside[axis], 0.0)),
        missed_by=float(abs(path[-1] - inwards * inside[axis])),
        outcome=episode.outcome(trace),
    )


def _plan(episode: Episode) -> Array:
    servo = episode.make_planner()
    assert isinstance(servo, ArmServo)
    return servo.postures


def _between(rows: Array, ticks: Array) -> Array:
    """There is a row for each whole tick."""
    return np.column_stack([np.interp(ticks, np.arange(len(rows)), x) for x in rows.T])


def _as_targets(system: System, postures: Array, poses: bool) -> dict[str, Any]:
    if not poses:
        return {"joints": postures}
    places, turns, _ = zip(
        *(system.arm.link_motion(system.rated.tip, q) for q in postures), strict=True
    )
    return {"position": np.array(places), "orientation": Rotation.from_matrix(turns).as_quat()}


def _wild(system: System, postures: Array, ball: Array, random: Generator) -> dict[str, Any]:
    """Postures, or their poses, or places out of reach, or the middle of the ball."""
    kind = int(random.integers(4))
    targets = _as_targets(system, postures, kind > 0)
    if kind > 1:
        return {"position": 2 * targets["position"] if kind == 2 else np.tile(ball, (CHUNK, 1))}
    return targets
