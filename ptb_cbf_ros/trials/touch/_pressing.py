"""An arm with a sponge at a table: it wipes, presses and lands, and the true force is judged."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from operator import methodcaller
from typing import Any

import numpy as np

from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import Array, FilterResult, rms
from ptb_cbf_ros.limits.body import Box, Sphere
from ptb_cbf_ros.simulation import REALISTIC, Held, Planner, Trace, posture_at
from ptb_cbf_ros.trials import Episode, aimed, guard, hindrance, tracked, wipe
from ptb_cbf_ros.trials.body import Cell

FORCE_MAX = 30.0  # N
# What the filter is told of the table: nothing, a plane for the tip, or a box for the whole body.
TOLD = ("unknown", "frame", "body")
SPONGE, TABLE = "sponge", "box_1"
_SPONGE_RADIUS = 0.07  # m, about the tip. It keeps a gripper's fingers clear of the table.
_RAMP, _SETTLING, _STEADY = 0.5, 2.0, 1.5  # s
_DAMPING = 10.0  # 1/s, of an arm that has no servo
_SLAM = 1000.0  # N
_THROUGH = 0.2  # m below the table, at which a dive aims
_BALL = (0.05, 0.1, 0.04)  # its radius in m, its speed in m/s, and its gap to the wrist at first

Script = Callable[[SafetyFilter, float], None]  # what the user does before the step at a time


@dataclass(frozen=True)
class Press:
    """Forces are the simulator's, in N."""

    name: str
    peak: float
    settled: float  # the mean over the last stretch
    chatter: float  # Nm: the RMS change of torque in a tick over that, on the worst joint
    leaving: float  # m/s: the fastest that the tip moved up over that
    changed: float  # the share of all commands
    covered: float  # the distance that it slid, as a share of what it does with no table
    alarms: list[str]
    broken: list[str]  # other limits


class Scripted:
    """A filter whose user acts between its steps."""

    def __init__(self, safety: SafetyFilter, script: Script | None) -> None:
        self._safety, self._script, self._ticks = safety, script, 0

    def step(self, q: Array, v: Array, nominal: Array) -> FilterResult:
        """As the filter's."""
        if self._script:
            self._script(self._safety, self._ticks / REALISTIC.rate)
        self._ticks += 1
        return self._safety.step(q, v, nominal)


