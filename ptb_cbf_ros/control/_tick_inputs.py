"""The arrays that the stages of a tick hand to the control law."""

import math
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.control._memory import Memory
from ptb_cbf_ros.control._request import Request
from ptb_cbf_ros.control._tuning import Drive, Tuning
from ptb_cbf_ros.kinematics import Frames, Joints
from ptb_cbf_ros.limits import Clearances, LinkOrigin, RowTable
from ptb_cbf_ros.numerics import Integers, Matrix, Record, Vector
from ptb_cbf_ros.posterior import Dynamics, Energies, State


class ContactState(Record):
    """Forces are in N. `touch/_push.py` says what a push is."""

    reach: float  # m from the tool's origin, within which it may be touched
    held_weight: float  # of all held objects
    unweighed: bool  # one of them has yet to show its mass
    magnitude: float  # of the force
    error: float  # how much of that the drives' ordinary errors could feign
    sensed: bool  # it is more than that, or than half of it while a press lasts
    is_weight: bool  # it points down, as a payload's would
    is_press: bool  # it is sensed and no weight, and the user expects the tool to touch things
    leeway: float  # Nm that an expected contact may add to a joint, by acting off the origin
    mass: float  # kg: the tool's effective mass along the normal
    unforced: float  # the push with no torque at all
    surplus: float  # by how much the force has lately been more than the load's own push
    least: float  # the force from which the filter minds its push
    asked: float  # the planner's push, or with no planner the force that there was
    letting_go: float  # the push with which a hold backs off from a press, or infinite
    minding: float  # s for which the filter goes on minding its push
    dodging: float  # s for which it counts as dodging an obstacle
    backed_off: float  # m by which a hold has let go
    jolt: float  # √(ΔvᵀMΔv) for the Δv that a pair which may touch could give the arm


class Contact(NamedTuple):
    """What the tool feels. Vectors in space are in the root link's frame."""

    force: Vector  # (3,), on the tool
    normal: Vector  # (3,), into the thing that it touches
    lever: Vector  # (3,), from the tool's origin to where the force acts
    mean_velocity: Vector  # (3,), of that origin
    push_gradient: Vector  # (n,): the push for a unit of each torque
    pressing: Vector  # (n,): the part of the load that is a press
    explained: Vector  # (n,): the part that an expected contact explains
    loose_load: Vector  # (n,): the part that could vanish at once, which no wide face is giving
    sway: Vector  # (n,): the speed that a press which changes could give each joint
    state: ContactState


class ToolModel(NamedTuple):
    """Where the tool is, and its shape."""

    joints: Joints
    frames: Frames  # which the model places
    origin: LinkOrigin
    spheres: Matrix  # (room, 4): all on its joint, in that joint's axes and from its origin
    sphere_count: Integers  # (1,)


def no_contact(n: int) -> Contact:
    """For `forget_contact` to set."""
    return Contact._make([*np.zeros((4, 3)), *np.zeros((5, n)), ContactState()])


def forget_contact(contact: Contact) -> None:
    """As before the first tick."""
    for vector in contact[:-1]:
        vector[:] = 0.0
    state = contact.state
    state.sensed, state.is_press, state.letting_go = False, False, math.inf
    state.minding = state.dodging = state.backed_off = state.leeway = state.jolt = 0.0


class TickInputs(NamedTuple):
    """All that the law reads. Each is filled in place by the stage that owns it."""

    state: State
    dynamics: Dynamics
    energies: Energies
    table: RowTable
    clearances: Clearances
    request: Request
    memory: Memory
    drive: Drive
    tuning: Tuning
    contact: Contact
