"""Length-scales, amplitudes and noise levels from the marginal likelihood."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cho_solve, cholesky, lapack, solve_triangular
from scipy.optimize import brentq, minimize

from ptb_cbf_ros.foundation import Array, Indices, PtbCbfError, rms
from ptb_cbf_ros.paper._gaussian_process import GaussianProcess
from ptb_cbf_ros.paper._kernel import AnchoredKernel
from ptb_cbf_ros.paper._observations import Observations

# Each hyperparameter is searched as a multiple of a rough guess: (least, first, most).
# A length-scale's guess is the data's distance from the equilibrium. Beyond the longest, the prior
# is so nearly quadratic that a few samples of a stiffening spring give a confident, linear one.
_LENGTH_SCALE = (0.2, 2.0, 4.0)
# An energy's guess comes from a quadratic fit. Without a floor, a few noisy samples can be
# explained as noise alone, with a confident H = 0.
_ENERGY = (0.5, 1.5, 1e3)
# A noise's guess is the size that would explain the observations on its own.
_NOISE = (1e-4, 0.1, 3.0)
_MOST_ITERATIONS = 200  # the paper's
_SETTLED = 1e-5  # change in the log likelihood of one observation
_STEP = 1e-6  # in a log hyperparameter, for the kernel's slope
_PLAUSIBLE = 1.645**2 / 2  # the fall in log likelihood that marks a one-sided 95% bound
_SINGULAR = 1e-13  # share of an observation's variance that must be its own


@dataclass(frozen=True, eq=False)
class EvidenceMaximum:
    """A posterior, and the hyperparameters that it was conditioned with."""

    process: GaussianProcess
    sensor_noise: Array  # (n,): the most likely standard deviation
    sensor_errors: Array  # (K, n): the most likely noise in each sample
    point: Array  # where the search ended, from which another may start


class Evidence:
    """The marginal likelihood, over the logs of [length-scales, terms' energies, noise levels].

    A term's energy is its prior RMS over the data, which unlike its amplitude hardly depends on
    the length-scales.
    """

    def __init__(self, data: Observations, term_sizes: Indices, equilibrium: Array) -> None:
        self._data = data
        self._shapes = [(pattern @ pattern.T).tocoo() for pattern in data.patterns]
        offsets = data.centres - equilibrium
        self._kernel = AnchoredKernel(
            term_sizes, np.ones(len(term_sizes)), rms(offsets), equilibrium
        )
        energies = _quadratic_energies(data, offsets)
        guesses = (
            (self._kernel.length_scales, _LENGTH_SCALE),
            ([rms(energies[:, term].sum(axis=1)) for term in self._kernel.terms], _ENERGY),
            (_noise_ceilings(data), _NOISE),
        )
        ranges = np.log(np.vstack([np.outer(guess, multiples) for guess, multiples in guesses]))
        self._least, self._first, self._most = ranges.T
        self._kernel_size = len(equilibrium) + len(term_sizes)

    def maximise(self, sensor_noise: Array | None, start: Array | None = None) -> EvidenceMaximum:
        """The most likely hyperparameters' posterior. The sensors' noise is held if it is given."""
        least, most = self._least.copy(), self._most.copy()
        if sensor_noise is not None:
            held = slice(self._kernel_size, self._kernel_size + len(sensor_noise))
            least[held] = most[held] = np.log(np.maximum(sensor_noise, 1e-100))
        first = np.clip(self._first if start is None else start, least, most)
        count = len(self._data.values)
        initial = self.cost(first)[0]

        # Taken per observation and from the start, the search is the same in any units.
        def cost(point: Array) -> tuple[float, Array]:
            try:
                value, slopes = self.cost(point)
            except PtbCbfError:  # a step too far; the line search comes back
                return 1.0, np.zeros_like(point)
            return (value - initial) / count, slopes / count

        point = minimize(
            cost,
            first,
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([least, most]),
            options={"maxiter": _MOST_ITERATIONS, "ftol": _SETTLED},
        ).x
        return self._condition(point, self._widened(point, most))

    def _condition(self, point: Array, widened: Array) -> EvidenceMaximum:
        root = self._root(self._prior(widened), widened)
        whitening = solve_triangular(root, self._data.operator.toarray(), lower=True)
        solved = cho_solve((root, True), self._data.values)
        weights = self._data.operator.T @ solved
        process = GaussianProcess(self._kernel_at(widened), self._data.centres, weights, whitening)
        variances, n = self._variances(widened), self._data.centres.shape[1]
        errors = [variances[i] * (self._data.patterns[i].T @ solved) for i in range(n)]
        return EvidenceMaximum(
            process, np.sqrt(self._variances(point)[:n]), np.column_stack(errors), point
        )

    def cost(self, point: Array) -> tuple[float, Array]:
        """The negative log marginal likelihood ½yᵀC⁻¹y + ½ ln|C|, and its gradient."""
        values, operator = self._data.values, self._data.operator
        prior = self._prior(point)
        root = self._root(prior, point)
        solved = cho_solve((root, True), values, check_finite=False)
        # The slope along any hyperparameter is ½ Σ (C⁻¹ − C⁻¹yyᵀC⁻¹) ∘ ∂C.
        inverse = lapack.dpotri(root, lower=True)[0]
        pull = inverse + np.tril(inverse, -1).T - np.outer(solved, solved)
        pull_on_prior = operator.T @ (operator.T @ pull).T
        slopes = [
            np.vdot(pull_on_prior, self._prior(point + step) - prior) / (2 * _STEP)
            for step in _STEP * np.eye(len(point))[: self._kernel_size]
        ]
        for shape, variance in zip(self._shapes, self._variances(point), strict=True):
            slopes.append(variance * pull[shape.row, shape.col] @ shape.data)
        return float(values @ solved / 2 + np.log(np.diag(root)).sum()), np.array(slopes)

    def _widened(self, point: Array, most: Array) -> Array:
        """The point with each energy and noise at the upper end of what the data make plausible.

        Few samples leave these in doubt, and their most likely values are then too small, often
        zero. Bands made with those would be far too narrow.
        """
        prior, widened = self._prior(point), point.copy()

        def cost(index: int, level: float) -> float:
            moved = np.where(np.arange(len(point)) == index, level, point)
            root = self._root(self._prior(moved) if index < self._kernel_size else prior, moved)
            whitened = solve_triangular(root, self._data.values, lower=True, check_finite=False)
            return float(whitened @ whitened / 2 + np.log(np.diag(root)).sum())

        ceiling = cost(-1, 0.0) + _PLAUSIBLE

        def excess(level: float, index: int) -> float:
            try:
                return cost(index, level) - ceiling
            except PtbCbfError:  # an energy so large that the noise is lost in its rounding
                return _PLAUSIBLE

        for index in range(len(self._kernel.equilibrium), len(point)):
            widened[index] = most[index]
            if excess(most[index], index) > 0:
                widened[index] = brentq(excess, point[index], most[index], (index,), xtol=0.02)
        return widened

    def _kernel_at(self, point: Array) -> AnchoredKernel:
        n = len(self._kernel.equilibrium)
        unit = replace(self._kernel, length_scales=np.exp(point[:n]))
        typical = np.sqrt(unit.term_variances(self._data.centres).mean(axis=1))
        return replace(unit, amplitudes=np.exp(point[n : self._kernel_size]) / typical)

    def _prior(self, point: Array) -> Array:
        """(nK, nK): the covariance of ∇H at the centres."""
        centres = self._data.centres
        return self._kernel_at(point).matrix(centres, centres)[1:, :, 1:].reshape(centres.size, -1)

    def _variances(self, point: Array) -> Array:
        return np.exp(2 * point[self._kernel_size :])

    def _root(self, prior: Array, point: Array) -> Array:
        """L, the lower Cholesky factor of the observations' covariance."""
        covariance = self._data.operator @ (self._data.operator @ prior).T
        for shape, variance in zip(self._shapes, self._variances(point), strict=True):
            covariance[shape.row, shape.col] += variance * shape.data
        try:
            root = cholesky(covariance, lower=True, check_finite=False)
            if (np.diag(root) ** 2 > _SINGULAR * np.diag(covariance)).all():
                return np.asarray(root)
        except LinAlgError:
            pass
        raise PtbCbfError(
            "the kernel matrix is singular: some observations repeat others, with too little "
            "noise to tell them apart. Give a larger noise, leave it to be learned, or thin the "
            "samples."
        )


def _quadratic_energies(data: Observations, offsets: Array) -> Array:
    """(K, n): each state's energy ½c(x − x*)², with each c from least squares and its error."""
    n = offsets.shape[1]
    design = data.operator @ (offsets.T[:, :, None] * np.eye(n)[:, None]).reshape(-1, n)
    # Each observation is weighted by the size of its noise, whatever its units.
    variances = sum(
        ceiling**2 * _row_variances(pattern)
        for ceiling, pattern in zip(_noise_ceilings(data), data.patterns, strict=True)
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


def _noise_ceilings(data: Observations) -> Array:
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
