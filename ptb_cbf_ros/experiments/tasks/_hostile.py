"""Commands that try to break a limit, from random postures, and loads that come and go."""

from dataclasses import replace
from operator import methodcaller
from typing import Any

import numpy as np
from numpy.random import Generator

from ptb_cbf_ros.experiments.tasks._contact import aimed, beyond, cell, pressed
from ptb_cbf_ros.experiments.tasks._episode import Episode
from ptb_cbf_ros.experiments.tasks._safe_work import wipe
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.simulation import REALISTIC, Planner, System

_COMMANDS = ("full torque", "bang-bang", "no torque", "pumping", "corner", "cut off")
_DURATION = 2.0  # s
_CLEAR = 0.05  # rad or m from every limit, at least, at the start
_TIP_SPEEDS = (0.25, 1.0)  # m/s: the range from which a limit on the tip's speed is drawn
_LOAD = 2.0  # kg, unless the arm is rated for less


def hostile(system: System, seed: int) -> Episode:
    """The seeds go through the commands, and then through three sets of limits.

    Those are the maker's alone, with a table and a wall, and with a speed for the tip as well.
    """
    random, (turn, index) = np.random.default_rng([9, seed]), divmod(seed, len(_COMMANDS))
    workspace = cell(system) if turn % 3 else {}
    if turn % 3 == 2:
        workspace["limits.frame_speed_max"] = random.uniform(*_TIP_SPEEDS)
    start = _start(system, workspace, random)
    planner = _planner(_COMMANDS[index], system, start, bool(workspace), random)
    return Episode(_COMMANDS[index], system, lambda: planner, start, _DURATION, workspace, seed)


def loaded(system: System, seed: int) -> Episode:
    """A load is picked up at a random moment, and dropped at a later one.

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
    mass = min(_LOAD, system.rated.load)
    events = {picked: methodcaller("carry", mass), dropped: methodcaller("carry", 0.0)}
    return replace(episode, events=events, seed=seed)


def _start(system: System, workspace: dict[str, Any], random: Generator) -> Array:
    rated = system.rated
    while True:
        q = random.uniform(
            np.add(rated.position_min, _CLEAR), np.subtract(rated.position_max, _CLEAR)
        )
        place = system.truth.link_origin(rated.tip, q)
        above = place - workspace.get("limits.frame_min", -np.inf)
        below = workspace.get("limits.frame_max", np.inf) - place
        if min(*above, *below) > _CLEAR:
            return q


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