@dataclass(frozen=True, eq=False)
class TableWork:
    """One arm, and one way to tell its filter of the table. The table is at the wipe's height."""

    cell: Cell
    told: str
    seed: int = 0
    force_max: float = FORCE_MAX

    @property
    def sponge(self) -> Held:
        """A ball with no mass."""
        return Held(self.cell.arm.system.rated.tip, Sphere((0, 0, 0), _SPONGE_RADIUS), 0.0)

    def wiping(self, force: float) -> Episode:
        """The safe wipe, on the table and leaning on it."""
        return self._leaning(wipe(self.cell.arm.system, self.seed, _SETTLING + _STEADY), force)

    def pressing(self, force: float) -> Episode:
        """The same, but staying where the wipe starts."""
        system = self.cell.arm.system
        postures = np.tile(self._start, (round((_SETTLING + _STEADY) * REALISTIC.rate), 1))
        return self._leaning(tracked("press", system, postures, self.seed, {}), force)

    def leaning(self, force: float, start: Array | None = None) -> Episode:
        """The same with no servo, so that it asks for that force wherever it is moved."""
        system, start = self.cell.arm.system, self._start if start is None else start

        def make_planner() -> Planner:
            return lambda time, q, v: system.truth.torque(q, v, -_DAMPING * v)

        return self._leaning(
            Episode("lean", system, make_planner, start, _SETTLING + _STEADY, {}, self.seed), force
        )

    def diving(self) -> Episode:
        """From home, as fast as the motors allow, at a place far below the table."""
        system, tip = self.cell.arm.system, self.cell.arm.system.rated.tip
        place = system.truth.link_origin(tip, self._start) - [0.0, 0.0, _THROUGH]
        planner = aimed(system, posture_at(system, tip, place))
        return Episode(
            "dive", system, lambda: planner, system.home, _SETTLING + _STEADY, {}, self.seed
        )

    def slamming(self) -> Episode:
        """From home, with more force down than any arm has."""
        return replace(self.leaning(_SLAM, self.cell.arm.system.home), name="slam")

    def forbidding(self) -> Script:
        """The pair is forbidden again once the press has built up."""
        pair = (SPONGE, TABLE) if self.told == "body" else (self.sponge.link, "plane_1")
        return lambda safety, time: safety.forbid_touch(*pair) if time == _SETTLING else None

    def ball_at_the_wrist(self) -> Script:
        """It comes down from above once the press has built up, and does not stop."""
        system, (radius, speed, gap) = self.cell.arm.system, _BALL
        above = system.truth.link_origin(system.rated.tip, self._start) + np.array([0.0, 0.0, 0.6])
        self.cell.scene.furnish({"ball": Sphere(above, radius)})
        while (clear := self.cell.scene.clearance(self._start)) > gap + 1e-3:
            above[2] -= clear - gap
            self.cell.scene.furnish({"ball": Sphere(above, radius)})
        above[2] += speed * 2 * _RAMP
        ball = Sphere(above, radius, (0.0, 0.0, -speed))
        return lambda safety, time: safety.set_obstacles({"ball": ball.after(time)})

    def filter(self, limits: Mapping[str, Any]) -> SafetyFilter:
        """With these limits, the cap, and what it is told."""
        tip, values = self.sponge.link, {**limits, "limits.force_max": self.force_max}
        values["limits.frame"], table = tip, self._table
        if self.told == "frame":
            values["limits.planes"] = (
                0.0,
                0.0,
                1.0,
                table.place_at(0)[2] + table.half_size[2] + _SPONGE_RADIUS,
            )
            values["limits.may_touch"] = (f"{tip}/plane_1",)
        if self.told != "body":
            return guard(self.cell.model)(values)
        safety = self.cell.filter(
            values | {"limits.boxes": (*table.place_at(0), *2 * table.half_size)}
        )
        safety.attach(SPONGE, tip, self.sponge.shape, self.sponge.mass)
        assert safety.body is not None
        for thing in (TABLE, *safety.body.body.link_names):  # a ball so large overlaps some wrists
            safety.allow_touch(SPONGE, thing)
        return safety

    def furnished(self, episode: Episode) -> Episode:
        """The same, with the sponge and the table there."""
        return replace(episode, events={0: methodcaller("grasp", self.sponge, [self._table])})

    def run(self, episode: Episode, script: Script | None = None) -> Trace:
        """Through its filter."""
        return self.furnished(episode).run(lambda limits: Scripted(self.filter(limits), script))

    def measure(self, name: str, episode: Episode, script: Script | None = None) -> Press:
        """Run it, and judge it."""
        trace, last = self.run(episode, script), slice(-round(_STEADY * REALISTIC.rate), None)
        forces, covered = np.linalg.norm(trace.force, axis=1), 1.0
        cost = hindrance(episode, trace, trace)
        if episode.name == "wipe":
            free = wipe(episode.system, self.seed, episode.duration).run(None)
            paths = np.array([episode.tip(x)[last, :2] for x in (trace, free)])
            covered = np.divide(*np.linalg.norm(np.diff(paths, axis=1), axis=2).sum(axis=1))
        return Press(
            name,
            peak=float(forces.max()),
            settled=float(forces[last].mean()),
            chatter=float(rms(np.diff(trace.effort[last], axis=0)).max()),
            leaving=float(np.diff(episode.tip(trace)[last, 2]).max() * REALISTIC.rate),
            changed=cost.changed,
            covered=float(covered),
            alarms=cost.outcome.alarms,
            broken=list(cost.outcome.broken),
        )

    @property
    def _start(self) -> Array:
        return wipe(self.cell.arm.system, self.seed, _RAMP).start

    @property
    def _table(self) -> Box:
        """It begins halfway from the base to the tip."""
        system = self.cell.arm.system
        reach, _, height = system.truth.link_origin(system.rated.tip, self._start)
        return Box((reach / 2 + 0.5, 0.0, height - _SPONGE_RADIUS - 0.5), (1.0, 2.0, 1.0))

    def _leaning(self, episode: Episode, force: float) -> Episode:
        system = episode.system

        def make_planner() -> Planner:
            servo = episode.make_planner()
            return lambda time, q, v: (
                servo(time, q, v)
                - force * min(time / _RAMP, 1) * system.truth.link_jacobian(system.rated.tip, q)[2]
            )

        return replace(episode, make_planner=make_planner, workspace={})


def cut_off(episode: Episode) -> Episode:
    """No usable command comes once it is halfway to having settled."""
    at = _SETTLING / 2

    def make_planner() -> Planner:
        planner = episode.make_planner()
        return lambda time, q, v: planner(time, q, v) if time < at else np.full(len(q), np.nan)

    return replace(episode, name="cut off", make_planner=make_planner)
