"""Where and which way the tool touches a thing, and how hard a torque would push on that.

With n the way into the contact, g = Jᵀn at its point and m = 1/(gᵀM⁻¹g), a torque u pushes with

    m·(gᵀM⁻¹(u − b) + nᵀJ̇v),

where b is the bias torque without the load. That is the force on a thing which does not give way.
The observer is too slow to follow a stiff contact, so all that comes from it is averaged.
"""

import math

from ptb_cbf_ros.control._tick_inputs import TickInputs, ToolModel
from ptb_cbf_ros.control._tuning import Tuning
from ptb_cbf_ros.control.touch._sensing import fit_force
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.kinematics import add_point_gradient, point_acceleration
from ptb_cbf_ros.limits import EASING
from ptb_cbf_ros.numerics import (
    ZERO,
    Vector3,
    blend,
    cross,
    dot,
    inner,
    inward,
    jit,
    multiply,
    plus,
    quadratic,
    scratch,
    std,
    store,
    vector3,
)

UNKNOWN = -1  # in place of the row of the pair that touches
_AVERAGING = 0.1  # s: longer than a swing of a stiff contact, and shorter than a stroke
_MOST_FRICTION = 1.0  # coefficient, of any surface that the tool slides on
_CONE = 1 / math.hypot(1.0, _MOST_FRICTION)  # the least cosine between a force and its normal
_DOUBT = 3.0  # times as slowly as a known one does a normal turn, if friction may be turning it
_TINY = 1e-12


@jit
def averaging_share(tuning: Tuning) -> float:
    """That of one tick in an average."""
    return tuning.period / (_AVERAGING + tuning.period)


@jit
def locate_contact(
    tick: TickInputs, tool: ToolModel, jacobian: Array, errors: Array, moment: Vector3
) -> int:
    """Move the normal and the lever towards what the force now shows. Returns any known row."""
    contact, share = tick.contact, averaging_share(tick.tuning)
    force, is_new = vector3(contact.force), contact.state.minding == 0
    row, way = _known_contact(tick, jacobian, errors, force)
    turning = share
    if row == UNKNOWN:
        way, turning = (
            _unit(_without_friction(force, vector3(contact.mean_velocity))),
            share / _DOUBT,
        )
    turning *= max(_DOUBT * (1 - inner(way, vector3(contact.normal))) / (1 - _CONE), 1.0)
    blend(contact.normal, 1.0 if is_new else min(turning, 1.0), way)
    normal = _unit(vector3(contact.normal))
    store(contact.normal, normal)

    # The force acts where its line leaves the tool.
    inwards, depth = inward(tool.frames.axes[tool.origin.joint], normal), 0.0
    for sphere in range(tool.sphere_count[0]):
        depth = max(depth, inner(vector3(tool.spheres[sphere]), inwards) + tool.spheres[sphere, 3])
    nearest = plus(ZERO, 1 / inner(force, force), cross(force, moment))
    pressing = max(-inner(force, normal), _CONE * contact.state.magnitude)
    point = plus(nearest, (inner(nearest, normal) - depth) / pressing, force)
    within = contact.state.reach / max(math.sqrt(inner(point, point)), contact.state.reach)
    if is_new:
        store(contact.lever, ZERO)
    blend(contact.lever, share, plus(ZERO, within, point))
    return row


@jit
def fill_push(tick: TickInputs, tool: ToolModel, origin: Vector3) -> None:
    """Its gradient and its value with no torque, for a tool whose origin is there."""
    contact, state, dynamics = tick.contact, tick.contact.state, tick.dynamics
    normal, place = vector3(contact.normal), plus(origin, 1.0, vector3(contact.lever))
    gradient, joint = scratch(len(contact.push_gradient)), tool.origin.joint
    add_point_gradient(tool.joints, tool.frames, joint, place, normal, gradient)
    multiply(dynamics.inverse_mass, gradient, contact.push_gradient)
    state.mass = 1 / max(dot(gradient, contact.push_gradient), _TINY)
    state.unforced = state.mass * inner(normal, point_acceleration(tool.frames, joint, place))
    for j in range(len(gradient)):
        contact.push_gradient[j] *= state.mass
        bias = dynamics.coriolis[j] + dynamics.gravity[j] + dynamics.friction[j]
        state.unforced -= contact.push_gradient[j] * bias
    # The surface's own friction makes the whole force differ from the push. Where it lessens the
    # force, that is not counted on: it turns round with the stroke, faster than it is observed.
    change = state.magnitude + dot(contact.push_gradient, tick.memory.load) - state.surplus
    state.surplus += change * (averaging_share(tick.tuning) if state.minding > 0 else 1.0)
    state.unforced += max(state.surplus, 0.0)


@jit
def _known_contact(
    tick: TickInputs, jacobian: Array, errors: Array, force: Vector3
) -> tuple[int, Vector3]:
    """The row of a pair that may touch, does, and could give this force; and the way into it."""
    clearances, best, most = tick.clearances, UNKNOWN, 0.0
    acceleration = scratch(len(errors))
    multiply(tick.dynamics.inverse_mass, tick.memory.load, acceleration)
    for row in range(len(tick.table.margin)):
        if clearances.may_touch[row] and clearances.distance[row] < tick.table.margin[row]:
            along = dot(clearances.gradient[row], acceleration)
            length = std(quadratic(tick.dynamics.inverse_mass, clearances.gradient[row]))
            if along > most * length:
                best, most = row, along / length
    if best != UNKNOWN:  # a gradient is the torque of a force along the normal
        out = _unit(fit_force(jacobian, clearances.gradient[best], errors)[0])
        if inner(out, force) > _CONE * tick.contact.state.magnitude:
            return best, plus(ZERO, -1.0, out)
    return UNKNOWN, ZERO


@jit
def _without_friction(force: Vector3, sliding: Vector3) -> Vector3:
    """−F, less what friction adds to that along the sliding. A creep tells that only in part."""
    into, speed = plus(ZERO, -1.0, force), math.sqrt(inner(sliding, sliding))
    along = max(inner(into, sliding) / speed, 0.0) if speed > 0 else 0.0
    friction = min(along, _MOST_FRICTION * std(inner(into, into) - along**2))
    return plus(into, -friction / max(speed, EASING / 2), sliding)


@jit
def _unit(a: Vector3) -> Vector3:
    return plus(ZERO, 1 / math.sqrt(inner(a, a) + _TINY), a)
