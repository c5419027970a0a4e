"""The continuous-time CBF conditions at a state, and what to aim for where they mislead."""

from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array, Mask


@dataclass(frozen=True, eq=False)
class CbfConditions:
    """slopes · u + offsets ≥ 0, in rows. Every array may have a first axis of samples."""

    values: Array  # (rows,): the h of each row's barrier
    slopes: Array  # (rows, m): L_G h
    offsets: Array  # (rows,): the least L_f h, plus α(h)
    blind: Mask  # (rows,): a cap on H, where an input along L_G h may add energy for all we know

    def unmet(self, input_max: Array) -> Mask:
        """The rows that no input within the bounds can meet."""
        reach = (np.abs(self.slopes) * np.where(self.slopes != 0, input_max, 0.0)).sum(axis=-1)
        return np.asarray(self.offsets + reach < 0)

    def posed(self, nominal: Array, input_max: Array) -> tuple[Array, Array, Array]:
        """The slopes, offsets and target to solve for.

        For a learned H, L_G h = 0 is not quite at rest. Once the guarantee is lost there, to raise
        h as fast as possible would pin the state to that set, and slide it out of the safe one.
        So a blind row is then dropped, and the target is no input, under which no H can rise.
        """
        coasting = self.blind & (self.unmet(input_max) | (self.values < 0))
        return (
            np.where(coasting[..., None], 0.0, self.slopes),
            np.where(coasting, 0.0, self.offsets),
            np.where(coasting.any(axis=-1, keepdims=True), 0.0, nominal),
        )
