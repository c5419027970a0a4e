"""The limits on the whole body: fixed shapes, obstacles that come and go, and the body itself."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.foundation import Array, Status
from ptb_cbf_ros.limits._limit import POSTURE, Clearances, Limit, LimitContext, Row, Scene
from ptb_cbf_ros.limits.body._active_pairs import UNUSED, ActivePair, ActivePairs, SelectionState
from ptb_cbf_ros.limits.body._distance import distance_to, solid_at, triple
from ptb_cbf_ros.limits.body._moving import MOST_OBSTACLES, ObstacleSet
from ptb_cbf_ros.limits.body._obstacles import Obstacle
from ptb_cbf_ros.limits.body._self_collision import link_pairs, measure_self_collision
from ptb_cbf_ros.limits.body._setup import fixed_obstacles, guarded_body, pairs_to_guard
from ptb_cbf_ros.limits.body._sidestep import Sidestep, measure_sidestep
from ptb_cbf_ros.limits.body._spheres import place_spheres, spheres_of
from ptb_cbf_ros.limits.body._surroundings import measure_surroundings
from ptb_cbf_ros.numerics import bind, records

_FIXED, _MOVING, _ITSELF = "body/workspace", "body/obstacles", "body/self_collision"
# m of slack beyond which a pair needs no row. The energy barrier binds from any distance.
_REACH = {"directional": 0.2, "energy": 1e3}
_CROWDED = Status.INFEASIBLE, "more parts are closing in than the filter has rows for"


class _Section(NamedTuple):
    """Some rows of one barrier, the stage that fills them, and what it holds the spheres from."""

    barrier: str
    rows: int
    stage: Callable[..., bool]
    others: object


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

    def __init__(self, context: LimitContext) -> None:
        self._parameters = parameters = context.parameters
        self.rows: list[Row] = []
        if not (parameters.body or parameters.limits.boxes):
            return
        self.body, margin = guarded_body(context), parameters.position_margin
        pairs, cautions = pairs_to_guard(self.body, context)
        self.cautions = [*self.body.cautions, *cautions]
        self._spheres, self._pairs = spheres_of(self.body), link_pairs(self.body, pairs, margin)
        self._links = np.repeat(self.body.link_names, np.diff(self.body.link_starts)).tolist()

        shapes = fixed_obstacles(parameters)
        self.moving = ObstacleSet(MOST_OBSTACLES, parameters.actuation_delay)
        self._sets = {_FIXED: ObstacleSet(len(shapes)), _MOVING: self.moving}
        self._sets[_FIXED].replace(shapes)
        self._sets[_FIXED].advance(0.0)

        sidesteps = parameters.body and parameters.barrier == "directional"
        sections = (
            (shapes, _FIXED, 20, measure_surroundings, self._sets[_FIXED].around),
            (parameters.body, _MOVING, 20, measure_surroundings, self.moving.around),
            (
                sidesteps,
                _MOVING,
                1,
                measure_sidestep,
                Sidestep(self.moving.around, np.zeros(3)),
            ),
            (len(pairs), _ITSELF, 28, measure_self_collision, self._pairs),
        )
        self._sections = [_Section._make(section) for wanted, *section in sections if wanted]
        for name, count, _, _ in self._sections:
            self.rows += [Row(name, POSTURE, margin, yields=name == _MOVING)] * count
        self._picks = records(ActivePair, len(self.rows), sphere=UNUSED)
        self._picked = np.asarray(self._picks)["sphere"], np.asarray(self._picks)["other"]
        self._crowded, self._acted = False, (-math.inf, _FIXED, 0, 0)  # time, barrier and pair

    def bind(self, scene: Scene, clearances: Clearances) -> Callable[[], None]:
        """All of it changes with the posture."""
        parameters, start, stages = self._parameters, 0, []
        place = bind(place_spheres, scene.frames, self._spheres)
        settings = {"reach": _REACH[parameters.barrier], "period": 1 / parameters.rate}
        for _, count, stage, others in self._sections:
            own = slice(start, start := start + count)
            picks = ActivePairs(
                self._picks[own], SelectionState(margin=parameters.position_margin, **settings)
            )
            out = Clearances._make(each[own] for each in clearances)
            stages.append(
                bind(stage, scene.joints, scene.frames, self._spheres, others, picks, out)
            )

        def measure() -> None:
            place()
            self._crowded = False
            for stage in stages:
                self._crowded |= stage()

        return measure

    def advance(self, elapsed: float) -> tuple[Status, str] | None:
        """Begin a tick, so long after the last. Returns why the robot must come to rest, if so."""
        moving, timeout = self.moving, self._parameters.obstacle_timeout
        moving.advance(elapsed)
        if moving.now - moving.oldest_seen > timeout:
            return Status.STALE_OBSTACLES, f"no update of {moving.oldest!r} for over {timeout:g} s"
        return _CROWDED if self._crowded else None

    def acting_name(self, row: int) -> str:
        """The link, and the obstacle or the other link."""
        name, sphere, other = (
            self.rows[row].name,
            self._picked[0].item(row),
            self._picked[1].item(row),
        )
        if sphere == UNUSED:
            return name
        self._acted = self.moving.now, name, sphere, other
        others = self._links if name == _ITSELF else self._sets[name].names
        return f"{self._links[sphere]}/{others[other]}"

    def snapshot(self, memory: float) -> Snapshot:
        """The last tick, with the latest pair to have acted within `memory` seconds."""
        centers, moving = self._spheres.centers[: len(self._links)], self.moving
        (then, name, sphere, other), ends = self._acted, None
        if moving.now - then <= memory:
            if name == _ITSELF:
                ends = centers[[sphere, other]]
            elif other < len((among := self._sets[name]).names):
                solid = solid_at(among.around.table, other, among.now - among.around.seen[other])
                distance, normal = distance_to(solid, triple(centers, sphere))
                ends = centers[sphere] - np.outer([0.0, distance], normal)
        ages = (moving.now - moving.around.seen[: len(moving.names)]).tolist()
        return Snapshot(centers, list(zip(moving.obstacles.values(), ages, strict=True)), ends)
