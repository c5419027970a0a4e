"""Hostile episodes whose arm, limits and drive are drawn at random, each known by two numbers.

Making and judging a filter costs as much as an episode, so a batch of episodes shares one draw.
The batches take turns through the three makers' arms and a random one.
"""

import atexit
import re
import shutil
import tempfile
from collections import Counter
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.random import Generator

from ptb_cbf_ros.bringup import by_robot_learner
from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.posterior import Posterior
from ptb_cbf_ros.simulation import (
    REALISTIC,
    System,
    find_system,
    log_uniform,
    random_drive,
    random_geared_arm,
)
from ptb_cbf_ros.trials._episode import Episode, OwnGuard, guard, learned, reusing
from ptb_cbf_ros.trials._hostile import (
    COMMANDS,
    LIMIT_SETS,
    hostile_within,
    narrowed,
    tip_limits,
)

ARMS, RANDOM = ("panda", "ur5", "z1"), "random"
BATCH = 2 * len(COMMANDS)  # episodes
_TURNS = (*ARMS, RANDOM)
_BATCHES_ON_AN_ARM = 6  # that is random, since learning it takes as long as two of them
_JOINTS = (3, 6, 2, 4, 5)  # of the random arms, in turn
_CAPPED, _CAPS = (
    0.3,
    (0.05, 0.6),
)  # the share with a cap on T, and that as a share of T at top speed
_NARROWED, _HALF_RANGES = 0.3, (0.3, 1.0)  # the share with a narrow range, and rad about home
_DRAWS_ON_AN_ARM, _MOST_DRAWS = 20, 100  # after so many a random arm is replaced, and a batch lost
_MOST_STARTS = 20  # outside the safe set, for one episode
_CAUSE_WORDS = 12


@dataclass(frozen=True, eq=False)
class Batch:
    """Episodes with the same limits and drive, and the draws that were refused before them."""

    episodes: list[Episode]  # none, if every draw was refused
    refused: Counter[str]  # by cause
    guard: OwnGuard | None = None


def drawn_episode(
    seed: int, index: int, model: Posterior | None = None
) -> tuple[Episode, OwnGuard]:
    """That episode of `ptb-cbf bench hostile --seed SEED`, and its guard: `episode.run(guard)`.

    The guard resets one filter for each run, and `guard(episode.limits)` gives that filter.
    To save learning a maker's arm again, give the `model` that `learned(arm, seed)` gave.
    """
    batch = draw_batch(seed, index // BATCH, model)
    if batch.guard is None:
        raise PtbCbfError(f"every draw for episode {index} was refused: {dict(batch.refused)}.")
    return batch.episodes[index % BATCH], batch.guard


def arm_of(batch: int) -> tuple[str, int]:
    """One of `ARMS` or `RANDOM`, and which of the random arms that would be."""
    turn, place = divmod(batch, len(_TURNS))
    return _TURNS[place], turn // _BATCHES_ON_AN_ARM


def draw_batch(seed: int, batch: int, model: Posterior | None = None, **changes: float) -> Batch:
    """Draw until `design` accepts the settings, with any `changes` to the filter's parameters.

    A `model` is of use only for a maker's arm.
    """
    (name, number), refused = arm_of(batch), Counter[str]()
    for draw in range(_MOST_DRAWS):
        random = np.random.default_rng([17, seed, batch, draw])
        if name != RANDOM:
            arm = find_system(name), model or learned(name, seed)
        elif (found := _random_arm(seed, number, draw // _DRAWS_ON_AN_ARM)) is not None:
            arm = found
        else:
            refused["`learn` refuses the arm's log"] += draw % _DRAWS_ON_AN_ARM == 0
            continue
        try:
            first = _settings(arm[0], random)
            filters = reusing(guard(arm[1], first.conditions, **changes))
            safety = filters(first.limits)
            if safety.is_feasible():
                indices = range(batch * BATCH, (batch + 1) * BATCH)
                episodes = [_inside(first, safety, [seed, x], refused) for x in indices]
                return Batch(episodes, refused, filters)
            refused["`design`: " + _cause("".join(safety.cautions()[-1:]))] += 1
        except PtbCbfError as error:
            refused[_cause(str(error))] += 1
    return Batch([], refused)


@lru_cache(maxsize=_MOST_DRAWS // _DRAWS_ON_AN_ARM)
def _random_arm(seed: int, number: int, attempt: int) -> tuple[System, Posterior] | None:
    """With a model from its own log, unless that is refused."""
    random, folder = np.random.default_rng([18, seed, number, attempt]), tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)  # each run reads the URDF again
    arm = random_geared_arm(random, _JOINTS[number % len(_JOINTS)], Path(folder))
    try:
        return arm, by_robot_learner(arm, replace(REALISTIC, seed=int(random.integers(2**31))))
    except PtbCbfError:
        return None


def _settings(system: System, random: Generator) -> Episode:
    """An episode with random limits and a random drive."""
    if random.random() < _NARROWED:
        system = narrowed(system, random.uniform(*_HALF_RANGES, len(system.home)))
    cap = np.inf
    if random.random() < _CAPPED:
        inertias = system.truth.mass_matrix(system.home).diagonal()
        fastest = float(inertias @ np.square(system.rated.velocity_max)) / 2
        cap = fastest * log_uniform(random, *_CAPS)
    workspace = tip_limits(system, int(random.integers(LIMIT_SETS)), random)
    episode = hostile_within(system, workspace, 0, random)
    return replace(episode, conditions=random_drive(random), kinetic_energy_max=cap)


def _inside(like: Episode, safety: SafetyFilter, key: list[int], refused: Counter[str]) -> Episode:
    """The episode of that seed and index, with the other's settings and a start that is safe."""
    random = np.random.default_rng([19, *key])
    for _ in range(_MOST_STARTS):
        new = hostile_within(like.system, like.workspace, key[1], random)
        safety.reset()
        if (safety.step_without_command(new.start, np.zeros_like(new.start)).barriers > 0).all():
            noise = int(random.integers(2**31))
            return replace(
                like, name=new.name, make_planner=new.make_planner, start=new.start, seed=noise
            )
        refused["the start is outside the safe set"] += 1
    raise PtbCbfError("no start is inside the safe set. Widen the limits.")


def _cause(message: str) -> str:
    """Its first words, without the names and numbers that differ from one draw to the next."""
    sentence = re.sub(r"\[.*?\]|'\S+'|\S*[\d/]\S*", "…", message.split(". ")[0])
    return " ".join(sentence.split()[:_CAUSE_WORDS])
