"""The weights of a robot with no URDF, less the terms that its logs do not clearly show.

Such a basis has far more terms than any one robot needs. The marginal likelihood takes the windows'
errors to be independent, which a real robot's are not, so it keeps terms that only fit those
errors. They do harm wherever the logs are thin, and a spring's polynomial grows without bound.
"""

import numpy as np
from scipy.stats import chi2

from ptb_cbf_ros.foundation import Array, Indices
from ptb_cbf_ros.learning._regression import RegressionFit

_CHANCE = 0.0027  # that errors alone give a term that is kept: three standard deviations


def pruned_weights(fit: RegressionFit, optional: list[Indices], scatter: Array) -> Array:
    """The fit's mean, given that each `optional` group of weights that may be chance is zero.

    `scatter` is the covariance that lasting errors add to the fit's. The least significant group
    goes first, since another that looks like it may then become clear.
    """
    units, groups = np.outer(fit.scales, fit.scales), list(optional)
    mean, posterior = fit.mean / fit.scales, fit.covariance / units
    doubt = posterior + scatter / units
    while groups:
        squares = [mean[x] @ np.linalg.solve(doubt[np.ix_(x, x)], mean[x]) for x in groups]
        chances = chi2.sf(squares, list(map(len, groups)))  # Wald's test
        if chances.max() < _CHANCE:
            break
        gone = groups.pop(chances.argmax())
        gain = np.linalg.solve(posterior[np.ix_(gone, gone)], posterior[gone]).T
        mean -= gain @ mean[gone]
        posterior -= gain @ posterior[gone]
        doubt -= gain @ doubt[gone]
        doubt -= doubt[:, gone] @ gain.T
    return np.asarray(mean * fit.scales)
