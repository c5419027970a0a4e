"""Limits that a Python user writes. They fill the same arrays as the others, in Python."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.foundation import Array, PtbCbfError, central_differences, checked
from ptb_cbf_ros.limits._limit import POSTURE, Clearances, Limit, LimitContext, Row, Scene
from ptb_cbf_ros.posterior import State

_STEP = 1e-6  # rad or m, for a gradient
_BEND_STEP = 1e-3  # s of motion, for a curvature


@dataclass(frozen=True)
class PostureLimit:
    """Keeps `distance(q)` from falling below zero, for q (n,) in the filter's order of joints.

    It should be smooth and in m or rad, since `gamma` and `position_margin` apply to it as they
    are. Without its `gradient`, it is called 2n more times a tick. The directional barrier calls it
    twice more, for its curvature, and repeats all that at a few states along its stop.
    """

    name: str
    distance: Callable[[Array], float]
    gradient: Callable[[Array], ArrayLike] | None = None


class CustomLimits(Limit):
    """A user's `PostureLimit`s. Their answers are checked at every tick."""

    rank = 30

    def __init__(self, context: LimitContext) -> None:
        given, domain, self._places = context.custom, context.model.domain, context.places
        if not isinstance(given, Sequence) or not all(isinstance(x, PostureLimit) for x in given):
            raise PtbCbfError(f"limits is {given!r:.80}. Give a list of PostureLimit.")
        self._limits = [limit for limit in given if isinstance(limit, PostureLimit)]
        self._needs_curvature = context.parameters.barrier == "directional"
        names = [str(limit.name) for limit in self._limits]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise PtbCbfError(f"two limits are named {repeated[0]!r}. Give each a name of its own.")
        self.rows = [Row(name, POSTURE, context.parameters.position_margin) for name in names]
        # Off the middle, where a distance often has a kink.
        probe = (0.57 * domain.position_min + 0.43 * domain.position_max)[self._places]
        for limit in self._limits:
            _check_gradient(limit, probe)

    def bind(self, scene: Scene, clearances: Clearances) -> Callable[[], None]:
        """All of it changes with the posture."""
        return partial(self._measure, scene.state, clearances)

    def _measure(self, state: State, out: Clearances) -> None:
        q, v = state.position[self._places], state.velocity[self._places]
        for row, limit in enumerate(self._limits):
            distance, gradient = _distance(limit, q), _gradient(limit, q)
            out.distance[row], out.rate[row] = distance, gradient @ v
            out.gradient[row, self._places] = gradient
            if self._needs_curvature and v.any():
                around = _distance(limit, q + _BEND_STEP * v) + _distance(limit, q - _BEND_STEP * v)
                out.curvature[row] = (around - 2 * distance) / _BEND_STEP**2
            else:
                out.curvature[row] = 0.0


def _distance(limit: PostureLimit, q: Array) -> float:
    return float(_checked_call(limit, "its distance", limit.distance, q, ()))


def _gradient(limit: PostureLimit, q: Array) -> Array:
    gradient = limit.gradient or partial(_differences, limit)
    return _checked_call(limit, "its gradient", gradient, q, q.shape)


def _checked_call(
    limit: PostureLimit,
    what: str,
    function: Callable[[Array], ArrayLike],
    q: Array,
    shape: tuple[int, ...],
) -> Array:
    try:
        return checked(what, function(q.copy()), shape)
    except Exception as error:
        at = q.round(3).tolist()
        raise PtbCbfError(f"the limit {limit.name!r} fails at q = {at}: {error}") from error


def _check_gradient(limit: PostureLimit, q: Array) -> None:
    """Raise unless the limit answers, and a gradient that was given is the distance's."""
    _distance(limit, q)
    given, found = _gradient(limit, q), _differences(limit, q)
    if np.linalg.norm(given - found) > 1e-3 * np.linalg.norm(found) + _STEP:
        raise PtbCbfError(
            f"the limit {limit.name!r} has the gradient {given.round(4).tolist()} where its "
            f"distance has {found.round(4).tolist()}. Correct it, or leave it out."
        )


def _differences(limit: PostureLimit, q: Array) -> Array:
    def distances(postures: Array) -> Array:
        return np.array([limit.distance(posture) for posture in postures], float)

    return np.asarray(central_differences(distances, q[None], np.full(len(q), _STEP))[0])
