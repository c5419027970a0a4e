"""What would happen if the observed load vanished: a payload is dropped, or a brake lets go.

The torque that carried it then throws the arm, until the observer has seen that and the slew has
taken the torque back. The rows and the check both keep that much speed in hand.

An ordinary load is too small to throw the arm, and is often false: a ramp that acts late looks like
one. But a stop makes up for it to the end. If the filter has died, no observer takes that back, and
the controller's spring gives way to it. The check leaves room for that too.
"""

import math

from ptb_cbf_ros.control._gains import OVERRUN
from ptb_cbf_ros.control._tick_inputs import TickInputs
from ptb_cbf_ros.control._tuning import Drive
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.numerics import jit, multiply, scratch
from ptb_cbf_ros.posterior import Dynamics

FRICTION_DRIFT = 0.25  # of dry friction, by which it changes as the gears warm up
TORQUE_ACCURACY = 0.01  # of effort_max
LARGEST_HELD_LOAD = 0.25  # of effort_max: more is no payload, and must not be pushed at for ever


@jit
def fill_drop_velocity(
    tick: TickInputs, dynamics: Dynamics, effort: Array, velocity: Array
) -> float:
    """Δv = −M⁻¹ load · (load_response + t), where t is how long the slew leaves it unanswered.

    The slew must first take back any torque that pushes the same way, and then the load's, which on
    average takes half its time. Returns the s for which a thrown arm goes on because of the slew.
    """
    load, loose, drive, tuning = tick.memory.load, tick.contact.loose_load, tick.drive, tick.tuning
    impulse, unanswered, unwinding = scratch(len(load)), 0.0, 0.0
    for j in range(len(load)):
        impulse[j] = -true_load(loose[j], dynamics.dry_limit[j], drive.effort_max[j])
        if impulse[j] != 0:
            net = effort[j] + load[j] - dynamics.coriolis[j] - dynamics.gravity[j]
            ahead = max(math.copysign(1.0, impulse[j]) * net, 0.0)
            unanswered = max(unanswered, (ahead + abs(impulse[j]) / 2) / drive.dependable_slew[j])
            unwinding = max(unwinding, (ahead + abs(impulse[j])) / drive.dependable_slew[j])
    for j in range(len(load)):
        impulse[j] *= tuning.load_response + unanswered
    multiply(dynamics.inverse_mass, impulse, velocity)
    return OVERRUN * unwinding


@jit
def fill_sag(tick: TickInputs, sliding: Array, resting: Array) -> None:
    """How far each joint gives way to a false ordinary load, −load/stiffness.

    That is while it is `sliding`. Of a `resting` joint, friction takes its part.
    """
    load, dry_limit, drive = tick.contact.loose_load, tick.dynamics.dry_limit, tick.drive
    for j in range(len(load)):
        size = min(abs(load[j]), ordinary_load(dry_limit[j], drive.effort_max[j]))
        stiffness = drive.controller_stiffness[j]
        give = -math.copysign(1 / stiffness, load[j]) if stiffness > 0 else 0.0
        sliding[j], resting[j] = give * size, give * max(size - dry_limit[j], 0.0)


@jit
def ordinary_load(dry_limit: float, effort_max: float) -> float:
    """The torque that any drive may leave unexplained as its joint moves."""
    return FRICTION_DRIFT * dry_limit + TORQUE_ACCURACY * effort_max


@jit
def true_load(load: float, dry_limit: float, effort_max: float) -> float:
    """The part of a joint's load that is more than any drive leaves unexplained as it moves."""
    ordinary = ordinary_load(dry_limit, effort_max)
    return load - min(max(load, -ordinary), ordinary)


@jit
def fill_ordinary_load(dynamics: Dynamics, drive: Drive, ordinary: Array) -> None:
    """How much that is for each joint."""
    for j in range(len(ordinary)):
        ordinary[j] = ordinary_load(dynamics.dry_limit[j], drive.effort_max[j])
