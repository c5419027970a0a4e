"""The control law: the safe effort that is nearest to the one that was asked for."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ptb_cbf_ros.control._stop import scale_step
from ptb_cbf_ros.control._tick_inputs import TickInputs
from ptb_cbf_ros.control._tuning import DELAY_ERROR, RETURN_SPEED, Tuning, limit_step
from ptb_cbf_ros.control.barriers._directional import fill_directional_rows
from ptb_cbf_ros.control.barriers._energy import fill_energy_rows
from ptb_cbf_ros.control.barriers._rows import YIELDING, Rows, fill_force_row
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits import ENERGY_FLOOR, RowTable
from ptb_cbf_ros.numerics import (
    Matrix,
    Vector,
    add,
    argmin,
    clip,
    dot,
    fill,
    jit,
    multiply,
    put,
    quadratic,
    same,
    scratch,
    stage,
)
from ptb_cbf_ros.solvers import TOLERANCE, Problem, Solution, cost_scale, fill_residuals, solve

NO_LIMIT, EFFORT_LIMIT, SLEW_LIMIT = -1, -2, -3  # in place of the row that acted
_FLOOR_TOLERANCE = 1e-5  # of the problem's scale: more than its softness leaves

Solver = Callable[[Problem, Array, Solution], bool]


class Decision(NamedTuple):
    """All that it writes."""

    barriers: Vector  # the least of each one's rows
    rows: Rows
    metric: Matrix  # A, of the balls
    ideal: Solution  # the safe effort if the torque could jump
    reachable: Solution  # the effort to send


@stage
def decide(tick: TickInputs, decision: Decision) -> int:
    """The law with the fast solver."""
    return control_law(tick, decision, solve)


@jit
def control_law(tick: TickInputs, decision: Decision, solver: Solver) -> int:
    """Fill the decision. Returns the row that acted."""
    state, dynamics, energies, table, clearances, request, memory, drive, tuning, _ = tick
    rows, v, n = decision.rows, state.velocity, len(state.velocity)

    way_back = scratch(n)
    look_ahead = fill_energy_rows(
        table, clearances, v, dynamics, energies, memory.load, tuning, rows, way_back
    )
    metric, inverse = decision.metric, scratch(n, n)
    for j in range(n):
        fill(metric[j], 0.0)
        add(metric[j], look_ahead / 2, dynamics.inverse_mass[j])
        add(inverse[j], 2 / look_ahead, dynamics.mass[j])
    scale = cost_scale(metric, request.lower, request.upper)
    if tuning.has_directional_rows:
        fill_directional_rows(tick, scale * look_ahead / 2, rows)
        fill_force_row(tick, scale * look_ahead / 2, decision.ideal.active, rows)
    _gather_barriers(table, rows, decision.barriers)

    offsets, lower, upper, target = scratch(len(rows.offsets)), scratch(n), scratch(n), scratch(n)
    softness = scratch(len(offsets))
    put(offsets, rows.offsets)
    put(softness, rows.softness)
    put(lower, request.lower)
    put(upper, request.upper)
    put(target, request.effort)
    clip(target, lower, upper)
    problem = Problem(
        metric, inverse, rows.slopes, offsets, rows.is_ball, softness, lower, upper, scale
    )
    if not _solve_floor_last(problem, table, target, decision.ideal, solver):
        # The torque that most raises the worst barrier creeps back at the speed Aℓ, and may push
        # another joint through its limit. So it is given a return velocity and filtered in turn:
        # barriers that hold must go on holding, and no other may fall.
        aim = scratch(n)
        _fill_return_effort(problem, decision.ideal.effort, way_back, drive.logged_speed, aim)
        put(offsets, rows.holding_offsets)
        _solve_floor_last(problem, table, aim, decision.ideal, solver)
    _keep_within_slew(problem, request.last_effort, drive.largest_step, tuning, decision, solver)

    effort = decision.reachable.effort
    if not math.isfinite(dot(effort, effort) + energies.kinetic_std):
        raise FloatingPointError("the answer is not finite")
    return _acting_row(problem, target, request.effort, decision)


@jit
def _gather_barriers(table: RowTable, rows: Rows, barriers: Array) -> None:
    for i in range(len(rows.values)):
        if not (rows.values[i] > -math.inf and rows.offsets[i] > -math.inf):
            raise FloatingPointError("a barrier is not finite")
    fill(barriers, math.inf)
    for i in range(len(rows.values)):
        barriers[table.barrier[i]] = min(barriers[table.barrier[i]], rows.values[i])


@jit
def _solve_floor_last(
    problem: Problem, table: RowTable, target: Array, solution: Solution, solver: Solver
) -> bool:
    """If a floor under the energy cannot be met, drop it, and add what energy the rest allow.

    To stop short of a wall matters more than to keep moving.
    """
    floor = NO_LIMIT
    for i in range(len(table.kind)):
        floor = i if table.kind[i] == ENERGY_FLOOR else floor
    if floor == NO_LIMIT:
        return solver(problem, target, solution)

    slope = problem.slopes[floor]
    if _best(problem, floor) >= 0 and solver(problem, target, solution):
        left = dot(slope, solution.effort) + problem.offsets[floor]
        if left >= -_FLOOR_TOLERANCE * problem.scale:
            return True
    aim, problem.offsets[floor] = scratch(len(slope)), math.inf
    multiply(problem.inverse_metric, slope, aim)
    length = math.sqrt(dot(slope, aim) / problem.scale)
    for j in range(len(slope)):  # beyond the torque limits
        aim[j] = target[j] + (2 * aim[j] / length if length > 0 else 0.0)
    solver(problem, aim, solution)
    return False


@jit
def _best(problem: Problem, row: int) -> float:
    """The most that a half-space's row can be, within the bounds."""
    slope, best = problem.slopes[row], problem.offsets[row]
    for j in range(len(slope)):
        best += slope[j] * (problem.upper[j] if slope[j] > 0 else problem.lower[j])
    return float(best)


