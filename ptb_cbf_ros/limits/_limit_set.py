"""All of a filter's limits, as one table of rows."""

import importlib
import pkgutil
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.kinematics import empty_frames, joints_of, place_frames
from ptb_cbf_ros.limits._limit import (
    SPEED,
    Clearances,
    HeldObject,
    Limit,
    LimitContext,
    Scene,
    empty_clearances,
)
from ptb_cbf_ros.limits._pairs import check_pair
from ptb_cbf_ros.numerics import Flags, Integers, Vector, bind, floats, integers
from ptb_cbf_ros.parameters import check_joints
from ptb_cbf_ros.posterior import Dynamics, State, empty_dynamics, empty_state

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
    is_norm: Flags
    gain: Vector  # see `Limit.gains`


class Gauge(NamedTuple):
    """Set `state`, evaluate `dynamics` there, call each of the stages, and read `clearances`."""

    state: State
    dynamics: Dynamics
    stages: list[Callable[[], None]]
    clearances: Clearances


class LimitSet:
    """Set `state` and `dynamics`, call `measure`, and read `clearances`, in the model's order."""

    def __init__(self, context: LimitContext) -> None:
        model, parameters = context.model, context.parameters
        check_joints(context.joints, model.joint_names, parameters)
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
            is_norm=np.array([row.is_norm for row in rows], bool),
            gain=self.gains(parameters.gamma),
        )
        self._rows_of = [np.flatnonzero(self.table.barrier == x).tolist() for x in places.values()]
        self.inertia_error = np.zeros(1)  # see `Scene`
        self.state, self.dynamics, self._stages, self.clearances = self._gauge(ahead=False)
        self._pairs: Collection[str] = ()
        self.permit(parameters.limits.may_touch)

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

    def nearest_name(self, barrier: int, may_touch: bool = False) -> str:
        """What to call a barrier's nearest row at this tick, of those that may touch or not."""
        rows, touching = self._rows_of[barrier], self.clearances.may_touch.item
        if self._pairs:
            rows = [row for row in rows if touching(row) == may_touch] or rows
        return self.acting_name(min(rows, key=self.clearances.distance.item))

    def check_pair(self, pair: str) -> None:
        """Raise unless it may touch already, or a limit keeps it apart."""
        if pair not in self._pairs:
            check_pair(pair, [x for limit in self._limits for x in limit.keeps_apart()])

    def permit(self, pairs: Collection[str]) -> None:
        """Let these pairs touch, and no others. On an error nothing changes."""
        for pair in filter(None, pairs):  # [""] is how a ROS file says that there are none
            self.check_pair(pair)
        self._pairs = pairs
        for limit in self._limits:
            limit.permit(pairs)

    def hold(self, objects: Mapping[str, HeldObject]) -> None:
        """Guard these objects as parts of the robot, and no others."""
        for limit in self._limits:
            limit.hold(objects)

    def find(self, kind: type[_Limit]) -> _Limit | None:
        """The limit of this kind, if the parameters ask for it."""
        return next((limit for limit in self._limits if isinstance(limit, kind)), None)

    def _gauge(self, ahead: bool) -> Gauge:
        count, n = len(self._owners), len(self.context.joints)
        state, tree = empty_state(n), self.context.model.kinematics
        clearances, joints = empty_clearances(count, n), joints_of(tree) if tree else None
        scene = Scene(state, joints, empty_frames(n), empty_dynamics(n), self.inertia_error)
        stages, start = [], 0
        if any(limit.needs_frames for limit in self._limits):
            motion = state.position, state.velocity
            stages.append(bind(place_frames, scene.joints, *motion, scene.frames))
        for limit in self._limits:
            own = slice(start, start := start + len(limit.rows))
            binding = limit.bind_ahead if ahead else limit.bind
            if stage := binding(scene, Clearances._make(x[own] for x in clearances)):
                stages.append(stage)
        return Gauge(state, scene.dynamics, stages, clearances)


@cache
def _kinds() -> list[type[Limit]]:
    return sorted(Limit.__subclasses__(), key=lambda kind: kind.rank)


def _barrier_names(limits: list[Limit]) -> tuple[str, ...]:
    names = Counter(name for x in limits for name in dict.fromkeys(row.name for row in x.rows))
    if repeated := [name for name, count in names.items() if count > 1]:
        raise PtbCbfError(f"two limits are named {repeated[0]!r}. Give each a name of its own.")
    return tuple(names)
