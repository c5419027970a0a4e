"""A limit that a Python user writes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.foundation import Array, Indices, PtbCbfError, central_differences, checked
from ptb_cbf_ros.limits._position import PostureBarrier

_STEP = 1e-6  # rad or m


@dataclass(frozen=True)
class PostureLimit:
    """Keeps `distance(q)` from falling below zero, for q (n,) in the filter's order of joints.

    It should be smooth and in m or rad, since `gamma` and `position_margin` apply to it as they
    are. Without its `gradient`, it is called 2n more times a tick.
    """

    name: str
    distance: Callable[[Array], float]
    gradient: Callable[[Array], ArrayLike] | None = None


@dataclass(frozen=True, eq=False)
class CustomBarrier(PostureBarrier):
    """A user's limit in the model's order of joints. Its answers are checked at every tick."""

    name: str
    limit: PostureLimit
    order: Indices  # the model's joint for each of the user's
    margin: float

    def distance(self, q: Array) -> tuple[float, Array]:
        """φ and ∇φ."""
        slope, gradient = np.empty(len(q)), self.limit.gradient
        try:
            value = float(checked("its distance", self.limit.distance(q[self.order]), ()))
            found = gradient(q[self.order]) if gradient else self._differences(q[self.order])
            slope[self.order] = checked("its gradient", found, q.shape)
        except Exception as error:
            at = q[self.order].round(3).tolist()
            raise PtbCbfError(f"the limit {self.name!r} fails at q = {at}: {error}") from error
        return value, slope

    def check_gradient(self, q: Array) -> None:
        """Raise unless a gradient that was given is the distance's, at this posture."""
        given, found = self.distance(q)[1][self.order], self._differences(q[self.order])
        if np.linalg.norm(given - found) > 1e-3 * np.linalg.norm(found) + _STEP:
            raise PtbCbfError(
                f"the limit {self.name!r} has the gradient {given.round(4).tolist()} where its "
                f"distance has {found.round(4).tolist()}. Correct it, or leave it out."
            )

    def _differences(self, q: Array) -> Array:
        def distances(postures: Array) -> Array:
            return np.array([self.limit.distance(posture) for posture in postures], float)

        return np.asarray(central_differences(distances, q[None], np.full(len(q), _STEP))[0])
