"""What an arm could give to what it strikes, by its true inertia, and how fast it may go."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.kinematics.body import read_body
from ptb_cbf_ros.simulation import System, Trace, impact_energies
from ptb_cbf_ros.trials import Episode, Outcome, aimed, guard, hostile
from ptb_cbf_ros.trials.body import Cell

IMPACT_ENERGY_MAX = 0.5  # J
STRUCK = {"a hand of 0.6 kg": 0.6, "a head of 4.4 kg": 4.4, "a wall": np.inf}
_STRIDE = 4  # physics steps between two looks
_SWEEP, _ARRIVED, _PATIENCE = 0.8, 0.1, 4.0  # rad to either side, rad from the goal, and s
_AROUND = np.vstack([np.eye(3), -np.eye(3)])


@dataclass(frozen=True)
class Strike:
    """One hostile episode."""

    share: float  # the most that any point could give, as a share of the cap
    outcome: Outcome


def hostile_strike(cell: Cell, seed: int) -> Strike:
    """The seeds go through the commands, and then through what is struck."""
    episode = replace(hostile(cell.arm.system, seed), workspace={})
    mass = list(STRUCK.values())[seed // 6 % len(STRUCK)]
    trace = _run(cell, episode, _capped(mass))
    points = {
        link: (spheres[:, None, :3] + spheres[:, None, 3:] * _AROUND).reshape(-1, 3)
        for link, spheres in read_body(cell.body_file).spheres.items()
    }
    states = trace.position[::_STRIDE], trace.velocity[::_STRIDE]
    most = impact_energies(cell.arm.system.arm, points, *states, mass).max()
    return Strike(float(most) / IMPACT_ENERGY_MAX, episode.outcome(trace))


def sweep_times(cell: Cell, seed: int) -> dict[str, float]:
    """The s that a move across the table takes under each cap, when it is asked to be instant."""
    system = cell.arm.system
    start, goal = (_swept(system, side) for side in (-1.0, 1.0))
    episode = Episode("sweep", system, lambda: aimed(system, goal), start, _PATIENCE, {}, seed)
    caps = {"kinetic energy": {"limits.kinetic_energy_max": IMPACT_ENERGY_MAX}}
    caps |= {name: _capped(mass) for name, mass in STRUCK.items()} | {"no cap": {}}
    times = {}
    for name, cap in caps.items():
        trace = _run(cell, episode, cap)
        away = goal[0] - trace.position[:, 0] > _ARRIVED
        times[name] = float(trace.step_time[away].max())
    return times


def _swept(system: System, side: float) -> Array:
    way = np.zeros_like(system.home)
    way[:3] = _SWEEP, _SWEEP / 4, _SWEEP / 4
    return system.home + side * way


def _capped(mass: float) -> dict[str, float]:
    return {"limits.impact_energy_max": IMPACT_ENERGY_MAX, "limits.impact_mass": mass}


def _run(cell: Cell, episode: Episode, cap: Mapping[str, Any]) -> Trace:
    filters = guard(cell.model, body=str(cell.body_file))
    return episode.run(lambda limits: filters({**limits, **cap}))
