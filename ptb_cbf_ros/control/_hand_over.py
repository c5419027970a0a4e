"""Following the arm until the filter's torques are known to act on it.

A node runs before its controller is switched on, and nothing tells it when that happens. A hold
that does not act would take the other controller's work for a load, and pull at an old posture.
So at first there is only the weight and damping. If the arm strays, the hold is tried for a moment.

An arm that goes on straying is being led, and is followed until it rests. One that stops may have
answered the hold, or come to the end of a short move. So the hold is dropped again, and stays on
only if it has to stop the arm a second time.
"""

from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from ptb_cbf_ros.control._dropped_load import LARGEST_HELD_LOAD, true_load
from ptb_cbf_ros.control._request import SETTLING, Hold
from ptb_cbf_ros.control._tick_inputs import TickInputs
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.posterior import Posterior

_STRAYED = 0.002  # rad or m: far beyond an encoder's noise, and a fifth of the usual margin
# A held arm has all but stopped straying once the patience is over. With no observer, a fifth of
# the way is still to come then.
_STILL_TO_COME = 1 / 3
_FAR = 0.05  # rad or m. The observer takes up any steady load, so none keeps a joint so far off.
_STEADY = 0.25  # share by which a speed may change while a load pulls against the damping
_RETRY = 4  # times the patience for which a steady motion is followed before the hold is tried


class _Phase(Enum):
    OFF = auto()  # the caller answers for the torques, as in Python
    WAITING = auto()
    TRYING = auto()
    LED = auto()
    ACTING = auto()  # the hold has proved that, or a command has come


