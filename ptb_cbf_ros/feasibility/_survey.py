"""The model and the limits at some hundreds of postures, at rest."""

from dataclasses import dataclass
from itertools import islice, product

import numpy as np

from ptb_cbf_ros.foundation import Array, fill_box
from ptb_cbf_ros.limits import ENERGY_FLOOR, POSTURE, SPEED, LimitSet
from ptb_cbf_ros.posterior import Dynamics, surveyed_box

_POSTURES = 384
_CANDIDATES = 4096  # among which they are sought, since some limits are not joints'
_MOST_CORNERS = 256
_ROUNDING = 1e-9  # rad or m by which a posture on a limit may seem to be beyond it


@dataclass(frozen=True, eq=False)
class Survey:
    """Postures within the limits. Each array has a first axis for them, and the model's joints."""

    postures: Array
    dynamics: Dynamics
    distances: Array  # (postures, rows)
    gradients: Array  # (postures, rows, n)
    lacking: Array  # the kinetic energy that a floor asks for, in J
    excluding: str  # if no posture is safe, the limit that the most break
    conflict: Array | None  # a posture at which a floor asks for more than the caps allow


def position_ranges(limits: LimitSet) -> Array:
    """(n, 2): each joint's limits, infinite where it has none."""
    context, given = limits.context, limits.context.parameters.limits
    lows = context.in_model_order(given.position_min, -np.inf)
    return np.column_stack([lows, context.in_model_order(given.position_max)])


def survey(limits: LimitSet) -> Survey:
    """Done once, since gamma may be tuned between two ticks."""
    postures = _postures(limits)
    distances, gradients = map(np.array, zip(*(_at(limits, q) for q in postures), strict=True))
    rooms = _rooms(limits, postures, distances)
    floors = limits.table.kind == ENERGY_FLOOR
    room = rooms[:, ~floors].min(axis=1, initial=np.inf)
    lacking = (limits.table.margin - rooms)[:, floors].max(axis=1, initial=0.0)
    excluding = ""
    if not (room > lacking).any():
        broken = np.where(floors, lacking[:, None] >= room.clip(0.0)[:, None], rooms <= 0)
        broken &= ~floors | (lacking[:, None] > 0)
        excluding = limits.names[limits.table.barrier[broken.sum(axis=0).argmax()]]
    allowed = room >= min(0.0, room.max())
    clash = np.where(allowed & (lacking > 0), lacking - room, -np.inf)
    at_rest = [limits.context.model.dynamics(q, np.zeros(len(q))) for q in postures[allowed]]
    return Survey(
        postures=postures[allowed],
        dynamics=Dynamics._make(map(np.array, zip(*at_rest, strict=True))),
        distances=distances[allowed],
        gradients=gradients[allowed],
        lacking=lacking[allowed],
        excluding=excluding,
        conflict=postures[clash.argmax()] if clash.max() >= 0 else None,
    )


def _at(limits: LimitSet, q: Array) -> tuple[Array, Array]:
    limits.state.position[:], limits.state.velocity[:] = q, 0.0
    limits.measure()
    return limits.clearances.distance.copy(), limits.clearances.gradient.copy()


def _rooms(limits: LimitSet, postures: Array, distances: Array) -> Array:
    """(postures, rows): the most T that each row allows. For a floor, minus the least."""
    model, parameters, table = limits.context.model, limits.context.parameters, limits.table
    low, high = model.potential_energy_band(postures, parameters.eta_ptb)
    worst = np.where(table.potential_share < 0, high[:, None], low[:, None])
    rooms = table.gain * (distances + table.potential_share * worst)
    if parameters.barrier == "directional":  # where a posture allows any speed along its limits
        rooms[(table.kind == POSTURE) & (distances > 0)] = np.inf
    speeds = limits.context.in_model_order(parameters.limits.velocity_max)
    rooms[:, table.kind == SPEED] = np.inf
    if np.isfinite(speeds).all():
        fastest = np.abs(model.mass_matrix(postures)) @ speeds @ speeds / 2
        rooms[:, table.kind == SPEED] = fastest[:, None]
    return np.asarray(rooms)


def _postures(limits: LimitSet) -> Array:
    model, ranges = limits.context.model, position_ranges(limits).T
    low, high = surveyed_box(model, ranges[0], ranges[1], limits.context.trusts_beyond_logs)
    corners = list(islice(product(*zip(low, high, strict=True)), _MOST_CORNERS))
    on_posture, filling = limits.table.kind == POSTURE, fill_box(low, high, _CANDIDATES)
    inside = (q for q in filling if (_at(limits, q)[0][on_posture] >= -_ROUNDING).all())
    return np.vstack([model.reference.clip(low, high), corners, *islice(inside, _POSTURES)])
