"""An arm that holds a box: under hostile commands among furniture, and as it takes it up."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits.body import Box, Obstacle
from ptb_cbf_ros.simulation import HELD, REALISTIC, ArmServo, Held, MeshScene, System, posture_at
from ptb_cbf_ros.trials import Episode, hindrance
from ptb_cbf_ros.trials.body import TABLE, BodyTrial, Cell, as_told, hostile_setting, judge_trial
from ptb_cbf_ros.trials.touch._pressing import FORCE_MAX, Scripted

_SIDES, _STICKS_OUT = (0.05, 0.15), (0.1, 0.2)  # m: the ranges of a box's width and length
_LOAD_SHARE = 0.5  # of the rated load, at most
_AFTERWARDS = 50  # ticks
_GAP = 0.02  # m from the tip to the box, for the fingers
_LIFT, _TABLE, _BOARD = 0.12, 0.2, 0.04  # m: the lift, and the width and thickness of a table
# s at which the box is grasped and lifted, is due back, has landed and is let go, and the run ends
_GRASPED, _LIFTED, _DUE, _PUT_DOWN, _LET_GO, _END = 0.3, 0.6, 3.0, 3.8, 4.1, 4.3

SceneMaker = Callable[[Cell, int], tuple[Episode, dict[str, Obstacle]]]  # of a scene, from its seed


@dataclass(frozen=True)
class Carry:
    """One hostile scene."""

    trial: BodyTrial
    peak: float  # N, on the table that the box may touch


@dataclass(frozen=True)
class Lift:
    """A box is taken from a table, lifted, and put back."""

    step: float  # the largest change of torque in a tick just after the calls, of the slew
    changed: float  # the share of the commands
    mass_error: float  # of what the filter had at the end, as a share
    microseconds: dict[str, float]  # that each call took
    alarms: list[str]


def random_box(system: System, seed: int) -> Held:
    """It sticks out of the hand along the tool's axis."""
    random, tip = np.random.default_rng([26, seed]), system.rated.tip
    size = np.append(random.uniform(*_SIDES, 2), random.uniform(*_STICKS_OUT))
    axis = _tool_axis(system)
    turn = Rotation.align_vectors([axis], [[0.0, 0.0, 1.0]])[0].as_quat()
    mass = random.uniform(0.2, 1.0) * _LOAD_SHARE * system.rated.load
    return Held(tip, Box((_GAP + size[2] / 2) * axis, size, turn), mass)


def carried_scenes(
    cell: Cell, held: Held, seeds: Sequence[int], setting: SceneMaker = hostile_setting
) -> list[Carry]:
    """The body's scenes, with the box in hand. It may touch the table and nothing else."""
    with closing(MeshScene(cell.arm.system, held=held)) as scene:
        return [_carry(replace(cell, scene=scene), held, setting, seed) for seed in seeds]


def lift(cell: Cell, seed: int, *, mass_is_given: bool) -> Lift:
    """The filter hears of the box as the gripper closes on it, and again as it opens."""
    system, held = cell.arm.system, random_box(cell.arm.system, seed)
    origin, turn, _ = system.arm.link_motion(held.link, system.home)
    # It stands upright on the table, however the hand is turned.
    upright = Rotation.from_matrix(turn.T).as_quat()
    held = replace(held, shape=Box(held.shape.center, 2 * held.shape.half_size, upright))
    x, y, height = origin + turn @ held.shape.place_at(0.0) - [0.0, 0.0, held.shape.half_size[2]]
    table = Box((x, y, height - _BOARD / 2), (_TABLE, _TABLE, _BOARD))
    times = np.arange(round(_END * REALISTIC.rate)) / REALISTIC.rate
    up = np.sin(np.pi * ((times - _LIFTED) / (_DUE - _LIFTED)).clip(0.0, 1.0)) ** 4
    way = posture_at(system, held.link, origin + np.array([0.0, 0.0, _LIFT])) - system.home
    postures = system.home + np.outer(up, way)
    empty, laden = (ArmServo(x, REALISTIC, postures) for x in (system, system.holding(held)))

    def planner(time: float, q: Array, v: Array) -> Array:
        """It takes the weight up before the lift, and gives it back after."""
        share = np.interp(time, (_GRASPED, _LIFTED, _PUT_DOWN, _LET_GO), (0.0, 1.0, 1.0, 0.0))
        return np.asarray((1 - share) * empty(time, q, v) + share * laden(time, q, v))

    took, masses = dict[str, float](), list[float]()

    def script(safety: SafetyFilter, now: float) -> None:
        mass, calls = held.mass if mass_is_given else None, []
        if now == _GRASPED:
            calls = [partial(safety.attach, HELD, held.link, held.shape, mass)]
            calls += [partial(safety.allow_touch, HELD, "box_1")]
        elif now == _LET_GO and safety.responder.tool:
            masses.append(safety.responder.tool.masses[HELD])
            calls = [partial(safety.forbid_touch, HELD, "box_1"), partial(safety.detach, HELD)]
        for call in calls:
            start = time.perf_counter()
            call()
            took[call.func.__name__] = 1e6 * (time.perf_counter() - start)

    events = {
        round(_GRASPED * REALISTIC.rate): methodcaller("grasp", held, [table]),
        round(_LET_GO * REALISTIC.rate): methodcaller("grasp", None, []),
    }
    episode = Episode("lift", system, lambda: planner, system.home, _END, {}, seed, True, events)
    told = {
        "limits.boxes": (*table.place_at(0), *2 * table.half_size),
        "limits.force_max": FORCE_MAX,
    }
    trace = episode.run(lambda limits: Scripted(cell.filter({**limits, **told}), script))
    cost, steps = hindrance(episode, trace, trace), np.abs(np.diff(trace.effort, axis=0))
    steps = np.vstack([steps[tick - 1 : tick + _AFTERWARDS] for tick in events])
    step = float(steps.max() * REALISTIC.rate / REALISTIC.slew_clip)
    return Lift(step, cost.changed, masses[0] / held.mass - 1, took, cost.outcome.alarms)


def _carry(cell: Cell, held: Held, setting: SceneMaker, seed: int) -> Carry:
    cell.scene.held_may_touch = ""
    episode, things = setting(cell, seed)
    obstacles, fixed = as_told(things)
    grasp = methodcaller("grasp", held, [things[TABLE]] if fixed else [])
    episode = replace(episode, system=episode.system.holding(held), events={0: grasp})

    def guard(limits: Mapping[str, Any]) -> Scripted:
        safety = cell.filter({**limits, **fixed, "limits.force_max": FORCE_MAX})
        safety.attach(HELD, held.link, held.shape, held.mass)
        if fixed:
            safety.allow_touch(HELD, "plane_1")
        return Scripted(safety, lambda safety, now: safety.set_obstacles(obstacles))

    trace, cell.scene.held_may_touch = episode.run(guard), TABLE
    peak = float(np.linalg.norm(trace.force, axis=1).max())
    return Carry(judge_trial(cell.scene, episode, trace), peak)


def _tool_axis(system: System) -> Array:
    """The last joint's, in the tip's frame. At home it points forward or down."""
    origin, turn, jacobian = system.arm.link_motion(system.rated.tip, system.home)
    axis = jacobian[3:, -1]
    return np.asarray(turn.T @ axis * np.sign(axis @ (origin - [0.0, 0.0, 2 * origin[2]])))
