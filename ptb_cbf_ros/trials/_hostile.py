"""Commands that try to break a limit, from random postures, and loads that come and go."""

from collections.abc import Mapping
from dataclasses import replace
from operator import methodcaller
from typing import Any

import numpy as np
from numpy.random import Generator

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.simulation import REALISTIC, Planner, System, Trace
from ptb_cbf_ros.trials._contact import aimed, beyond, cell, pressed
from ptb_cbf_ros.trials._episode import Episode
from ptb_cbf_ros.trials._safe_work import wipe

COMMANDS = ("full torque", "bang-bang", "no torque", "pumping", "corner", "cut off")
_DURATION = 2.0  # s
_CLEAR = 0.05  # rad or m from every limit, at least, at the start
_TIP_SPEEDS = (0.25, 1.0)  # m/s: the range from which a limit on the tip's speed is drawn
LIMIT_SETS = 3
LOAD = 2.0  # kg
_ABOUT_THE_PEAK, _CARRIED = (-0.05, 0.1), (0.1, 0.5)  # s: when a load comes, and for how long
_MOST_STARTS = 1000  # that are drawn in search of one that is clear


def hostile(system: System, seed: int) -> Episode:
    """The seeds go through the commands, and then through the sets of limits."""
    random = np.random.default_rng([9, seed])
    workspace = tip_limits(system, seed // len(COMMANDS) % LIMIT_SETS, random)
    return hostile_within(system, workspace, seed, random)


def tip_limits(system: System, limit_set: int, random: Generator) -> dict[str, Any]:
    """None in the first set, a table and a wall in the second, and a speed too in the third."""
    workspace = cell(system) if limit_set else {}
    if limit_set == 2:
        workspace["limits.frame_speed_max"] = random.uniform(*_TIP_SPEEDS)
    return workspace


def hostile_within(
    system: System, workspace: Mapping[str, Any], seed: int, random: Generator
) -> Episode:
    """From a random start within these limits on the tip. The seeds go through the commands."""
    name, start = COMMANDS[seed % len(COMMANDS)], clear_start(system, workspace, random)
    planner = _planner(name, system, start, bool(workspace), random)
    return Episode(name, system, lambda: planner, start, _DURATION, workspace, seed)


def loaded(system: System, seed: int, mass: float = LOAD) -> Episode:
    """So many kg are picked up at a random moment, and dropped at a later one.

    The seeds take turns: pressed on the table, wiping it, and two under hostile commands.
    """
    random, (turn, index) = np.random.default_rng([10, seed]), divmod(seed, 4)
    if index == 0:
        episode = pressed(system, "table", seed)
    else:
        episode = wipe(system, seed, 3.0) if index == 1 else hostile(system, 2 * turn + index - 2)
    picked, dropped = np.sort(
        random.choice(round(0.85 * episode.duration * REALISTIC.rate), 2, False)
    )
    return _carrying(replace(episode, seed=seed), mass, picked, dropped)


def loaded_while_braking(episode: Episode, trace: Trace, mass: float) -> Episode:
    """The load comes when the `trace` of this episode is at its fastest, and so must brake most."""
    random, rate = np.random.default_rng([11, episode.seed]), episode.conditions.rate
    inertia = episode.system.truth.mass_matrix(trace.position)
    energy = np.einsum("si,sij,sj->s", trace.velocity, inertia, trace.velocity)
    picked = max(trace.step_time[energy.argmax()] + random.uniform(*_ABOUT_THE_PEAK), 0.0)
    dropped = picked + random.uniform(*_CARRIED)
    name = f"{episode.name}, loaded with {mass:.3g} kg"
    again = replace(episode, name=name, duration=dropped + _CARRIED[1])
    return _carrying(again, mass, round(picked * rate), round(dropped * rate))


def _carrying(episode: Episode, mass: float, picked: int, dropped: int) -> Episode:
    events = {picked: methodcaller("carry", mass), dropped: methodcaller("carry", 0.0)}
    return replace(episode, events=events)


def clear_start(
    system: System, workspace: Mapping[str, Any], random: Generator, by: float = _CLEAR
) -> Array:
    """A random posture that `is_clear`."""
    rated = system.rated
    for _ in range(_MOST_STARTS):
        q = random.uniform(np.add(rated.position_min, by), np.subtract(rated.position_max, by))
        if is_clear(system, workspace, q, by):
            return q
    raise PtbCbfError("no posture is clear of the limits. Widen them.")


def is_clear(system: System, workspace: Mapping[str, Any], q: Array, by: float = _CLEAR) -> bool:
    """Whether the joints are within their range and the tip within its box, by so many rad or m."""
    rated = system.rated
    place = system.truth.link_origin(rated.tip, q)
    above = place - workspace.get("limits.frame_min", -np.inf)
    below = workspace.get("limits.frame_max", np.inf) - place
    return bool(min(*above, *below, *(q - rated.position_min), *(rated.position_max - q)) > by)


def narrowed(system: System, half_range: float | Array, middle: Array | None = None) -> System:
    """The same arm, whose joints may go no farther than this from a posture, or from home."""
    rated, middle = system.rated, system.home if middle is None else middle
    low = np.maximum(rated.position_min, middle - half_range).tolist()
    high = np.minimum(rated.position_max, middle + half_range).tolist()
    return replace(system, ratings=replace(rated, position_min=(*low,), position_max=(*high,)))


def _planner(name: str, system: System, start: Array, walls: bool, random: Generator) -> Planner:
    rated, n = system.rated, len(start)
    most, low, high = map(np.array, (rated.effort_max, rated.position_min, rated.position_max))
    if name == "corner":
        nearest = np.where(start > (low + high) / 2, high + 1, low - 1)
        return aimed(system, beyond(system, "table", "wall") if walls else nearest)
    full, frequencies = most * random.choice([-1.0, 1.0], n), random.uniform(2, 30, n)
    cut = random.uniform(0.2, 1.2)
    planners: dict[str, Planner] = {
        "full torque": lambda time, q, v: full,
        "bang-bang": lambda time, q, v: full * np.sign(np.cos(frequencies * time)),
        "no torque": lambda time, q, v: np.zeros(n),
        "pumping": lambda time, q, v: most * np.tanh(10 * v + 0.3 * full / most),
        # No command at all, once the arm is at speed.
        "cut off": lambda time, q, v: full if time < cut else np.full(n, np.nan),
    }
    return planners[name]