@jit
def _fill_return_effort(
    problem: Problem, effort: Array, velocity: Array, logged_speed: Array, aim: Array
) -> None:
    excess = 1.0
    for j in range(len(velocity)):
        excess = max(excess, abs(velocity[j]) / (RETURN_SPEED * logged_speed[j]))
    for j in range(len(velocity)):
        aim[j] = effort[j] + dot(velocity, problem.inverse_metric[j]) / (2 * excess)


@jit
def _keep_within_slew(
    problem: Problem,
    last: Array,
    largest_step: Array,
    tuning: Tuning,
    decision: Decision,
    solver: Solver,
) -> None:
    """Go from the last effort straight towards the ideal one, as far as the slew allows.

    The rows have moved since the last tick, so that is filtered again within the slew's reach. A
    ramp that a row needs is therefore never slowed. A row that is out of that reach gives way to
    the others, or it would throw a light joint at its own limit for the least bit of help. So does
    one that lacks only its reserve, since that is for something that may never happen.
    """
    aim = scratch(len(last))
    put(aim, decision.ideal.effort)
    reached = scale_step(aim, last, largest_step, 1.0)
    if not _slow_ramp(aim, last, largest_step, decision.rows, tuning) and reached:
        put(decision.reachable.effort, aim)
        return
    limit_step(problem.lower, last, largest_step)
    limit_step(problem.upper, last, largest_step)
    clip(aim, problem.lower, problem.upper)
    for i in range(len(decision.rows.is_checked)):
        if decision.rows.is_checked[i] and problem.offsets[i] < math.inf:
            reserve = decision.rows.reserves[i]
            left = dot(problem.slopes[i], aim) + problem.offsets[i]
            if _best(problem, i) < 0 or (reserve > 0 and left + reserve >= 0):
                problem.softness[i] = YIELDING
    solver(problem, aim, decision.reachable)


@jit
def _acting_row(problem: Problem, target: Array, requested: Array, decision: Decision) -> int:
    if not same(decision.ideal.effort, target):
        residuals = scratch(len(problem.offsets))
        put(problem.offsets, decision.rows.offsets)
        fill_residuals(problem, decision.ideal.effort, residuals)
        return argmin(residuals)
    if not same(decision.reachable.effort, target):
        return SLEW_LIMIT
    return NO_LIMIT if same(target, requested) else EFFORT_LIMIT


@stage
def judge_effort(tick: TickInputs, decision: Decision) -> tuple[int, int]:
    """Of the effort that is to be sent: the row that gives way most, and the one most outside.

    Dipping into a margin is what margins are for, so only a row without them can give way.
    """
    rows, effort, request = decision.rows, decision.reachable.effort, tick.request
    shared, giving_way, outside = quadratic(decision.metric, effort), NO_LIMIT, NO_LIMIT
    least, lowest = -TOLERANCE * cost_scale(decision.metric, request.lower, request.upper), 0.0
    for i in range(len(rows.values)):
        if rows.values[i] < lowest:
            outside, lowest = i, rows.values[i]
        if not rows.is_checked[i]:
            residual = dot(rows.slopes[i], effort) + rows.bare_offsets[i] - rows.is_ball[i] * shared
            if residual < least:
                giving_way, least = i, residual
    felt = tick.contact.state
    if outside == NO_LIMIT and felt.sensed and felt.magnitude > tick.tuning.force_max + felt.error:
        outside = len(rows.values)
    return giving_way, outside


@jit
def _slow_ramp(effort: Array, last: Array, largest_step: Array, rows: Rows, tuning: Tuning) -> bool:
    """Shorten the step from the last effort until each row has its Δv in hand. True if it did.

    A command that comes late is followed by a larger step, and the drive clips that joint by joint.
    So a joint that ramps at the share s of its slew falls behind by up to s·δ, where δ is how much
    the delay may be off. Torques that were meant to cancel at a limit then do not. For a row with
    the torque gradient b, what is left over acts like a sudden load, and adds the speed

        Δv = δ · load_response · (Σ bⱼ u̇ⱼ sⱼ − max(bᵀu̇, 0)).

    The last term is the part of the ramp that leads away from the limit, which is only late.
    """
    ticks_behind, excess = DELAY_ERROR * tuning.delay / tuning.period, 1.0
    for i in range(len(rows.spare_speed)):
        if rows.spare_speed[i] < math.inf:
            lagging, leaving = 0.0, 0.0
            for j in range(len(effort)):
                step = effort[j] - last[j]
                leaving += rows.slopes[i, j] * step
                lagging += rows.slopes[i, j] * step * abs(step) / largest_step[j]
            added = ticks_behind * tuning.load_response * (lagging - max(leaving, 0.0))
            if added > excess * rows.spare_speed[i] > 0:
                excess = added / rows.spare_speed[i]
    for j in range(len(effort) if excess > 1 else 0):  # Δv goes with the square of the step
        effort[j] = last[j] + (effort[j] - last[j]) / math.sqrt(excess)
    return excess > 1
