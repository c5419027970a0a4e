"""The control law: the safe effort that is nearest to the one that was asked for."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ptb_cbf_ros.filtering._directional_barrier import fill_directional_rows
from ptb_cbf_ros.filtering._energy_barrier import fill_energy_rows, return_velocity
from ptb_cbf_ros.filtering._memory import Memory
from ptb_cbf_ros.filtering._request import Request
from ptb_cbf_ros.filtering._rows import Rows
from ptb_cbf_ros.filtering._tuning import Drive, Tuning, within_step
from ptb_cbf_ros.foundation import Array, Mask, Status
from ptb_cbf_ros.limits import ENERGY_FLOOR, Clearances, RowTable
from ptb_cbf_ros.numerics import (
    Flags,
    Vector,
    argmin,
    clip,
    dot,
    fill,
    jit,
    mix,
    put,
    quadratic,
    same,
    scaled,
    stage,
    times,
)
from ptb_cbf_ros.posterior import Dynamics, Energies, State
from ptb_cbf_ros.solvers import TOLERANCE, Problem, Solution, cost_scale, residuals, solve

_PASSED, _FILTERED = Status.PASSED.value, Status.FILTERED.value
_OUTSIDE, _INFEASIBLE = Status.OUTSIDE.value, Status.INFEASIBLE.value
NO_LIMIT, EFFORT_LIMIT, SLEW_LIMIT = -1, -2, -3  # in place of the row that acted
_FLOOR_TOLERANCE = 1e-5  # of the problem's scale: more than its softness leaves

Solver = Callable[[Problem, Array, Mask], Solution]


class Situation(NamedTuple):
    """All that the law reads."""

    state: State
    dynamics: Dynamics
    energies: Energies
    table: RowTable
    clearances: Clearances
    request: Request
    memory: Memory
    drive: Drive
    tuning: Tuning


class Decision(NamedTuple):
    """All that it writes."""

    effort: Vector
    barriers: Vector  # the least of each one's rows
    rows: Rows
    active: Flags  # the solver's constraints, which are its guess at the next tick
    active_in_slew: Flags


@stage
def decide(situation: Situation, decision: Decision) -> tuple[int, int]:
    """The law with the fast solver."""
    return control_law(situation, decision, solve)


@jit
def control_law(situation: Situation, decision: Decision, solver: Solver) -> tuple[int, int]:
    """Fill the decision. Returns the value of its `Status`, and the row that acted."""
    state, dynamics, energies, table, clearances, request, memory, drive, tuning = situation
    rows, v, lower, upper = decision.rows, state.velocity, request.lower, request.upper

    look_ahead, rooms = fill_energy_rows(
        table, clearances, v, dynamics, energies, memory.load, tuning, rows
    )
    metric = scaled(look_ahead / 2, dynamics.inverse_mass)
    inverse, scale = scaled(2 / look_ahead, dynamics.mass), cost_scale(metric, lower, upper)
    if tuning.observes_load:
        size = scale * look_ahead / 2
        fill_directional_rows(
            table, clearances, v, dynamics, memory, request, drive, tuning, size, rows
        )
    _gather_barriers(table, rows, decision.barriers)

    offsets, target = rows.offsets.copy(), clip(request.effort, lower, upper)
    problem = Problem(
        metric, inverse, rows.slopes, offsets, rows.is_ball, rows.softness, lower, upper, scale
    )
    effort, feasible = _solve_floor_last(problem, table, target, decision.active, solver)
    if not feasible:
        # The torque that most raises the worst barrier creeps back at the speed Aℓ, and may push
        # another joint through its limit. So it is given a return velocity and filtered in turn:
        # barriers that hold must go on holding, and no other may fall.
        velocity = return_velocity(rooms, tuning.alpha, drive.logged_speed)
        aim = mix(1.0, effort, 0.5, times(inverse, velocity))
        put(offsets, rows.holding_offsets)
        effort = _solve_floor_last(problem, table, aim, decision.active, solver).effort
    put(decision.effort, _within_slew(problem, effort, request, drive, decision, solver))
    if not math.isfinite(dot(decision.effort, decision.effort) + energies.kinetic_std):
        raise FloatingPointError("the answer is not finite")

    return _verdict(problem, effort, target, request, decision)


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
    problem: Problem, table: RowTable, target: Array, active: Mask, solver: Solver
) -> Solution:
    """If a floor under the energy cannot be met, drop it, and add what energy the rest allow.

    To stop short of a wall matters more than to keep moving.
    """
    floor = NO_LIMIT
    for i in range(len(table.kind)):
        floor = i if table.kind[i] == ENERGY_FLOOR else floor
    if floor == NO_LIMIT:
        return solver(problem, target, active)

    slope, best = problem.slopes[floor], problem.offsets[floor]
    for j in range(len(slope)):
        best += slope[j] * (problem.upper[j] if slope[j] > 0 else problem.lower[j])
    if best >= 0:
        solution = solver(problem, target, active)
        met = residuals(problem, solution.effort)[floor] >= -_FLOOR_TOLERANCE * problem.scale
        if solution.feasible and met:
            return solution
    direction, problem.offsets[floor] = times(problem.inverse_metric, slope), math.inf
    length = math.sqrt(quadratic(problem.metric, direction) / problem.scale)
    beyond_the_limits = mix(1.0, target, 2 / length if length > 0 else 0.0, direction)
    return Solution(solver(problem, beyond_the_limits, active).effort, False)


@jit
def _within_slew(
    problem: Problem,
    effort: Array,
    request: Request,
    drive: Drive,
    decision: Decision,
    solver: Solver,
) -> Array:
    """Go from the last effort straight towards this one, as far as the slew allows.

    The rows have moved since the last tick, so that is filtered again within the slew's reach.
    """
    last, share = request.last_effort, 1.0
    for j in range(len(effort)):
        if abs(effort[j] - last[j]) * share > drive.largest_step[j]:
            share = drive.largest_step[j] / abs(effort[j] - last[j])
    if share == 1:
        return effort
    lower = within_step(problem.lower, last, drive.largest_step)
    upper = within_step(problem.upper, last, drive.largest_step)
    metric, inverse, slopes, offsets, is_ball, softness, _, _, scale = problem
    narrowed = Problem(metric, inverse, slopes, offsets, is_ball, softness, lower, upper, scale)
    aim = clip(mix(1 - share, last, share, effort), lower, upper)
    return solver(narrowed, aim, decision.active_in_slew).effort


@jit
def _verdict(
    problem: Problem, effort: Array, target: Array, request: Request, decision: Decision
) -> tuple[int, int]:
    """The status and the row, for the effort that was found before the slew was applied."""
    rows = decision.rows
    if len(rows.values):
        # Dipping into a margin is what margins are for, so only a row without them can give way.
        put(problem.offsets, rows.bare_offsets)
        bare = residuals(problem, effort)
        if bare[argmin(bare)] < -TOLERANCE * problem.scale:
            return _INFEASIBLE, argmin(bare)
        if rows.values[argmin(rows.values)] < 0:
            return _OUTSIDE, argmin(rows.values)
    if not same(effort, target):
        put(problem.offsets, rows.offsets)
        return _FILTERED, argmin(residuals(problem, effort))
    if not same(decision.effort, target):
        return _FILTERED, SLEW_LIMIT
    return (_PASSED, NO_LIMIT) if same(target, request.effort) else (_FILTERED, EFFORT_LIMIT)
