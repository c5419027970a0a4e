"""A geared joint's friction, which is linear in five weights:

    f = b v + o + tanh(v/ε) (c + r √|v| + l |∇V|).

b is viscous friction, o a torque sensor's offset, and c Coulomb friction. r bends the curve, as a
lubricant's does. l makes dry friction grow with the weight that the gear carries. No weight but o
is negative, so f − o only ever takes energy. Model files before format 4 have the first three.
"""

import numpy as np

from ptb_cbf_ros.foundation import Array

VISCOUS, COULOMB, OFFSET, ROOT, LOAD = range(5)
PLAIN_TERMS, GEARED_TERMS = 3, 5


def friction_terms(v: Array, slip_speed: Array, load: Array | None) -> Array:
    """(..., terms, n): what multiplies each weight. Plain friction has no `load`, ∇V."""
    sign = np.tanh(v / slip_speed)
    terms = [v, sign, np.ones(v.shape)]
    if load is not None:
        terms += [sign * np.sqrt(np.abs(v)), sign * np.abs(load)]
    return np.stack(terms, axis=-2)


def by_joint(terms: Array) -> Array:
    """(..., n, terms · n): the terms as features, each of which acts on its own joint only."""
    n = terms.shape[-1]
    features = terms[..., None, :, :] * np.eye(n)[:, None]
    return features.reshape(*terms.shape[:-2], n, -1)


def dry_level(weights: Array, load: Array) -> Array:
    """(..., n): c + l |∇V|, the torque that a joint at rest holds, for weights (terms, n)."""
    per_load = weights[LOAD] if len(weights) > LOAD else 0.0
    return np.asarray(np.maximum(weights[COULOMB] + per_load * np.abs(load), 0.0))
