"""The demo's job of touch: a Panda wipes a table, and then carries a box past a shelf.

The plan has two mistakes. It has the table 3 cm too low, and it cuts through the shelf.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits.body import Box
from ptb_cbf_ros.simulation._planners import ArmServo
from ptb_cbf_ros.simulation._plant_urdf import Held
from ptb_cbf_ros.simulation._rig import Conditions, Rig
from ptb_cbf_ros.simulation._system import System

PICK_DURATION = 14.5  # s
SPONGE, CRATE = "sponge", "crate"
FURNITURE = {
    "table": Box((0.35, 0.0, -0.02), (1.1, 1.2, 0.04)),
    "shelf": Box((0.74, 0.0, 0.3), (0.24, 0.56, 0.6)),
}
WIPED, GRASPED, PUT_DOWN = 5.2, 7.8, 13.4  # s at which the gripper opens, closes and opens
_SPONGE = Box((0.0, 0.0, 0.035), (0.07, 0.1, 0.04))  # in the tip's frame, whose z points down
_CRATE, _CRATE_MASS = Box((0.42, -0.38, 0.085), (0.12, 0.06, 0.17)), 1.5  # where it stands, and kg
_TOO_LOW = 0.03  # m
_WIPING, _GRIPPING = 0.055 - _TOO_LOW, 0.15  # m: the tip's heights
_STOPS = {  # when and where the tip stops
    1.1: (0.44, 0.0, 0.1),
    2.2: (0.44, 0.0, _WIPING),
    5.3: (0.44, 0.0, _WIPING),
    6.0: (0.44, 0.0, 0.3),
    6.9: (0.42, -0.38, 0.3),
    7.6: (0.42, -0.38, _GRIPPING),
    8.0: (0.42, -0.38, _GRIPPING),
    8.8: (0.42, -0.38, 0.3),
    11.0: (0.42, 0.38, 0.3),
    12.1: (0.42, 0.38, _GRIPPING - _TOO_LOW),
    13.5: (0.42, 0.38, _GRIPPING - _TOO_LOW),
    14.3: (0.42, 0.38, 0.32),
}
_STROKES, _OVAL = (2.6, 5.0), np.array([0.04, 0.16])  # s of the wipe, and its half axes in m
_ARC, _BULGE = (8.8, 11.0), 0.2  # s of the carry, and m by which it swings out
_KNOT = 0.05  # s between two postures that are solved for
_DOWN = np.diag([1.0, -1.0, -1.0])


class PickJob:
    """The planner, and the gripper. Call it once a tick as the one, and `operate` as the other."""

    def __init__(self, system: System, conditions: Conditions) -> None:
        self._system, self._rate = system, conditions.rate
        ticks = np.arange(round(PICK_DURATION * conditions.rate)) / conditions.rate
        self._servo = ArmServo(system, conditions, _postures(system)(ticks))
        self.held: dict[str, Held] = {}

    def __call__(self, time: float, q: Array, v: Array) -> Array:
        """The command. It knows nothing of the box's weight."""
        return self._servo(time, q, v)

    def operate(self, rig: Rig) -> bool:
        """Open or close the gripper if it is time to. Returns whether it was."""
        tick = round(rig.time * self._rate)
        if tick not in (round(x * self._rate) for x in (0.0, WIPED, GRASPED, PUT_DOWN)):
            return False
        self.held = in_grip(self._system, rig.position, rig.time + 0.5 / self._rate)
        rig.grasp(next(iter(self.held.values()), None), [*FURNITURE.values()])
        return True


def in_grip(system: System, q: Array, time: float) -> dict[str, Held]:
    """What the gripper has at a time, if it last closed at the posture q."""
    tip = system.rated.tip
    if time < WIPED:
        return {SPONGE: Held(tip, _SPONGE, 0.0)}
    if not GRASPED <= time < PUT_DOWN:
        return {}
    origin, turn, _ = system.arm.link_motion(tip, q)
    upright = Rotation.from_matrix(turn.T).as_quat()
    shape = Box((_CRATE.place_at(0.0) - origin) @ turn, _CRATE.size, upright)
    return {CRATE: Held(tip, shape, _CRATE_MASS)}


def loose_things(system: System, times: Array, postures: Array, time: float) -> dict[str, Box]:
    """Where the sponge and the box are at a time of a run."""

    def at(moment: float) -> Array:
        return np.asarray(postures[times.searchsorted(moment).clip(max=len(times) - 1)])

    things = {}
    for name, (taken, left) in {SPONGE: (0.0, WIPED), CRATE: (GRASPED, PUT_DOWN)}.items():
        held = in_grip(system, at(taken), taken)[name]
        origin, turn, _ = system.arm.link_motion(held.link, at(min(max(time, taken), left)))
        turned = Rotation.from_matrix(turn @ held.shape.rotation).as_quat()
        things[name] = Box(
            origin + turn @ held.shape.place_at(0.0), 2 * held.shape.half_size, turned
        )
    return things


def _postures(system: System) -> CubicSpline:
    """From the time to the posture. The hand is upright by its first stop."""
    tip, q = system.rated.tip, system.home
    start, tilt, _ = system.arm.link_motion(tip, q)
    hand = Rotation.from_matrix(tilt)
    yaw = Rotation.from_euler("z", math.atan2(tilt[1, 0], tilt[0, 0])).as_matrix()
    levelling = (Rotation.from_matrix(yaw @ _DOWN) * hand.inv()).as_rotvec()
    times, postures = np.arange(0.0, PICK_DURATION + _KNOT, _KNOT), []
    for time in times:
        place = _place(start, time)
        wanted = Rotation.from_rotvec(levelling * _eased(time, (0.0, min(_STOPS)))) * hand
        for _ in range(4):  # Newton's steps, from the last posture
            origin, turn, jacobian = system.arm.link_motion(tip, q)
            twist = (wanted * Rotation.from_matrix(turn.T)).as_rotvec()
            q = q + np.linalg.pinv(jacobian) @ np.append(place - origin, twist)
        postures.append(q)
    return CubicSpline(times, postures, bc_type="clamped")


def _place(start: Array, time: float) -> Array:
    moves = np.diff([start, *_STOPS.values()], axis=0)
    place = start + np.dot([_eased(time, span) for span in pairwise([0.0, *_STOPS])], moves)
    angle = 2 * math.pi * _eased(time, _STROKES)
    place[:2] += _OVAL * [math.sin(2 * angle), math.sin(angle)]
    place[0] += _BULGE * math.sin(math.pi * _eased(time, _ARC))
    return np.asarray(place)


def _eased(time: float, span: tuple[float, float]) -> float:
    """The share of a move of least jerk that is done."""
    x = min(max((time - span[0]) / (span[1] - span[0]), 0.0), 1.0)
    return x**3 * (10 - 15 * x + 6 * x**2)
