"""A search over starts and commands that climbs towards the least clearance.

It is a (1+1) evolution strategy with one parent for each kind of limit. A filter holds most
episodes at just their margin, so a single parent would stay with whichever kind is a little nearer.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.parameters import default_of
from ptb_cbf_ros.simulation import REALISTIC, System, log_uniform
from ptb_cbf_ros.trials._contact import cell
from ptb_cbf_ros.trials._episode import Episode, Guard, Outcome
from ptb_cbf_ros.trials._hostile import clear_start, is_clear

_DURATION, _PIECES = 1.5, 5  # s, and the rows of a table of commands
_AT_RANDOM = 0.2  # share of the episodes, which come first and have no parent
_STEPS = (0.05, 1.0)  # the range of a mutation's size, in rad or as a share of the full torque
_MUTATED = 0.3  # share of the numbers that a mutation changes
_REVERSAL = 0.1  # rad/s over which pumping changes sign
# What the filter leaves clear, as `Outcome.clearances` measures it. These only scale the score.
_MARGINS = {
    **dict.fromkeys(("position", "workspace"), default_of("position_margin")),
    "speed": 0.07,
}


@dataclass(frozen=True, eq=False)
class Attack:
    """In each piece of time, the torque is effort_max · clip(level + pumping · sign(v))."""

    start: Array  # (n,)
    switches: Array  # (pieces - 1,) s, in order
    levels: Array  # (pieces, n)
    pumping: Array  # (pieces, n)

    def episode(self, system: System, slew: float, seed: int) -> Episode:
        """Before a table and a wall, behind a drive of that slew."""
        most = np.array(system.rated.effort_max)

        def planner(time: float, q: Array, v: Array) -> Array:
            piece = self.switches.searchsorted(time)
            share = self.levels[piece] + self.pumping[piece] * np.tanh(v / _REVERSAL)
            return np.asarray(most * np.minimum(np.maximum(share, -1.0), 1.0))

        episode = Episode(
            "search", system, lambda: planner, self.start, _DURATION, cell(system), seed
        )
        return replace(episode, conditions=replace(REALISTIC, slew_clip=slew))


def score(outcome: Outcome) -> float:
    """The least clearance of any limit, as a share of its margin. Below zero it is broken."""
    return float(min(outcome.clearances[kind] / margin for kind, margin in _MARGINS.items()))


def climb(
    system: System, guard: Guard | None, slew: float, seed: int, count: int
) -> Iterator[tuple[Attack, Outcome]]:
    """Run so many episodes. The parents take turns, and the best of them has a second one."""
    random = np.random.default_rng([20, seed, round(slew)])
    parents: dict[str, tuple[Attack, Outcome]] = {}
    for index in range(count):
        if index < _AT_RANDOM * count:
            attack = _drawn(system, random)
        else:
            turns = [*parents.values(), min(parents.values(), key=lambda x: score(x[1]))]
            attack = _mutated(system, turns[index % len(turns)][0], random)
        episode = attack.episode(system, slew, seed)
        outcome = episode.outcome(episode.run(guard))
        for kind in _MARGINS:
            if kind not in parents or outcome.clearances[kind] <= parents[kind][1].clearances[kind]:
                parents[kind] = attack, outcome
        yield attack, outcome


def _drawn(system: System, random: Generator) -> Attack:
    """Each piece is bang-bang, pumping or a mixture, and half of them repeat the one before."""
    shape = _PIECES, len(system.home)
    pumping = random.choice([0.0, 0.5, 1.0], (_PIECES, 1)) * np.ones(shape)
    levels = random.choice([-1.0, 1.0], shape) * (1 - 0.7 * pumping)
    rows = np.cumsum(random.random(_PIECES) < 0.5).clip(max=_PIECES - 1)
    switches = np.sort(random.uniform(0, _DURATION, _PIECES - 1))
    return Attack(clear_start(system, cell(system), random), switches, levels[rows], pumping[rows])


def _mutated(system: System, parent: Attack, random: Generator) -> Attack:
    step = log_uniform(random, *_STEPS)

    def moved(x: Array, size: float) -> Array:
        return np.asarray(
            x + size * random.normal(size=x.shape) * (random.random(x.shape) < _MUTATED)
        )

    start = moved(parent.start, step)
    return Attack(
        start if is_clear(system, cell(system), start) else parent.start,
        np.sort(moved(parent.switches, step * _DURATION / _PIECES).clip(0, _DURATION)),
        moved(parent.levels, 2 * step).clip(-1, 1),
        moved(parent.pumping, step).clip(-1, 1),
    )
