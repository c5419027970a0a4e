"""The obstacles that come, move and go while the filter runs, and the clock that they move by."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.limits._pairs import aliases
from ptb_cbf_ros.limits.body._obstacles import WIDTH, Obstacle
from ptb_cbf_ros.limits.body._surroundings import Surroundings

MOST_OBSTACLES = 1000


class ObstacleSet:
    """It keeps `around` up to date for compiled code, which looks `lead` seconds ahead."""

    def __init__(self, capacity: int, links: int, lead: float = 0.0) -> None:
        table, count = np.zeros((capacity, WIDTH)), np.zeros(1, np.intp)
        may_touch = np.zeros((capacity, links), np.intp)
        self.around = Surroundings(table, np.zeros(capacity), count, np.zeros(1), may_touch)
        self._touching: dict[str, list[int]] = {}  # the links that may touch, by a thing's name
        self._lead = lead
        self._pending: list[tuple[dict[str, Obstacle], bytes, Sequence[float]]] = []
        self.obstacles: dict[str, Obstacle] = {}
        self.names: list[str] = []
        self.now = 0.0  # s
        self.oldest, self.oldest_seen = "", math.inf

    @property
    def next_names(self) -> list[str]:
        """Those of the obstacles that the next tick will have."""
        return next((list(x[0]) for x in self._pending[:]), self.names)

    def permit(self, touching: dict[str, list[int]]) -> None:
        """Take the links that may touch whatever answers to each name, now or later."""
        self._touching = touching
        self.around.may_touch[:] = 0
        for row, name in enumerate(self.names if touching else ()):
            for alias in touching.keys() & aliases(name):
                self.around.may_touch[row, touching[alias]] = 1

    def replace(self, obstacles: Mapping[str, Obstacle], ages: Sequence[float] = ()) -> None:
        """They count from the next `advance`. Each was where it says `ages` seconds before that."""
        if not isinstance(obstacles, dict | Mapping):
            raise PtbCbfError(f"the obstacles are {obstacles!r:.80}. Give a dict, by their names.")
        if len(obstacles) > (most := len(self.around.table)):
            raise PtbCbfError(
                f"there are {len(obstacles)} obstacles, and the most is {most}. "
                "Merge some, or leave out those that the robot cannot reach."
            )
        obstacles = dict(obstacles)
        try:
            packed = b"".join([obstacle.packed for obstacle in obstacles.values()])
        except AttributeError:
            name, given = next(x for x in obstacles.items() if not hasattr(x[1], "packed"))
            raise PtbCbfError(
                f"the obstacle {name!r} is {given!r:.80}. Give a Sphere, a Capsule or a Box."
            ) from None
        self._pending[:] = [(obstacles, packed, ages)]

    def advance(self, elapsed: float) -> None:
        """Begin a tick. A new set is taken only here, so any thread may give one at any time."""
        self.now += elapsed if 0 < elapsed < math.inf else 0.0
        self.around.time[0] = self.now + self._lead
        if self._pending:
            self.obstacles, packed, ages = self._pending.pop()
            before, self.names = self.names, list(self.obstacles)
            if packed:
                self.around.table.data.cast("B")[: len(packed)] = packed
            if self._touching and self.names != before:
                self.permit(self._touching)
            self.around.in_use[0] = count = len(self.names)
            self.around.seen[:count] = self.now - np.array(ages) if ages else self.now
            oldest = ages.index(max(ages)) if ages else 0
            self.oldest = self.names[oldest] if count else ""
            self.oldest_seen = self.around.seen.item(oldest) if count else math.inf
