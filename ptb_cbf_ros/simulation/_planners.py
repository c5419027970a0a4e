"""Nominal controllers. They stand for the user's planner, so they may know the true system."""

from collections.abc import Callable

import numpy as np

from ptb_cbf_ros._arrays import Array
from ptb_cbf_ros.simulation._system import System

Planner = Callable[[float, Array, Array], Array]  # (time, position, velocity) to a torque

_BANDWIDTH = 3.0  # of the tracking controller, times the system's pace


def track(system: System, q: Array, v: Array, goal: Array, goal_velocity: Array) -> Array:
    """Computed torque that follows a goal, critically damped."""
    bandwidth = _BANDWIDTH * system.pace
    acceleration = bandwidth**2 * (goal - q) + 2 * bandwidth * (goal_velocity - v)
    return system.truth.mass_matrix(q) @ acceleration + system.truth.gravity(q)


def aim(system: System, q: Array, v: Array, goal: Array) -> Array:
    """Head for a goal as `track` does, but no harder than the motors allow."""
    effort_max = np.array(system.parameters["limits.effort_max"])
    weight = system.truth.gravity(q).clip(-effort_max, effort_max)
    push = track(system, q, v, goal, np.zeros_like(v)) - weight
    # Scaled and not clipped, which would swing the other joints about.
    spare = np.maximum(effort_max - np.sign(push) * weight, 1e-9)
    effort = weight + push / max(1.0, float((np.abs(push) / spare).max()))
    return np.asarray(effort.clip(-effort_max, effort_max))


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
