"""From the observed load to the force on the tool, and what that means for the rest of a tick."""

import math

from ptb_cbf_ros.control._dropped_load import fill_ordinary_load
from ptb_cbf_ros.control._jolt import find_jolts
from ptb_cbf_ros.control._request import Hold
from ptb_cbf_ros.control._tick_inputs import Contact, TickInputs, ToolModel
from ptb_cbf_ros.control._tuning import LARGEST_OVERSHOOT
from ptb_cbf_ros.control._uncertainty import inertial_activity
from ptb_cbf_ros.control.touch._push import UNKNOWN, averaging_share, fill_push, locate_contact
from ptb_cbf_ros.control.touch._sensing import fit_force
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.kinematics import fill_jacobian, point_place, point_velocity
from ptb_cbf_ros.limits import EASING
from ptb_cbf_ros.numerics import (
    ZERO,
    Vector3,
    blend,
    cross,
    dot,
    inner,
    jit,
    plus,
    put,
    scratch,
    stage,
    store,
    vector3,
)

MINDING = 0.25  # s: longer than a tool that bounces off a thing takes to come back
_FROM_SHARE = 0.5  # of the cap. Less force needs no minding, and a poor model could feign it.
_DAMPING = 0.5  # of α, as a rate: the most that the delay allows with room to spare
_BACKING = EASING / 2  # m/s at which a hold lets go of a press
_FARTHEST_BACK = 0.01  # m. That frees a stiff thing, and a steady pull drags the arm no farther.


@stage
def feel(tick: TickInputs, tool: ToolModel, hold: Hold, commanded: bool) -> None:
    """Fill the contact. The limits have been measured, and the request is made."""
    contact, state, load = tick.contact, tick.contact.state, tick.memory.load
    place = point_place(tool.frames, tool.origin.joint, tool.origin.local)
    velocity = point_velocity(tool.frames, tool.origin.joint, place)
    jacobian, ordinary = scratch(6, len(load)), scratch(len(load))
    fill_jacobian(tool.joints, tool.frames, tool.origin.joint, place, jacobian)
    fill_ordinary_load(tick.dynamics, tick.drive, ordinary)
    force, moment, state.error = fit_force(jacobian, load, ordinary)
    store(contact.force, force)
    blend(contact.mean_velocity, averaging_share(tick.tuning), velocity)

    state.magnitude = math.sqrt(inner(force, force))
    state.is_weight = -force[2] > math.hypot(force[0], force[1])
    # A press does not end because the errors grow: all its load would count as loose at once.
    least = state.error / 2 if state.is_press else state.error
    state.sensed = state.magnitude > least and not (state.is_weight and state.unweighed)
    state.is_press = state.sensed and not state.is_weight and tick.tuning.expects_touch
    state.minding = max(state.minding - tick.tuning.period, 0.0)
    state.dodging = max(state.dodging - tick.tuning.period, 0.0)
    state.backed_off, state.letting_go = 0.0 if commanded else state.backed_off, math.inf
    _fill_torque(jacobian, force if state.is_press else ZERO, contact.pressing)
    expected = min(_expected_force(tick), state.magnitude)
    share = expected / state.magnitude if expected > 0 else 0.0
    _fill_torque(jacobian, plus(ZERO, share, force), contact.explained)
    state.leeway = expected * state.reach
    put(contact.loose_load, load)
    state.jolt = max(find_jolts(tick), state.jolt * (1 - tick.tuning.period / MINDING))

    if state.sensed:
        row = locate_contact(tick, tool, jacobian, ordinary, moment)
        if state.is_press and row != UNKNOWN and tick.clearances.is_wide[row]:
            _fill_loose_load(contact, jacobian, load)
    if state.sensed or state.minding > 0:
        fill_push(tick, tool, place)
        _mind_the_push(tick, hold, inner(vector3(contact.normal), velocity), commanded)


@jit
def _fill_loose_load(contact: Contact, jacobian: Array, load: Array) -> None:
    """A wide face goes on pushing along its normal. Its friction may go when the tool slips."""
    force, normal = vector3(contact.force), vector3(contact.normal)
    friction = plus(force, -inner(force, normal), normal)
    _fill_torque(jacobian, friction, contact.loose_load)
    moment = cross(vector3(contact.lever), friction)
    for j in range(len(load)):
        left, most = load[j] - contact.pressing[j], contact.state.magnitude * contact.state.reach
        contact.loose_load[j] += inner(moment, (jacobian[3, j], jacobian[4, j], jacobian[5, j]))
        contact.loose_load[j] += left - min(max(left, -most), most)


@jit
def _mind_the_push(tick: TickInputs, hold: Hold, advance: float, commanded: bool) -> None:
    """Set what `fill_force_row` reads. The tool moves into the thing at the speed `advance`."""
    contact, state, tuning = tick.contact, tick.contact.state, tick.tuning
    if commanded:
        state.asked = state.unforced + dot(contact.push_gradient, tick.request.effort)
    elif state.dodging == 0:
        state.asked = state.magnitude
    # A bounce is damped, but not a steady motion, as when a box is pushed along.
    bounce = advance - max(dot(contact.normal, contact.mean_velocity), 0.0)
    state.unforced += state.mass * _DAMPING * tuning.decay * max(bounce, 0.0)

    activity = inertial_activity(tick.dynamics.mass, tick.state.velocity, tick.memory.acceleration)
    state.least = state.error + tuning.braking_error * activity * math.sqrt(state.mass)
    if tuning.force_max < math.inf and state.dodging == 0:
        state.least = min(max(state.least, _FROM_SHARE * tuning.force_max), tuning.force_max)
    if state.sensed and state.magnitude > state.least / (2 if state.minding > 0 else 1):
        state.minding = MINDING
    if hold.state.holds and state.is_press and state.backed_off < _FARTHEST_BACK:
        state.letting_go = state.magnitude - state.mass * tuning.decay * (_BACKING + advance)
        state.backed_off -= advance * tuning.period
        put(hold.posture, tick.state.position)


@jit
def _expected_force(tick: TickInputs) -> float:
    """The most N that is no sign of a wrong model.

    What is touched only resists. A wrong weight drives the tool along half of the time.
    """
    contact, state, clearances = tick.contact, tick.contact.state, tick.clearances
    if state.is_weight and state.unweighed:
        return math.inf
    if dot(contact.force, contact.mean_velocity) > EASING * state.magnitude:
        return 0.0
    if tick.tuning.force_max < math.inf:
        return LARGEST_OVERSHOOT * tick.tuning.force_max
    for row in range(len(tick.table.margin) if tick.tuning.expects_touch else 0):
        if clearances.may_touch[row] and clearances.distance[row] < tick.table.margin[row]:
            return math.inf
    return state.held_weight  # which a table may be carrying


@jit
def _fill_torque(jacobian: Array, force: Vector3, torque: Array) -> None:
    for j in range(len(torque)):
        torque[j] = inner(force, (jacobian[0, j], jacobian[1, j], jacobian[2, j]))
