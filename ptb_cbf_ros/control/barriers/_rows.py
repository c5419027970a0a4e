"""The seam between the barriers and the solver: one condition on the effort for each row."""

import math
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.control._tick_inputs import TickInputs
from ptb_cbf_ros.control._tuning import FORCE_AIM
from ptb_cbf_ros.control.touch import MINDING
from ptb_cbf_ros.limits import ENERGY_CAP, ENERGY_FLOOR, POSTURE, SPEED, LimitSet
from ptb_cbf_ros.numerics import Flags, Matrix, Vector, jit

# See `solvers.Problem`. The softer of two rows takes nearly all of a conflict between them. A speed
# comes first, since a posture has some distance left in which to recover. Firmer rows than these
# would lose the effort in the rounding of their multipliers.
_OF_SPEEDS, _OF_FLOORS, _OF_POSTURES, YIELDING = 1e-7, 1e-6, 1e-4, 2e-3
# In a contact the row on force takes the obstacles' place in that order, and they come after it.
_OF_FORCE, YIELDING_IN_CONTACT = YIELDING, YIELDING**2 / _OF_POSTURES


class Rows(NamedTuple):
    """A row holds if slope·u + offset ≥ 0, or for a ball if that is uᵀAu or more.

    What the solver reads has one more row than the limits have, which is that on force.
    """

    values: Vector  # of its barrier, negative outside and infinite if it is not in use
    slopes: Matrix
    offsets: Vector  # to keep the barrier above its margin
    holding_offsets: Vector  # to keep it there, or else from falling further
    bare_offsets: Vector  # the same with no margin. A row that misses this has given way.
    is_ball: Flags
    softness: Vector
    recent_load: Vector  # the most that the load has lately pushed towards each one, as a speed
    spare_speed: Vector  # in hand with half the margin, and scaled as the slope is; or infinite
    reserves: Vector  # by which a speed's offset is lower, for a change of the load or a jolt
    is_checked: Flags  # the checked stop answers for its limit, so the row may give way


def empty_rows(limits: LimitSet) -> Rows:
    """For the barriers to fill."""
    table, (count, n) = limits.table, limits.clearances.gradient.shape
    on_energy = limits.context.parameters.barrier == "energy"
    softness = np.select(
        [table.yields, table.kind == SPEED, table.kind == ENERGY_FLOOR],
        [YIELDING, _OF_SPEEDS, _OF_FLOORS],
        _OF_POSTURES,
    )
    is_ball = (table.kind == ENERGY_CAP) | (on_energy & (table.kind == POSTURE))
    return Rows(
        values=np.zeros(count),
        slopes=np.zeros((count + 1, n)),
        offsets=np.full(count + 1, np.inf),
        holding_offsets=np.full(count + 1, np.inf),
        bare_offsets=np.zeros(count),
        is_ball=np.append(is_ball, False),
        softness=np.append(softness, _OF_FORCE),
        recent_load=np.zeros(count),
        spare_speed=np.full(count, np.inf),
        reserves=np.zeros(count),
        is_checked=~(on_energy | table.yields | (table.kind == ENERGY_FLOOR)),
    )


@jit
def fill_force_row(tick: TickInputs, size: float, active: Flags, rows: Rows) -> None:
    """Fill the last row, with bᵀMb = `size`. `active` are the rows that acted a tick ago.

    It keeps the filter from pressing too hard: push(u) ≤ the cap, for the push of `touch/_push.py`.
    While the filter dodges an obstacle, the push is also little more than the planner asked for.
    And a hold lets go of a press.
    """
    state, cap, last = tick.contact.state, tick.tuning.force_max, len(rows.values)
    most = min(FORCE_AIM * cap if state.minding > 0 else math.inf, state.letting_go)
    for i in range(last):
        if tick.table.yields[i] and active[i] and not rows.is_ball[i]:
            state.dodging = MINDING
    if state.minding > 0 and state.dodging > 0 and not state.is_weight:
        most = min(most, max(state.asked, 0.0) + state.least)
    for i in range(last):
        if tick.table.yields[i]:
            rows.softness[i] = YIELDING_IN_CONTACT if most < math.inf else YIELDING
    rows.offsets[last] = rows.holding_offsets[last] = math.inf
    if most < math.inf:
        scale = math.sqrt(size / state.mass)
        rows.offsets[last] = rows.holding_offsets[last] = scale * (most - state.unforced)
        for j in range(len(tick.contact.push_gradient)):
            rows.slopes[last, j] = -scale * tick.contact.push_gradient[j]
