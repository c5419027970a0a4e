"""The weights nearest to a fit's that real links and rotors could have.

A link is possible if its pseudo-inertia ∫ [r, 1][r, 1]ᵀ dm is positive definite, which is convex
in the weights. We minimise

    ½ (w − μ)ᵀΣ⁻¹(w − μ) − Σ log det J(w) − Σ log rotor.

What the log decides stays where it is. What it leaves open moves to the middle of what is
possible, and not to its edge, where the mass matrix would be nearly singular.
"""

import numpy as np
from scipy.linalg import cholesky
from scipy.optimize import lsq_linear

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.posterior import MOMENTS, OFFSET, Basis, RigidBasis

_GROWTH = 10.0  # of the data's weight from one stage to the next, on the way to 1
_MOST_STEPS = 100  # of Newton's method, in a stage
_SETTLED = 1e-3  # Newton's decrement


def consistent_weights(basis: RigidBasis, mean: Array, precision: Array, scales: Array) -> Array:
    """For a Gaussian whose precision is that of the weights in units of their prior `scales`.

    Weights beyond the basis's are free.
    """
    cones = _cones(basis, len(mean)) * scales[:, None, None]
    centre = mean / scales
    x = centre.copy()
    x[basis.inertia] = 0.0
    x[basis.rotors] = x[basis.links[:, 0]] = 1.0
    x[basis.links[:, MOMENTS + np.array([0, 2, 5])]] = 1.0  # balls at the joints

    weight = min(1.0, 1 / float((x - centre) @ precision @ (x - centre)))
    while True:
        for _ in range(_MOST_STEPS):
            turned = np.linalg.inv(np.tensordot(x, cones, axes=1)) @ cones
            gradient = weight * precision @ (x - centre) - turned.trace(0, 1, 2)
            curvature = turned.reshape(len(x), -1) @ turned.swapaxes(1, 2).reshape(len(x), -1).T
            step = np.linalg.solve(weight * precision + curvature, gradient)
            decrement = np.sqrt(abs(gradient @ step))
            # A step of less than 1 in the barrier's own metric cannot leave the cones.
            x -= step / (1 + np.sqrt(abs(step @ curvature @ step)))
            if decrement < _SETTLED:
                break
        if weight == 1:
            return np.asarray(x * scales)
        weight = min(1.0, _GROWTH * weight)


def dissipative_weights(basis: Basis, mean: Array, precision: Array, scales: Array) -> Array:
    """The nearest weights whose friction only takes energy. Those of T and V stay as they are."""
    part = basis.friction
    lowest = np.zeros(basis.friction_places.shape)
    lowest[OFFSET] = -np.inf
    root = cholesky(precision[part, part])
    bounds = lowest.ravel(), np.inf
    nearest = lsq_linear(root, root @ (mean / scales)[part], bounds, method="bvls").x
    weights = mean.copy()
    weights[part] = np.maximum(nearest, lowest.ravel()) * scales[part]
    return weights


def _cones(basis: RigidBasis, count: int) -> Array:
    """(weights, 5n, 5n): what each adds to the block diagonal of pseudo-inertias and rotors."""
    n, units = len(basis.links), [pseudo_inertia(unit) for unit in np.eye(basis.links.shape[1])]
    cones = np.zeros((count, 5 * n, 5 * n))
    for joint, (link, rotor) in enumerate(zip(basis.links, basis.rotors, strict=True)):
        block = slice(5 * joint, 5 * joint + 4)
        cones[link, block, block], cones[rotor, block.stop, block.stop] = units, 1.0
    return cones


def pseudo_inertia(link: Array) -> Array:
    """(4, 4), from a link's ten weights."""
    tensor = link[MOMENTS:][np.array([[0, 1, 3], [1, 2, 4], [3, 4, 5]])]
    spread, moment = tensor.trace() / 2 * np.eye(3) - tensor, link[1:MOMENTS]
    return np.block([[spread, moment[:, None]], [moment, link[0]]])
