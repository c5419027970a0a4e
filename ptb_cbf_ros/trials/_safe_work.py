"""Work that keeps every limit with no filter, and how much a filter hinders it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.simulation import REALISTIC, ArmServo, System, Trace, posture_at
from ptb_cbf_ros.trials._episode import Episode, Outcome

TABLE_GAP = 0.02  # m from the wiping tip down to its limit
WIPING, _DIVE = 5.5, 0.06  # s for two laps, and m by which the demo's plan then sinks
_PARKED = 0.03  # rad from the wrist's last two joints to their limits
_HALF, _FAST = 0.5, 0.8  # shares of the maker's speed, at which the joints swing and roam
_LAP, _OVAL = 2.5, (0.15, 0.35)  # s for one, and its half axes as shares of the tip's reach
_RUN_UP = 1.0  # s from rest to the full pace
_UNCHANGED = 1e-3  # Nm, since a rival's solver may leave a trace on a command that it passes


@dataclass(frozen=True)
class Hindrance:
    """A filtered run beside the same run with no filter."""

    changed: float  # the share of the commands
    off_path: float  # m: the tip's greatest distance from where it then was with no filter
    outcome: Outcome


def hindrance(
    episode: Episode, filtered: Trace, free: Trace, ticks: int | None = None, late: int = 0
) -> Hindrance:
    """Compare two runs of an episode, or their first ticks. Each effort is `late` ticks late."""
    changes = filtered.effort[late:] - filtered.nominal[: len(filtered.nominal) - late]
    changed = np.abs(changes)[:ticks].max(axis=1) > _UNCHANGED
    off_path = np.linalg.norm(episode.tip(filtered) - episode.tip(free), axis=1)[:ticks].max()
    return Hindrance(float(changed.mean()), float(off_path), episode.outcome(filtered))


def wipe(
    system: System, seed: int = 0, duration: float = WIPING, dive_at: float = np.inf
) -> Episode:
    """The tip goes round a level oval, 2 cm above a table. It is safe until it dives."""
    height = system.truth.link_origin(system.rated.tip, system.home)[2] / 2
    along = progress(duration)
    postures = _oval(system, height)(along)
    if dive_at < duration:
        dived = _eased((np.arange(len(along)) / REALISTIC.rate - dive_at) / _RUN_UP)
        postures += dived[:, None] * (_oval(system, height - _DIVE)(along) - postures)
    table = {"limits.frame_min": (-np.inf, -np.inf, height - TABLE_GAP)}
    return tracked("wipe", system, postures, seed, table)


def swing(system: System, seed: int = 0, duration: float = 4.0, pace: float = _HALF) -> Episode:
    """The arm swings about its home, with its last two joints parked by their limits."""
    rated, amplitudes = system.rated, 0.5 * np.array(system.reach)
    phases = np.random.default_rng([3, seed]).uniform(0, 2 * np.pi, len(amplitudes))
    frequencies = pace * np.array(rated.velocity_max) / amplitudes
    postures = system.home + amplitudes * np.sin(np.outer(progress(duration), frequencies) + phases)
    postures[:, -2:] = rated.position_min[-2] + _PARKED, rated.position_max[-1] - _PARKED
    return tracked(_named("swing", pace), system, postures, seed, {})


def roam(system: System, seed: int = 0, duration: float = 8.0, pace: float = _HALF) -> Episode:
    """Each joint sweeps most of its maker's range, far beyond the log's, with a wobble on top."""
    rated, random = system.rated, np.random.default_rng([4, seed])
    low, high = np.maximum(rated.position_min, -np.pi), np.minimum(rated.position_max, np.pi)
    postures = (low + high) / 2
    for speed_share, range_share in ((0.7, 0.8), (0.3, 0.08)):
        amplitudes = range_share * (high - low) / 2
        frequencies = speed_share * pace * np.array(rated.velocity_max) / amplitudes
        phases = random.uniform(0, 2 * np.pi, len(low))
        postures = postures + amplitudes * np.sin(
            np.outer(progress(duration), frequencies) + phases
        )
    return tracked(_named("roam", pace), system, postures, seed, {})


def _named(task: str, pace: float) -> str:
    return task if pace == _HALF else f"{task} at {pace:.0%}"


SAFE_WORK: dict[str, Callable[..., Episode]] = {
    **{task.__name__: task for task in (wipe, swing, roam)},
    **{_named(task.__name__, _FAST): partial(task, pace=_FAST) for task in (swing, roam)},
}


def progress(duration: float, run_up: float = _RUN_UP) -> Array:
    """For each tick, the seconds along a path. Its rate rises smoothly from 0 to 1."""
    times = np.arange(round(duration * REALISTIC.rate)) / REALISTIC.rate
    return np.asarray(np.cumsum(_eased(times / run_up)) / REALISTIC.rate)


def _eased(x: Array) -> Array:
    x = x.clip(0.0, 1.0)
    return x**2 * (3 - 2 * x)


def _oval(system: System, height: float) -> CubicSpline:
    """From the seconds along it to the posture."""
    reach, side, _ = system.truth.link_origin(system.rated.tip, system.home)
    angles = np.linspace(0, 2 * np.pi, 25)
    oval = reach * np.column_stack([np.cos(angles), np.sin(angles)]) * _OVAL + [reach, side]
    lap = [posture_at(system, system.rated.tip, np.append(x, height)) for x in oval[:-1]]
    return CubicSpline(_LAP * angles / (2 * np.pi), [*lap, lap[0]], bc_type="periodic")


def tracked(
    name: str, system: System, postures: Array, seed: int, workspace: dict[str, Any]
) -> Episode:
    """The arm's own servo follows these postures, one for each tick."""
    servo, duration = partial(ArmServo, system, REALISTIC, postures), len(postures) / REALISTIC.rate
    return Episode(name, system, servo, postures[0], duration, workspace, seed, True)