class HandOver:
    """It sets the tick's hold and load. Arrays are in the model's order."""

    def __init__(
        self,
        model: Posterior,
        tick: TickInputs,
        hold: Hold,
        skip_balances: Callable[[], None],
        held_weight: Callable[[Array], Array],
    ) -> None:
        self._held_weight = held_weight
        self._model, self._tick, self._hold, self._skip_balances = model, tick, hold, skip_balances
        self.is_heard = True  # whether anything takes the commands at all
        self.reported_effort: Array | None = None  # by the driver, with the first state
        self.position, self._load, self._speed, self._strayed = np.zeros((4, len(hold.posture)))
        self.is_resisted = False  # by more than any payload, in the last try: by another controller
        self._tried_load: Array | None = None  # with which the hold stopped the arm once
        self._enter(_Phase.OFF)

    def begin(self) -> None:
        """From now on, doubt that the torques act."""
        self.position[:], self._load[:], self._tried_load = np.nan, 0.0, None
        self._enter(_Phase.WAITING)

    def end(self) -> None:
        """From now on, count on them."""
        self.reported_effort = None
        self._enter(_Phase.OFF)

    def update(self, q: Array, v: Array, commanded: bool) -> None:
        """Call with each measurement, once the observer has seen it and before it is answered."""
        if self._phase is _Phase.OFF:
            return
        if np.isnan(self.position[0]):
            self.position[:] = q
            self._take_over(q, v)
        if commanded and self.is_heard:
            self._enter(_Phase.ACTING)
            return
        self._elapsed += self._tick.tuning.period
        if self._phase is _Phase.LED:
            self._follow(q, v)
        elif self._phase is _Phase.WAITING:
            self._wait(q)
        elif not self.is_heard:
            self._give_way()
        elif self._phase is _Phase.TRYING:
            self._judge_trial(q, v)
        else:
            self._give_way_if_overpowered(q, v)
        if self._phase is not _Phase.ACTING:
            self._skip_balances()
        if self._phase in (_Phase.WAITING, _Phase.LED):
            self._tick.memory.load[:] = self._load
            self._hold.let_go()

    @property
    def _patience(self) -> float:
        """The s within which a hold that acts has taken up a load: a stop's, and the slew's."""
        drive = self._tick.drive
        ramp = LARGEST_HELD_LOAD * (drive.effort_max / drive.dependable_slew).max()
        return float(SETTLING / self._tick.tuning.decay + ramp)

    def _enter(self, phase: _Phase) -> None:
        self._phase, self._elapsed = phase, 0.0
        self.is_resisted &= phase is _Phase.LED

    def _take_over(self, q: Array, v: Array) -> None:
        """Go on from the torque that holds the arm now, and any payload with it.

        A driver may report currents, or leave the weight out. Such an effort is much less than the
        weight, and is not believed. Nor is one that is far more.
        """
        effort, drive, tuning = self.reported_effort, self._tick.drive, self._tick.tuning
        if effort is None or not effort.any() or (np.abs(v) > drive.creep_speed).any():
            return
        at_rest, memory = self._model.dynamics(q, 0 * v), self._tick.memory
        weight, load = at_rest.gravity, at_rest.gravity + at_rest.friction - effort
        load += self._held_weight(q)
        bearable = np.abs(load / drive.effort_max).mean() <= LARGEST_HELD_LOAD
        if bearable and effort @ weight >= (1 - LARGEST_HELD_LOAD) * weight @ weight:
            command = effort - weight * tuning.driver_adds_gravity
            memory.command[:] = command.clip(-drive.effort_max, drive.effort_max)
            memory.load[:] = self._load[:] = load * tuning.has_directional_rows

    def _wait(self, q: Array) -> None:
        if np.abs(q - self.position).max() <= _STRAYED:
            return
        if not self.is_heard:
            self._give_way()
            return
        self._enter(_Phase.TRYING)
        self._hold.posture[:], self._hold.state.holds = self.position, True
        if self._tried_load is not None:
            self._tick.memory.load[:] = self._tried_load

    def _judge_trial(self, q: Array, v: Array) -> None:
        strayed, patience = np.abs(q - self.position), self._patience
        payload = LARGEST_HELD_LOAD * self._tick.drive.effort_max
        self.is_resisted |= bool((np.abs(self._tick.memory.load) > payload).any())
        if self._elapsed <= patience:
            self._strayed[:] = np.maximum(strayed, _STRAYED)
        elif (strayed > (1 + _STILL_TO_COME) * self._strayed).any():
            self._give_way()
        elif self._elapsed > 2 * patience and (np.abs(v) < self._tick.drive.creep_speed).all():
            if self._tried_load is None:
                self.position[:], self._tried_load = q, self._tick.memory.load.copy()
                self._enter(_Phase.WAITING)
            else:
                self._enter(_Phase.ACTING)

    def _give_way_if_overpowered(self, q: Array, v: Array) -> None:
        """As when another controller has taken the arm back.

        A new load then keeps a joint far from its posture, or is more than its motor can answer.
        In the first case the load from before stays, since a person may have pushed the arm.
        """
        drive, load, error = self._tick.drive, self._tick.memory.load, q - self._hold.posture
        if not self._hold.state.holds:
            most = LARGEST_HELD_LOAD * drive.effort_max
            self._elapsed, self._load[:] = 0.0, load.clip(-most, most)
            return
        kept_off = (np.abs(error) > _FAR) & (v * np.sign(error) > -drive.creep_speed)
        sizes = self._tick.dynamics.dry_limit, drive.effort_max
        joints = zip(kept_off, load - self._load, *sizes, strict=True)
        beyond = (np.abs(load) > drive.effort_max).any()
        if not (beyond or any(off and true_load(*new) for off, *new in joints)):
            self._elapsed = 0.0
        elif self._elapsed > self._patience:
            self._give_way(0.0 if beyond else self._load)

    def _give_way(self, load: Array | float = 0.0) -> None:
        self._load[:], self._tried_load = load, None
        self._enter(_Phase.LED)

    def _follow(self, q: Array, v: Array) -> None:
        """Until the arm rests. A steady motion may be a load's, so it is tried now and then."""
        creep = self._tick.drive.creep_speed
        if (np.abs(v - self._speed) > creep + _STEADY * np.abs(v)).any():
            self._elapsed, self._speed[:] = 0.0, v
        if self._elapsed > self._patience * (_RETRY if (np.abs(v) > creep).any() else 1):
            self.position[:] = q
            self._enter(_Phase.WAITING)
