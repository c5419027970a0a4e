"""Nominal controllers. They stand for the user's planner, so they may know the true system."""

from collections.abc import Callable

import numpy as np

from ptb_cbf_ros.foundation import Array, central_differences
from ptb_cbf_ros.simulation._rig import Conditions, slewed
from ptb_cbf_ros.simulation._system import System
from ptb_cbf_ros.tracking import Waypoints, add_weight

Planner = Callable[[float, Array, Array], Array]  # (time, position, velocity) to a torque

SAFE_SHARE = 0.5  # of the demo's plan, which comes first
_BANDWIDTH = 3.0  # of the tracking controller, times the system's pace
_SERVO_BANDWIDTH = 20.0  # rad/s, which leaves it well damped behind 10 ms of delay
_SMOOTHING = 0.0016  # s: a low-pass at 100 Hz on its torque, as libfranka has
_SLEW_SHARE = 0.9  # of the drive's clip, to which it limits its own steps
_REVERSAL = 0.05  # rad/s over which its guess of dry friction changes sign


def track(system: System, q: Array, v: Array, goal: Array, goal_velocity: Array) -> Array:
    """Computed torque that follows a goal, critically damped."""
    bandwidth = system.bandwidth or _BANDWIDTH * system.pace
    acceleration = bandwidth**2 * (goal - q) + 2 * bandwidth * (goal_velocity - v)
    return system.truth.mass_matrix(q) @ acceleration + system.truth.gravity(q)


def aim(system: System, q: Array, v: Array, goal: Array) -> Array:
    """Head for a goal as `track` does, but no harder than the motors allow."""
    effort_max = np.array(system.parameters["limits.effort_max"])
    weight = system.truth.gravity(q)
    effort = track(system, q, v, goal, np.zeros_like(v)) - weight
    add_weight(effort, weight, effort_max)
    return effort


def reckless_planner(system: System) -> Planner:
    """Aims each joint in turn past a limit, then swings hard, then moves gently, and repeats."""
    n = len(system.body.joint_names)
    first, last, home = np.eye(n)[0], np.eye(n)[-1], system.home

    def planner(time: float, q: Array, v: Array) -> Array:
        share = time / system.duration % 1.0
        swing = np.sin(system.pace * time * (1 + 0.4 * np.arange(n)))
        if share < 0.2:
            goal = first
        elif share < 0.45:
            goal = -last
        elif share < 0.75:
            goal = swing
        else:
            goal = 0.12 * swing
        effort = aim(system, q, v, home + goal * system.reach)
        return effort - system.truth.gravity(q) if system.body.compensates_gravity else effort

    return planner


def demo_plan(system: System) -> Waypoints:
    """A gentle swing, and then the first joint across a limit and back."""
    n, safe = len(system.home), SAFE_SHARE * system.duration
    times = np.linspace(0, safe, 51)[1:]

    def swing(time: Array) -> Array:
        sines = np.sin(time * system.pace * (1 + 0.4 * np.arange(n) / n))
        return np.asarray(0.12 * sines * np.sin(np.pi * time / safe) ** 2)

    crossing = np.outer([-0.8, -0.8, 0.0], np.eye(n)[0])
    speeds = central_differences(swing, times[:, None], np.array([1e-6]))[..., 0]
    return Waypoints(
        np.append(times, safe + (system.duration - safe) * np.array([0.4, 0.55, 0.9])),
        system.home + np.vstack([swing(times[:, None]), crossing]) * system.reach,
        np.vstack([speeds, 0 * crossing]) * system.reach,
    )


def posture_at(system: System, link: str, place: Array) -> Array:
    """A posture near home that puts a link's origin at a place, or as near as it can reach."""
    q = system.home
    for _ in range(100):
        jacobian = system.truth.link_jacobian(link, q)
        error = place - system.truth.link_origin(link, q)
        q = q + 0.3 * jacobian.T @ np.linalg.solve(jacobian @ jacobian.T + 0.01 * np.eye(3), error)
    return q


class ArmServo:
    """Computed torque with friction fed forward, along postures (ticks, n), one for each tick.

    Like an arm's own controller, it knows the arm but no load that the arm picks up. Call it once a
    tick, as a planner.
    """

    def __init__(self, system: System, conditions: Conditions, postures: Array) -> None:
        self._system, self._rate, self.postures = system, conditions.rate, postures
        self._speeds = np.gradient(postures, axis=0) * conditions.rate
        self._accelerations = np.gradient(self._speeds, axis=0) * conditions.rate
        self._viscous = np.array(system.body.viscous)
        dry = np.tanh(self._speeds / _REVERSAL) * system.body.coulomb
        self._friction = self._speeds * self._viscous + dry
        self._lead = round(conditions.total_delay * conditions.rate)
        self._share = conditions.share_per_tick(_SMOOTHING)
        self._largest_step = _SLEW_SHARE * conditions.slew_clip / conditions.rate or np.inf
        self._effort_max = np.array(system.parameters.get("limits.effort_max", np.inf))
        self.start = postures[0], self._speeds[0]
        self.holding = self._last = self._wanted(0, *self.start)

    def __call__(self, time: float, q: Array, v: Array) -> Array:
        """The command."""
        wanted = self._wanted(round(time * self._rate), q, v)
        smoothed = self._last + self._share * (wanted - self._last)
        self._last = slewed(self._last, smoothed, self._largest_step)
        return self._last

    def _wanted(self, tick: int, q: Array, v: Array) -> Array:
        end = len(self.postures) - 1
        now, then = min(tick, end), min(tick + self._lead, end)
        # A light joint's inertia alone would give it too little gain to overcome its friction.
        closing = _SERVO_BANDWIDTH * (self.postures[now] - q)
        feedback = _SERVO_BANDWIDTH * (closing + 2 * (self._speeds[now] - v))
        torque: Array = self._system.truth.torque(q, v, self._accelerations[then] + feedback)
        torque += self._friction[then] + self._viscous * closing
        torque = np.minimum(np.maximum(torque, -self._effort_max), self._effort_max)
        if self._system.body.compensates_gravity:
            torque -= self._system.truth.gravity(q)
        return np.asarray(torque)
