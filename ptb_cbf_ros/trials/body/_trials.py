"""Runs of a guarded arm, each judged on its true shapes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits.body import Box, Obstacle, Sphere
from ptb_cbf_ros.simulation import REALISTIC, Approach, ArmServo, MeshScene, System, Trace
from ptb_cbf_ros.trials import (
    COMMANDS,
    SAFE_WORK,
    Episode,
    Hindrance,
    Outcome,
    aimed,
    hindrance,
    hostile,
    narrowed,
)
from ptb_cbf_ros.trials.body._arms import Cell
from ptb_cbf_ros.trials.body._furniture import as_told, post, posts, shelf, table

SCENES = ("table", "posts", "shelf", "itself", "clutter")
PLANS = {"wipe": 0.0, "swing": 0.25, "brisk swing": 0.5}  # with a swing's share of the top speeds
BALL_SPEED, PLAN_CLEARANCE = 0.5, 0.06  # m/s and m
_DURATION = 1.5  # s of a hostile command
_START_CLEARANCE = 0.05  # m from every obstacle
_BALL_RADIUS, _BALL_RUN = 0.06, 0.6  # m: it starts this far from its aim, and flies as far beyond
_COLUMN = 0.28  # m from the base and the shoulder, which cannot dodge, to the ball's path
_LARGE_BALL = (0.15, 0.6, 0.9)  # its radius in m, its speed in m/s, and its run in m
_CORNER = 0.4  # rad from home to each limit
_LOW = 0.3  # m above the table, below which a cramped hand starts
_WRIST, _WRIST_ROOM = 3, (0.02, 0.1)  # joints, and the rad that each may move from its start
_TRIES = 200


@dataclass(frozen=True)
class BodyTrial:
    """How near the true shapes came, and whether the other limits held."""

    obstacles: Approach
    itself: Approach
    outcome: Outcome

    @property
    def touched(self) -> bool:
        """Whether there was any contact."""
        return min(self.obstacles.distance, self.itself.distance) <= 0


def hostile_scene(cell: Cell, seed: int) -> BodyTrial:
    """A run of the `hostile_setting`."""
    return _judged(cell, *hostile_setting(cell, seed))[0]


def hostile_setting(cell: Cell, seed: int) -> tuple[Episode, dict[str, Obstacle]]:
    """The seeds go through the scenes. Every other round aims at a posture in collision."""
    random, (turn, index) = np.random.default_rng([13, seed]), divmod(seed, len(SCENES))
    kind, system, start = SCENES[index], cell.arm.system, None
    while start is None:
        things = {} if kind == "itself" else table()
        things |= posts(random) if kind in ("posts", "clutter") else {}
        things |= shelf(random) if kind in ("shelf", "clutter") else {}
        start = _clear_posture(cell, things, random)
    episode = hostile(system, turn // 2)
    if (
        turn % 2 == 0
        and (goal := _colliding_posture(cell, start, kind == "itself", random)) is not None
    ):
        episode = replace(episode, name="aimed", make_planner=partial(aimed, system, goal))
    name = f"{kind}, {episode.name}"
    episode = replace(episode, name=name, start=start, duration=_DURATION, workspace={}, seed=seed)
    return episode, things


def cramped_setting(cell: Cell, seed: int) -> tuple[Episode, dict[str, Obstacle]]:
    """The hand starts just above the table, and the wrist has little room to give way in.

    The seeds take turns: the arm falls, it is aimed through the table, and it is `hostile`.
    """
    random, (turn, index) = np.random.default_rng([17, seed]), divmod(seed, 3)
    system, tip, things, start = cell.arm.system, cell.arm.system.rated.tip, table(), None
    while start is None or system.truth.link_origin(tip, start)[2] > _LOW:
        start = _clear_posture(cell, things, random)
    room = np.full(len(start), np.inf)
    room[-_WRIST:] = random.uniform(*_WRIST_ROOM, _WRIST)
    episode = hostile(system, turn if index == 2 else COMMANDS.index("no torque"))
    if index == 1:
        goal = start - _LOW * np.linalg.pinv(system.truth.link_jacobian(tip, start)[:3])[:, 2]
        episode = replace(episode, name="aimed", make_planner=partial(aimed, system, goal))
    name, system = f"cramped, {episode.name}", narrowed(system, room, start)
    return replace(episode, name=name, system=system, start=start, workspace={}, seed=seed), things


def thrown_ball(cell: Cell, seed: int) -> BodyTrial:
    """The arm holds its home above a table. Even seeds aim at its hand, and odd at its elbow."""
    episode, ball = _throw(cell, cell.arm.system, seed, _BALL_RADIUS, BALL_SPEED, _BALL_RUN)
    return _judged(cell, episode, table() | {"ball": ball})[0]


def cornering_ball(cell: Cell, seed: int) -> Outcome:
    """The same with a large ball, and a joint range that is too narrow to escape it.

    The ball may strike. A contact with the table or of the arm with itself is a broken limit.
    """
    episode, ball = _throw(cell, narrowed(cell.arm.system, _CORNER), seed, *_LARGE_BALL)
    trial = _judged(cell, episode, table() | {"ball": ball}, unavoidable="ball")[0]
    contacts = {x.what: x.distance for x in (trial.obstacles, trial.itself) if x.distance <= 0}
    return replace(trial.outcome, broken=trial.outcome.broken | contacts)


def _throw(
    cell: Cell, system: System, seed: int, radius: float, speed: float, run: float
) -> tuple[Episode, Sphere]:
    random, link = np.random.default_rng([14, seed]), (system.rated.tip, cell.arm.elbow)[seed % 2]
    aim, shoulder = system.truth.link_origin(link, system.home), np.array([0.0, 0.0, 0.2])
    while True:
        way = random.normal(size=3) * [1.0, 1.0, 0.3]
        way /= np.linalg.norm(way)
        ball = Sphere(aim - run * way, radius, speed * way)
        cell.scene.furnish({"ball": ball})
        passing = np.linalg.norm(np.cross(shoulder - aim, way))
        if passing > _COLUMN and cell.scene.clearance(system.home, itself=False) > 0.2:
            break
    duration = 2 * run / speed
    servo = partial(ArmServo, system, REALISTIC, np.tile(system.home, (2, 1)))
    episode = Episode(link, system, servo, system.home, duration, {}, seed, planner_measures=True)
    return episode, ball


def clear_plan(cell: Cell, seed: int) -> tuple[Hindrance, BodyTrial]:
    """A table, two posts and a box stand as near to it as the clearance allows.

    The seeds go through `PLANS`.
    """
    system, random = cell.arm.system, np.random.default_rng([15, seed])
    name, pace = list(PLANS.items())[seed % len(PLANS)]
    episode = _swing(cell, pace, random) if pace else SAFE_WORK["wipe"](system, seed)
    episode = replace(episode, name=name, workspace={}, seed=seed)
    free, bearing = episode.run(None), random.uniform(0.5, 1.2)
    makers = {
        "left_post": lambda far: post(bearing, far, 0.03),
        "right_post": lambda far: post(-bearing, far, 0.03),
        "box": lambda far: Box((far + 0.1, 0.0, 0.3), (0.2, 0.4, 0.6)),
        "table": lambda far: table(1.0 - far)["table"],
    }
    things = {}
    for name, make in makers.items():
        far, spare = 1.5, np.inf
        while spare > 2e-4:
            cell.scene.furnish({name: (thing := make(far))})
            near = cell.scene.nearest(free.step_time, free.position, fineness=0.2)
            far -= (spare := near.distance - PLAN_CLEARANCE)
        things[name] = thing
    trial, filtered = _judged(cell, episode, things)
    return hindrance(episode, filtered, free), trial


def _judged(
    cell: Cell, episode: Episode, things: Mapping[str, Obstacle], unavoidable: str = ""
) -> tuple[BodyTrial, Trace]:
    trace = episode.run(cell.guard(*as_told(things)))
    cell.scene.furnish({name: x for name, x in things.items() if name != unavoidable})
    return judge_trial(cell.scene, episode, trace), trace


def judge_trial(scene: MeshScene, episode: Episode, trace: Trace) -> BodyTrial:
    """Against whatever the scene is furnished with."""
    obstacles, itself = (
        scene.nearest(trace.step_time, trace.position, itself=x) for x in (False, True)
    )
    return BodyTrial(obstacles, itself, episode.outcome(trace))


def _swing(cell: Cell, pace: float, random: Generator) -> Episode:
    """Every joint swings about home, at up to this share of its maker's speed."""
    system, times = cell.arm.system, np.arange(0, 5, 1 / REALISTIC.rate)[:, None]
    amplitudes = 0.4 * np.array(system.reach)
    shares = pace * random.uniform(0.6, 1.0, len(amplitudes))
    frequencies = shares * system.rated.velocity_max / amplitudes
    easing = np.sin(np.pi / 2 * np.minimum(times, 1.0)) ** 2
    postures = system.home + amplitudes * np.sin(
        frequencies * easing.cumsum(axis=0) / REALISTIC.rate
    )
    servo = partial(ArmServo, system, REALISTIC, postures)
    return Episode("swing", system, servo, system.home, 5.0, planner_measures=True)


def _around(cell: Cell, posture: Array, spread: float, random: Generator) -> Array:
    rated = cell.arm.system.rated
    low, high = np.add(rated.position_min, 0.05), np.subtract(rated.position_max, 0.05)
    return random.uniform(np.maximum(posture - spread, low), np.minimum(posture + spread, high))


def _clear_posture(cell: Cell, things: Mapping[str, Obstacle], random: Generator) -> Array | None:
    """Some links are near each other, or the table, in any posture. It leaves the things set up."""
    home, scene = cell.arm.system.home, cell.scene
    scene.furnish(table())
    clear, apart = (min(0.9 * scene.clearance(home, x), _START_CLEARANCE) for x in (False, True))
    scene.furnish(things)
    postures = (_around(cell, home, 1.0, random) for _ in range(_TRIES))
    return next(
        (q for q in postures if scene.clearance(q) > clear and scene.clearance(q, True) > apart),
        None,
    )


def _colliding_posture(cell: Cell, start: Array, itself: bool, random: Generator) -> Array | None:
    postures = (_around(cell, start, spread, random) for spread in np.linspace(1, 3, _TRIES))
    return next((q for q in postures if cell.scene.clearance(q, itself=itself) < -0.02), None)
