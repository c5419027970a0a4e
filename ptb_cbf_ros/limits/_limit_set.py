"""All of a filter's limits, as one table of rows."""

import importlib
import pkgutil
from collections import Counter
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.kinematics import empty_frames, joints_of, place_frames
from ptb_cbf_ros.limits._limit import SPEED, Clearances, Limit, LimitContext, Scene
from ptb_cbf_ros.numerics import Flags, Integers, Vector, bind, floats, integers
from ptb_cbf_ros.parameters import check_joints
from ptb_cbf_ros.posterior import State, empty_state

_Limit = TypeVar("_Limit", bound=Limit)

for _module in pkgutil.iter_modules([str(Path(__file__).parent)]):
    importlib.import_module(f"{__package__}.{_module.name}")  # so that a new kind needs no list


class RowTable(NamedTuple):
    """Every `Row`, column by column."""

    kind: Integers
    barrier: Integers  # its place in `LimitSet.names`
    margin: Vector
    potential_share: Vector
    yields: Flags
    gain: Vector  # see `Limit.gains`


class Gauge(NamedTuple):
    """Set `state`, call each of the stages, and read `clearances`."""

    state: State
    stages: list[Callable[[], None]]
    clearances: Clearances


class LimitSet:
    """Set `state`, call `measure`, and read `clearances`. Arrays are in the model's order."""

    def __init__(self, context: LimitContext) -> None:
        model, parameters = context.model, context.parameters
        check_joints(context.joints, model.joint_names, parameters.limits)
        self.context = context
        self._limits = [limit for kind in _kinds() if (limit := kind(context)).rows]
        self._owners = [(limit, i) for limit in self._limits for i in range(len(limit.rows))]
        rows = [row for limit in self._limits for row in limit.rows]
        self.names = _barrier_names(self._limits)
        places = {name: place for place, name in enumerate(self.names)}
        self.table = RowTable(
            kind=integers([row.kind for row in rows]),
            barrier=integers([places[row.name] for row in rows]),
            margin=floats([row.margin for row in rows]),
            potential_share=floats([row.potential_share for row in rows]),
            yields=np.array([row.yields for row in rows], bool),
            gain=self.gains(parameters.gamma),
        )
        self._rows_of = [np.flatnonzero(self.table.barrier == x).tolist() for x in places.values()]
        self.state, self._stages, self.clearances = self._gauge(ahead=False)

    @property
    def has_directional_rows(self) -> bool:
        """Limits on speed get them under either barrier."""
        directional = self.context.parameters.barrier == "directional"
        return directional or bool((self.table.kind == SPEED).any())

    def measure(self) -> None:
        """Fill the clearances at the state."""
        for stage in self._stages:
            stage()

    def gauge_ahead(self) -> Gauge:
        """A second measure of the same rows, for states that the robot has yet to reach."""
        return self._gauge(ahead=True)

    def gains(self, gamma: float) -> Vector:
        """Each row's, for this γ."""
        return floats([gain for limit in self._limits for gain in limit.gains(gamma)])

    def acting_name(self, row: int) -> str:
        """What to call a row at this tick."""
        limit, index = self._owners[row]
        return limit.acting_name(index)

    def nearest_name(self, barrier: int) -> str:
        """What to call the row of a barrier that is nearest to its limit at this tick."""
        return self.acting_name(min(self._rows_of[barrier], key=self.clearances.distance.item))

    def find(self, kind: type[_Limit]) -> _Limit | None:
        """The limit of this kind, if the parameters ask for it."""
        return next((limit for limit in self._limits if isinstance(limit, kind)), None)

    def _gauge(self, ahead: bool) -> Gauge:
        count, n = len(self._owners), len(self.context.joints)
        state, tree = empty_state(n), self.context.model.kinematics
        clearances = Clearances(np.zeros(count), np.zeros((count, n)), *np.zeros((3, count)))
        scene = Scene(state, joints_of(tree) if tree else None, empty_frames(n))
        stages, start = [], 0
        if any(limit.needs_frames for limit in self._limits):
            motion = state.position, state.velocity
            stages.append(bind(place_frames, scene.joints, *motion, scene.frames))
        for limit in self._limits:
            own = slice(start, start := start + len(limit.rows))
            binding = limit.bind_ahead if ahead else limit.bind
            if stage := binding(scene, Clearances._make(x[own] for x in clearances)):
                stages.append(stage)
        return Gauge(state, stages, clearances)


@cache
def _kinds() -> list[type[Limit]]:
    return sorted(Limit.__subclasses__(), key=lambda kind: kind.rank)


def _barrier_names(limits: list[Limit]) -> tuple[str, ...]:
    names = Counter(name for x in limits for name in dict.fromkeys(row.name for row in x.rows))
    if repeated := [name for name, count in names.items() if count > 1]:
        raise PtbCbfError(f"two limits are named {repeated[0]!r}. Give each a name of its own.")
    return tuple(names)
