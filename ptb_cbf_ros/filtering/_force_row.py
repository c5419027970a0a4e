"""The one row that keeps the filter from pressing too hard: push(u) ≤ the most that is allowed.

`_push.py` defines the push. The most is the cap. While the filter dodges an obstacle, it is also
little more than the planner asked for. And a hold lets go of a press.
"""

import math

from ptb_cbf_ros.filtering._feeling import MINDING
from ptb_cbf_ros.filtering._rows import YIELDING, YIELDING_IN_CONTACT, Rows
from ptb_cbf_ros.filtering._tick_inputs import TickInputs
from ptb_cbf_ros.filtering._tuning import FORCE_AIM
from ptb_cbf_ros.numerics import Flags, jit


@jit
def fill_force_row(tick: TickInputs, size: float, active: Flags, rows: Rows) -> None:
    """Fill the last row, with bᵀMb = `size`. `active` are the rows that acted a tick ago."""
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
