"""The masses of held objects, as more weights of the learned model.

Whatever torque a mass adds to the model is taken out of the observed load, so nothing jumps. A mass
that is not given is weighed: it is the mean of what the load shows, over the height that the object
has travelled. A thing that rests or presses on another hardly moves up or down, so contacts count
for next to nothing.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.control._dropped_load import fill_ordinary_load
from ptb_cbf_ros.control._tick_inputs import TickInputs
from ptb_cbf_ros.control._tuning import NOISE_PEAK
from ptb_cbf_ros.control.touch._sensing import fit_force
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.kinematics import (
    Frames,
    Joints,
    empty_frames,
    fill_jacobian,
    joints_of,
    place_frames,
    point_acceleration,
    point_place,
)
from ptb_cbf_ros.limits import HeldObject
from ptb_cbf_ros.limits.body import MOST_HELD
from ptb_cbf_ros.numerics import (
    Matrix,
    Record,
    Vector,
    add,
    bind,
    dot,
    fill,
    inner,
    plus,
    records,
    scratch,
    stage,
    vector3,
)
from ptb_cbf_ros.posterior import GRAVITY, RigidPosterior

_WEIGHED = 0.02  # m of travel: ten times what a stiff table gives way by


class _Mass(Record):
    joint: int
    modelled: float  # kg
    wanted: float
    travel: float  # m up and down since it was taken, or infinite if the mass is not to be weighed


class _Masses(NamedTuple):
    entries: Sequence[_Mass]
    centers: Matrix  # in the joints' frames
    per_kilogram: Matrix  # the weights of each
    weights: Vector  # of them all


class Payload:
    """`weights` is for `bind_model`."""

    def __init__(self, model: RigidPosterior, tick: TickInputs) -> None:
        self._basis, self.weights = model.basis, np.zeros(model.basis.inertia.stop)
        entries = records(_Mass, MOST_HELD, travel=math.inf)
        of_each = np.zeros((MOST_HELD, 3)), np.zeros((MOST_HELD, len(self.weights)))
        self._masses = _Masses(entries, *of_each, self.weights)
        self._objects: list[HeldObject | None] = [None] * MOST_HELD
        robot = joints_of(model.kinematics), empty_frames(len(model.joint_names))
        self._exchange, self.weigh = (
            bind(_update_masses, tick, *robot, self._masses, weighs) for weighs in (False, True)
        )
        self.needs_weighing = False

    def hold(self, objects: Mapping[str, HeldObject]) -> None:
        """Replace them all. One that stays keeps what has been learned of its mass."""
        entries, held = self._masses.entries, [*objects.values()]
        if gone := [i for i, was in enumerate(self._objects) if was and was not in held]:
            for slot in gone:
                self._objects[slot], entries[slot].wanted, entries[slot].travel = None, 0, math.inf
            self._exchange()
        for new in (each for each in held if each not in self._objects):
            self._objects[slot := self._objects.index(None)] = new
            entries[slot].joint, entries[slot].wanted = new.joint, new.mass or 0.0
            entries[slot].travel = 0.0 if new.mass is None else math.inf
            self._masses.centers[slot] = new.center
            per_kilogram = self._basis.weights_of_a_kilogram(new.joint, new.center, new.inertia)
            self._masses.per_kilogram[slot] = per_kilogram
            self._exchange()
        self.needs_weighing = any(each.mass is None for each in held)

    def mass_of(self, held: HeldObject) -> float:
        """The kg that the model has for it."""
        return float(self._masses.entries[self._objects.index(held)].modelled)

    def weight_at(self, q: Array) -> Array:
        """(n,): the torque that carries them all."""
        if not any(self._objects):
            return np.zeros(len(q))
        return self._basis.potential_slopes(q) @ self.weights[self._basis.potential]


@stage
def _update_masses(
    tick: TickInputs, joints: Joints, frames: Frames, masses: _Masses, weighs: bool
) -> None:
    """Bring each to what is wanted, at the tick's state."""
    memory, contact, n = tick.memory, tick.contact.state, len(tick.memory.load)
    observed = tick.tuning.has_directional_rows and not math.isnan(memory.position[0])
    jacobian, ordinary = scratch(6, n), scratch(n)
    place_frames(joints, tick.state.position, tick.state.velocity, frames)
    fill_ordinary_load(tick.dynamics, tick.drive, ordinary)
    fill(masses.weights, 0.0)
    contact.held_weight, contact.unweighed = 0.0, False
    for slot in range(len(masses.entries)):
        mass = masses.entries[slot]
        if observed and (mass.wanted != mass.modelled or mass.travel < math.inf):
            place = point_place(frames, mass.joint, vector3(masses.centers[slot]))
            fill_jacobian(joints, frames, mass.joint, place, jacobian)
            x, y, z = point_acceleration(frames, mass.joint, place)
            forced = scratch(3)
            for axis in range(3):
                forced[axis] = dot(jacobian[axis], memory.acceleration)
            lifting = plus((x, y, z + GRAVITY), 1.0, vector3(forced))  # the force on a kilogram
            noise = (
                NOISE_PEAK * tick.tuning.velocity_noise * math.sqrt(dot(jacobian[2], jacobian[2]))
            )
            travel = (abs(dot(jacobian[2], tick.state.velocity)) - noise) * tick.tuning.period
            if weighs and travel > 0:
                mass.travel += travel
                force = fit_force(jacobian, memory.load, ordinary)[0]
                missing = -inner(force, lifting) / max(inner(lifting, lifting), GRAVITY**2)
                mass.wanted = max(mass.modelled + missing * travel / mass.travel, 0.0)
            for axis in range(3):
                add(memory.load, (mass.wanted - mass.modelled) * lifting[axis], jacobian[axis])
        mass.modelled = mass.wanted
        add(masses.weights, mass.modelled, masses.per_kilogram[slot])
        contact.held_weight += GRAVITY * mass.modelled
        contact.unweighed |= mass.travel < _WEIGHED
