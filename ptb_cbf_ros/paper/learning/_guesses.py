"""Rough sizes of the energy and the noise, so that their search works in any units."""

import numpy as np
from scipy import sparse

from ptb_cbf_ros.foundation import Array, PtbCbfError, rms
from ptb_cbf_ros.paper.learning._observations import Observations


def quadratic_energies(data: Observations, offsets: Array) -> Array:
    """(K, n): each state's energy ½c(x − x*)², with each c from least squares and its error."""
    n = offsets.shape[1]
    design = data.operator @ (offsets.T[:, :, None] * np.eye(n)[:, None]).reshape(-1, n)
    # Each observation is weighted by the size of its noise, whatever its units.
    variances = sum(
        ceiling**2 * _row_variances(pattern)
        for ceiling, pattern in zip(noise_ceilings(data), data.patterns, strict=True)
    )
    design, values = design / np.sqrt(variances)[:, None], data.values / np.sqrt(variances)
    norms = np.linalg.norm(design, axis=0)
    if not norms.all():
        raise PtbCbfError(
            f"J − R is zero in column {int(norms.argmin())} at every sample, so the data say "
            "nothing of H along that state. Couple it to another, or leave it out."
        )
    solver = np.linalg.pinv(design / norms) / norms[:, None]
    curvatures = solver @ values
    errors = np.linalg.norm(solver, axis=1) * rms(values - design @ curvatures)
    return np.asarray(np.hypot(curvatures, errors) * offsets**2 / 2)


def noise_ceilings(data: Observations) -> Array:
    """For each source of noise, the size at which it would explain its own coordinate's data."""
    n = data.centres.shape[1]
    values = data.values.reshape(n, -1)
    sizes = rms(values.T)
    if not sizes.any():
        raise PtbCbfError(
            "the inputs alone explain every change of the state, so the data say nothing of H. "
            "Record the system moving through its domain."
        )
    sizes[sizes == 0] = sizes[sizes > 0].min()
    return np.array(
        [
            sizes[source % n]
            / np.sqrt(np.median(_row_variances(pattern).reshape(n, -1)[source % n]))
            for source, pattern in enumerate(data.patterns)
        ]
    )


def _row_variances(pattern: sparse.csr_matrix) -> Array:
    return np.asarray(pattern.power(2).sum(axis=1)).ravel()
