"""How each joint behaves near rest, as its own residuals show it.

Some gears stick hard, and others creep, so that their dry friction turns over gradually. Either
way the model is poor there. So a window's error is taken to grow with the share of it that the
joint spends near rest. Its *trust* is a moving window's error over its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array

# The torque error of a stuck joint, as a multiple of a moving one's: at first, and the choices.
FIRST_STICKING, _STICKING = 10.0, np.geomspace(1.0, 1000.0, 19)
_SLIP_FACTORS = 2.0 ** np.arange(6)  # on the least slip speed
_WIDEST_SLIP = 0.1  # of the top speed; a wider turn would pass for viscous friction
_WORTH_DOUBLING = 0.02  # nats a window. Neighbouring errors are alike, so less may be chance.


@dataclass(frozen=True, eq=False)
class Turnover:
    """A choice of the speeds (n,) over which dry friction changes sign, and what follows."""

    slip_speed: Array
    terms: Array  # (windows, terms, n): the means of friction's terms, under a load of 1
    near_rest: Array  # (windows, n)


def slip_choices(least: Array, speed_max: Array) -> Array:
    """(choices, n), from the least slip speed up."""
    widest = np.maximum(least, _WIDEST_SLIP * speed_max)
    return np.asarray(np.minimum(np.outer(_SLIP_FACTORS, least), widest))


def trust(near_rest: Array, sticking: Array | float) -> Array:
    """From 0 to 1, for each window and joint."""
    return np.asarray(1 / np.sqrt(1 + (sticking * near_rest) ** 2))


def likeliest_turnover(
    choices: Sequence[Turnover], scales: Array, others: Array, efforts: Array
) -> tuple[Turnover, Array]:
    """Each joint's best choice, and the trust (windows, n) that goes with it.

    A choice's terms, times `scales`, and the `others` (windows, more, n) are fitted to the efforts
    (windows, n), joint by joint.
    """
    fits = [
        _fit(np.hstack([scales * each.terms, others]), efforts, each.near_rest) for each in choices
    ]
    surprises, trusts = (np.array(x) for x in zip(*fits, strict=True))
    best = (surprises + _WORTH_DOUBLING * np.arange(len(choices))[:, None]).argmin(axis=0)

    def chosen(options: Sequence[Array] | Array) -> Array:
        return np.stack([options[k][..., joint] for joint, k in enumerate(best)], axis=-1)

    fields = zip(*(vars(each).values() for each in choices), strict=True)
    return Turnover(*map(chosen, fields)), chosen(trusts)


def _fit(regressors: Array, efforts: Array, near_rest: Array) -> tuple[Array, Array]:
    """Each joint's negative log likelihood for a window, and the trust under which it is least."""
    trusts, weights = trust(near_rest, _STICKING[:, None, None]), trust(near_rest, FIRST_STICKING)
    spread = -np.log(trusts).mean(axis=1)
    for _ in range(3):  # the fit and the trust each depend on the other
        rows, targets = (regressors * weights[:, None]).transpose(2, 0, 1), (efforts * weights).T
        fits = [np.linalg.lstsq(*joint, rcond=None)[0] for joint in zip(rows, targets, strict=True)]
        residuals = efforts - (regressors * np.transpose(fits)).sum(axis=1)
        variances = np.mean((trusts * residuals) ** 2, axis=1) + np.finfo(float).tiny
        surprises = np.log(variances) / 2 + spread
        weights = trust(near_rest, _STICKING[surprises.argmin(axis=0)])
    return surprises.min(axis=0), weights
