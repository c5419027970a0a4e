"""A user's scalar function of the state, with its gradient."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.foundation import Array, central_differences, checked

_STEP = 1e-6  # of each state's scale: near the cube root of the rounding error


@dataclass(frozen=True)
class StateFunction:
    """The callables take one state (n,), or if `vectorized` many, (samples, n)."""

    name: str
    function: Callable[[Array], ArrayLike]
    gradient: Callable[[Array], ArrayLike] | None = None
    vectorized: bool = False

    def jets(self, x: Array, scales: Array) -> Array:
        """(samples, 1 + n): each state's value and gradient, for states of this typical size."""
        if self.gradient is None:
            slopes = central_differences(self.values, x, _STEP * scales)
        else:
            slopes = self._apply(f"the gradient of {self.name}", self.gradient, x, x.shape[1:])
        return np.column_stack([self.values(x), slopes])

    def values(self, x: Array) -> Array:
        """(samples,)."""
        return self._apply(f"the value of {self.name}", self.function, x, ())

    def _apply(
        self, name: str, function: Callable[[Array], ArrayLike], x: Array, shape: tuple[int, ...]
    ) -> Array:
        if self.vectorized:
            return checked(name, function(x.copy()), (len(x), *shape))
        results: list[Any] = [function(state) for state in x.copy()]
        checked(name, results[0], shape)  # for an error in terms of one state
        return checked(name, results, (len(x), *shape))
