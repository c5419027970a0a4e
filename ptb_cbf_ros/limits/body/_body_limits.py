"""The limits on the whole body: fixed shapes, obstacles that come and go, and the body itself."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError, Status
from ptb_cbf_ros.limits._limit import POSTURE, Clearances, Limit, Row, Scene, Setting
from ptb_cbf_ros.limits.body._distance import distance_to, solid_at, triple
from ptb_cbf_ros.limits.body._obstacles import WIDTH, Obstacle
from ptb_cbf_ros.limits.body._picks import Picks, empty_picks
from ptb_cbf_ros.limits.body._self_collision import link_pairs, measure_self_collision
from ptb_cbf_ros.limits.body._setup import fixed_obstacles, guarded_body, pairs_to_guard
from ptb_cbf_ros.limits.body._spheres import place_spheres, spheres_of
from ptb_cbf_ros.limits.body._surroundings import Census, Surroundings, measure_surroundings
from ptb_cbf_ros.numerics import bind

MOST_OBSTACLES = 1000
_FIXED, _MOVING, _ITSELF = "body/workspace", "body/obstacles", "body/self_collision"
_ROWS = {_FIXED: 20, _MOVING: 20, _ITSELF: 12}
# m of slack beyond which a pair needs no row. The energy barrier binds from any distance.
_REACH = {"directional": 0.2, "energy": 1e3}
_CROWDED = Status.INFEASIBLE, "more parts are closing in than the filter has rows for"


class Snapshot(NamedTuple):
    """What there is to show of one tick."""

    centers: Array  # (spheres, 3)
    obstacles: list[tuple[Obstacle, float]]  # each with its age in s
    acting: Array | None  # (2, 3): a sphere's centre, and the point that it is kept from


class BodyLimits(Limit):
    """`body`, with `limits.planes`, `spheres`, `boxes` and `self_collision`. φ is in m.

    Each of the three barriers has a fixed number of rows, which go to the most urgent pairs.
    """

    rank, needs_frames = 25, True

    def __init__(self, setting: Setting) -> None:
        self._parameters = parameters = setting.parameters
        self.rows: list[Row] = []
        if not (parameters.body or parameters.limits.boxes):
            return
        self.body, margin = guarded_body(setting), parameters.position_margin
        self.fixed, self._spheres = fixed_obstacles(parameters), spheres_of(self.body)
        pairs, cautions = pairs_to_guard(self.body, setting)
        self.cautions = [*self.body.cautions, *cautions]
        self._pairs = link_pairs(self.body, pairs, margin)
        wanted = {_FIXED: self.fixed, _MOVING: parameters.body, _ITSELF: len(pairs)}
        self._picks: dict[str, Picks] = {}
        self._firsts: dict[str, int] = {}  # each barrier's first row
        self._acted = -np.inf, _FIXED, 0, 0  # the time, the barrier and the pair
        for name in filter(wanted.get, _ROWS):
            self._firsts[name] = len(self.rows)
            self.rows += [Row(name, POSTURE, margin, yields=name == _MOVING)] * _ROWS[name]
            reach, period = _REACH[parameters.barrier], 1 / parameters.rate
            self._picks[name] = empty_picks(_ROWS[name], reach=reach, margin=margin, period=period)
        self._links = np.repeat(self.body.link_names, np.diff(self.body.link_starts)).tolist()
        self._names = {_FIXED: list(self.fixed), _MOVING: [], _ITSELF: self._links}
        self._around = {_FIXED: _room_for(len(self.fixed)), _MOVING: _room_for(MOST_OBSTACLES)}
        _put(self._around[_FIXED], _table(self.fixed), 0.0)
        self._now, self._oldest, self._stale_at = 0.0, "", np.inf
        self._pending: list[tuple[dict[str, Obstacle], Array, Array | float]] = []
        self.obstacles: dict[str, Obstacle] = {}

    def bind(self, scene: Scene, clearances: Clearances) -> Callable[[], None]:
        """All of it changes with the posture."""
        stages = [bind(place_spheres, scene.frames, self._spheres)]
        for name, picks in self._picks.items():
            own = slice(self._firsts[name], self._firsts[name] + _ROWS[name])
            out = Clearances._make(each[own] for each in clearances)
            measure = measure_self_collision if name == _ITSELF else measure_surroundings
            others = self._pairs if name == _ITSELF else self._around[name]
            stages.append(
                bind(measure, scene.joints, scene.frames, self._spheres, others, picks, out)
            )

        def measure_all() -> None:
            for stage in stages:
                stage()

        return measure_all

    def set_obstacles(self, obstacles: Mapping[str, Obstacle], ages: Sequence[float] = ()) -> None:
        """Each was where it says `ages` seconds before the next tick, which is when they count."""
        if not isinstance(obstacles, Mapping):
            raise PtbCbfError(f"the obstacles are {obstacles!r:.80}. Give a dict, by their names.")
        if len(obstacles) > MOST_OBSTACLES:
            raise PtbCbfError(
                f"there are {len(obstacles)} obstacles, and the most is {MOST_OBSTACLES}. "
                "Merge some, or leave out those that the robot cannot reach."
            )
        obstacles = dict(obstacles)
        self._pending[:] = [(obstacles, _table(obstacles), np.array(ages) if len(ages) else 0.0)]

    def advance(self, elapsed: float) -> tuple[Status, str] | None:
        """Begin a tick, so long after the last. Returns why the robot must come to rest, if so."""
        self._now += elapsed if 0 < elapsed < np.inf else 0.0
        if self._pending:  # taken only here, so that another thread may set them at any time
            self._take(*self._pending.pop())
        self._around[_MOVING].census.time = self._now + self._parameters.actuation_delay
        if self._now > self._stale_at:
            timeout = self._parameters.obstacle_timeout
            return Status.STALE_OBSTACLES, f"no update of {self._oldest!r} for over {timeout:g} s"
        return _CROWDED if any(picks.tally.crowded for picks in self._picks.values()) else None

    def acting_name(self, row: int) -> str:
        """The link, and the obstacle or the other link."""
        name = self.rows[row].name
        index = row - self._firsts[name]
        if index >= self._picks[name].tally.count:
            return name
        pick = self._picks[name].entries[index]
        sphere, other = int(pick.sphere), int(pick.other)
        self._acted = self._now, name, sphere, other
        return f"{self._links[sphere]}/{self._names[name][other]}"

    def snapshot(self, memory: float) -> Snapshot:
        """The last tick, with the latest pair to have acted within `memory` seconds."""
        centers, moving = self._spheres.centers[: len(self._links)], self._around[_MOVING]
        ages, (then, name, sphere, other) = self._now - moving.seen, self._acted
        ends = None
        if self._now - then <= memory and other < len(self._names[name]):
            if name == _ITSELF:
                ends = centers[[sphere, other]]
            else:
                solid = solid_at(self._around[name].table, other, ages[other] * (name == _MOVING))
                distance, normal = distance_to(solid, triple(centers, sphere))
                ends = centers[sphere] - np.outer([0.0, distance], normal)
        return Snapshot(
            centers, list(zip(self.obstacles.values(), ages.tolist(), strict=False)), ends
        )

    def _take(self, obstacles: dict[str, Obstacle], table: Array, ages: Array | float) -> None:
        self.obstacles, self._names[_MOVING] = obstacles, list(obstacles)
        _put(self._around[_MOVING], table, self._now - ages)
        self._stale_at = np.inf
        if obstacles:
            oldest = 0 if isinstance(ages, float) else int(ages.argmax())
            seen = self._around[_MOVING].seen[oldest]
            self._oldest = self._names[_MOVING][oldest]
            self._stale_at = seen + self._parameters.obstacle_timeout


def _room_for(count: int) -> Surroundings:
    return Surroundings(np.zeros((count, WIDTH)), np.zeros(count), Census())


def _table(obstacles: Mapping[str, Obstacle]) -> Array:
    try:
        packed = b"".join([obstacle.packed for obstacle in obstacles.values()])
    except AttributeError:
        name, given = next(x for x in obstacles.items() if not isinstance(x[1], Obstacle))
        raise PtbCbfError(
            f"the obstacle {name!r} is {given!r:.80}. Give a Sphere, a Capsule or a Box."
        ) from None
    return np.frombuffer(packed).reshape(-1, WIDTH)


def _put(around: Surroundings, table: Array, seen: Array | float) -> None:
    around.census.count = count = len(table)
    around.table[:count], around.seen[:count] = table, seen
