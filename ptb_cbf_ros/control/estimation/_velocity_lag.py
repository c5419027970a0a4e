"""Measuring by how much the driver's velocity lags its position, as any smoothing makes it do.

`actuation_delay` includes that lag τ, but the position does not suffer it. So a prediction over the
whole delay starts from q − τv, which is the position that belongs to the velocity. To first order

    Δq − ∫v dt = τ·Δv + κ·∫v dt,

and τ is fitted to that by least squares. κ takes up lost states, and a rate that is not as given.
"""

import math
from typing import NamedTuple

import numpy as np

from ptb_cbf_ros.control._tuning import Drive, Tuning
from ptb_cbf_ros.control.estimation._estimator import Measurement
from ptb_cbf_ros.numerics import Matrix, Vector, jit, put

_MEMORY = 10.0  # s of changing speed over which the fit forgets, so that no fault marks it for good
_RIDGE = 1e-3  # until the motion tells τ from κ, this gives it all to τ


class VelocityLag(NamedTuple):
    """Changed in place. Each Δ and ∫ fades at the observer's bandwidth."""

    seconds: Vector  # (1,): τ
    applied: Vector  # (1,): τ as it was for this tick's state, before that tick's sample moved it
    last: Measurement  # NaN after an interruption
    terms: Matrix  # (n, 3): Δv, ∫v dt and the left side
    products: Matrix  # (2, 3): the normal equations

    def restart(self) -> None:
        """Forget all that was seen."""
        self.seconds[:] = self.applied[:] = self.products[:] = 0.0
        self.interrupt()

    def interrupt(self) -> None:
        """Note that the next sample does not follow the last."""
        self.last.position[:] = np.nan


def no_velocity_lag(n: int) -> VelocityLag:
    """One that must yet be restarted."""
    return VelocityLag(
        np.zeros(1), np.zeros(1), Measurement(*np.zeros((2, n))), np.zeros((n, 3)), np.zeros((2, 3))
    )


@jit
def fit_velocity_lag(
    measured: Measurement, follows: bool, drive: Drive, tuning: Tuning, lag: VelocityLag
) -> None:
    """Take in a sample, which `follows` from the one before or does not."""
    period, products, last = tuning.period, lag.products, lag.last
    follows, fading = follows and not math.isnan(last.position[0]), tuning.observer_bandwidth
    kept = math.exp(-fading * period)
    for j in range(len(lag.terms)):
        terms, travel = lag.terms[j], period * (measured.velocity[j] + last.velocity[j]) / 2
        gain, moved = (
            measured.velocity[j] - last.velocity[j],
            measured.position[j] - last.position[j],
        )
        for k, step in enumerate((gain, travel * fading, moved - travel)):
            terms[k] = kept * terms[k] + step if follows else 0.0
        if abs(terms[0]) > drive.creep_speed[j]:  # less may be noise, which would pull τ to zero
            for row in range(2):
                for k in range(3):
                    products[row, k] += terms[row] * terms[k] - products[row, k] * period / _MEMORY
    put(last.position, measured.position)
    put(last.velocity, measured.velocity)
    if products[0, 0] > 0:
        share = products[0, 1] / (products[1, 1] + _RIDGE * products[0, 0])
        fit = (products[0, 2] - share * products[1, 2]) / (products[0, 0] - share * products[0, 1])
        lag.seconds[0] = min(max(fit, 0.0), tuning.actuation_delay)
