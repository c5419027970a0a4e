"""Faults that the filter must report: a model that is wrong, and a joint that jams."""

from dataclasses import dataclass, replace
from operator import methodcaller
from typing import Any

import numpy as np

from ptb_cbf_ros.foundation import Status
from ptb_cbf_ros.posterior import Posterior, RobotPosterior
from ptb_cbf_ros.simulation import REALISTIC, System
from ptb_cbf_ros.trials._episode import Episode, Guard, guard
from ptb_cbf_ros.trials._safe_work import roam

_PATIENCE = 3.0  # s after the fault


@dataclass(frozen=True)
class Alarm:
    """When `MODEL_MISMATCH` was first reported, in s after the fault. Before it is a false one."""

    name: str
    delay: float | None  # None if it never was


def wrong_model(
    system: System, model: Posterior, factor: float, seed: int = 0, **changes: Any
) -> Alarm:
    """The arm roams under a model whose inertia, weight and friction are off by a factor."""
    assert isinstance(model, RobotPosterior)
    wrong = guard(replace(model, mean=factor * model.mean), **changes)
    return _alarm(f"model times {factor:g}", roam(system, seed, _PATIENCE), wrong, 0.0)


def jammed_joint(
    system: System, model: Posterior, joint: int, time: float, seed: int = 0, **changes: Any
) -> Alarm:
    """The arm roams, and one joint jams at that time."""
    events = {round(time * REALISTIC.rate): methodcaller("jam", joint)}
    episode = replace(roam(system, seed, time + _PATIENCE), events=events)
    name = f"{system.body.joint_names[joint]} jams at {time:g} s"
    return _alarm(name, episode, guard(model, **changes), time)


def _alarm(name: str, episode: Episode, filters: Guard, time: float) -> Alarm:
    trace = episode.run(filters)
    ticks = np.flatnonzero(trace.statuses == Status.MODEL_MISMATCH.name)
    return Alarm(name, float(trace.tick_time[ticks[0]] - time) if len(ticks) else None)
