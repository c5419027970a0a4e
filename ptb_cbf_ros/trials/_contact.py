"""An arm that is pushed at a limit: how near it gets, how still it rests, how freely it slides."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ptb_cbf_ros.foundation import Array, rms
from ptb_cbf_ros.simulation import REALISTIC, Planner, System, aim, posture_at
from ptb_cbf_ros.trials._episode import Episode, Guard, Outcome
from ptb_cbf_ros.trials._safe_work import wipe

PLANES = ("table", "wall")
PRESSED = (*PLANES, "shoulder", "wrist")
_WALL = 0.1  # m ahead of the tip at home
_THROUGH, _PAST = 0.1, 0.3  # m beyond a plane and rad beyond a joint's limit, to aim at
_BANDWIDTH = 10.0  # rad/s, at least, so that the aim presses harder than friction holds
_SETTLING, _RESTING = 2.5, 1.0  # s
_PUSH, _RAMP = 0.3, 0.5  # share of the most force that the motors give, and s to build it up


@dataclass(frozen=True)
class Rest:
    """The last second of being pressed at a limit."""

    gap: float  # m or rad, at most
    chatter: float  # Nm: the RMS change of torque in a tick, on the worst joint
    outcome: Outcome


@dataclass(frozen=True)
class Slide:
    """A wipe that leans on the table, beside one that does not and has no filter."""

    gap: float  # m from the table, at most, once it leans
    covered: float  # the distance that it slid, as a share of the free one's
    off_path: float  # m along the table, at most
    outcome: Outcome


def cell(system: System) -> dict[str, Any]:
    """A table at half of the tip's height, and a wall ahead of it."""
    reach, _, height = system.truth.link_origin(system.rated.tip, system.home).tolist()
    return {
        "limits.frame_min": (-np.inf, -np.inf, height / 2),
        "limits.frame_max": (reach + _WALL, np.inf, np.inf),
    }


def aimed(system: System, goal: Array) -> Planner:
    """Heads for a posture, as hard as the motors allow. It adds no noise of its own."""
    parameters = {"limits.effort_max": system.rated.effort_max}
    stiff = replace(system, bandwidth=max(system.bandwidth, _BANDWIDTH), parameters=parameters)
    return lambda time, q, v: aim(stiff, q, v, goal)


def beyond(system: System, *planes: str) -> Array:
    """A posture whose tip is through the cell's "table", its "wall" or both."""
    place, sides = system.truth.link_origin(system.rated.tip, system.home), cell(system)
    if "table" in planes:
        place[2] = sides["limits.frame_min"][2] - _THROUGH
    if "wall" in planes:
        place[0] = sides["limits.frame_max"][0] + _THROUGH
    return posture_at(system, system.rated.tip, place)


def pressed(system: System, limit: str, seed: int = 0) -> Episode:
    """The arm is aimed through one of `PRESSED`, and left there."""
    start, workspace = system.home, {}
    if limit in PLANES:
        goal, workspace = beyond(system, limit), cell(system)
    else:
        goal, joint = system.home, {"shoulder": 1, "wrist": -1}[limit]
        start[joint], goal[joint] = system.rated.position_min[joint] + np.array([_PAST, -_PAST])
    duration = _SETTLING + _RESTING
    return Episode(limit, system, lambda: aimed(system, goal), start, duration, workspace, seed)


def rest(episode: Episode, guard: Guard) -> Rest:
    """Run an episode of `pressed`."""
    trace, ticks = episode.run(guard), round(_RESTING * REALISTIC.rate)
    gaps = [*episode.judge.clearances(trace).values()]
    gaps = gaps or [*(trace.position - episode.system.rated.position_min).T]
    chatter = rms(np.diff(trace.effort[-ticks:], axis=0)).max()
    return Rest(float(np.min(gaps, axis=0)[-ticks:].max()), float(chatter), episode.outcome(trace))


def slide(system: System, guard: Guard, seed: int = 0) -> Slide:
    """The wipe, with a steady force down on the tip besides."""
    free, tip = wipe(system, seed, duration=4.0), system.rated.tip
    arms = np.abs(system.truth.link_jacobian(tip, free.start)[2])
    force = _PUSH / (arms / system.rated.effort_max).max()

    def make_planner() -> Planner:
        servo = free.make_planner()
        return lambda time, q, v: (
            servo(time, q, v) - force * min(time / _RAMP, 1) * system.truth.link_jacobian(tip, q)[2]
        )

    episode = replace(free, name="slide", make_planner=make_planner)
    trace, leaning = episode.run(guard), round(2 * _RAMP * REALISTIC.rate)
    paths = np.array([episode.tip(x)[leaning:, :2] for x in (trace, free.run(None))])
    lengths = np.linalg.norm(np.diff(paths, axis=1), axis=2).sum(axis=1)
    (gaps,) = episode.judge.clearances(trace).values()
    return Slide(
        gap=float(gaps[leaning:].max()),
        covered=float(lengths[0] / lengths[1]),
        off_path=float(np.linalg.norm(paths[0] - paths[1], axis=1).max()),
        outcome=episode.outcome(trace),
    )
