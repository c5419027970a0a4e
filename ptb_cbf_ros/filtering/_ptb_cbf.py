"""The ptB-CBF as the paper writes it: in continuous time, for any port-Hamiltonian system."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros._arrays import Array
from ptb_cbf_ros._errors import PtbCbfError
from ptb_cbf_ros.barriers._bayesian import BayesianBarrier
from ptb_cbf_ros.filtering._bayesian_cbf import ContinuousFilter
from ptb_cbf_ros.filtering._class_k import ClassK
from ptb_cbf_ros.filtering._model_sets import drift_lower_bound
from ptb_cbf_ros.filtering._problem import Rows
from ptb_cbf_ros.posterior._bands import check_risk, pointwise_beta


class PtbCbf(ContinuousFilter):
    """Keeps Φ(x) + ∇hᵀG(x)u ≥ 0 for each component h of a Bayesian barrier.

    Φ = ∇hᵀμ_f − β_f‖Σ_f^½ ∇h‖ + α(h) is the drift-side lower bound, and β_f is of the barrier's
    own kind of bands. `alpha` is a slope or a function. `input_max` bounds each |u|.
    """

    def __init__(
        self,
        barrier: BayesianBarrier,
        eta_dr: float = 0.05,
        *,
        alpha: ClassK = 1.0,
        input_max: ArrayLike | None = None,
    ) -> None:
        super().__init__(alpha, input_max)
        check_risk(eta_dr, "eta_dr")
        if not isinstance(barrier, BayesianBarrier):
            raise PtbCbfError(
                f"a {type(barrier).__name__} is no Bayesian barrier. "
                "Give BayesianBarrier(model, barriers)."
            )
        self.barrier = barrier
        self._caps_energy = np.array([each._is_energy_cap for each in barrier.barriers])
        uniform = barrier.bands == "uniform"
        self.beta = barrier.model.drift_scale.beta(eta_dr) if uniform else pointwise_beta(eta_dr)

    def _rows(self, x: Array) -> tuple[Array, Rows]:
        states = self.barrier.model.system._states(x)[None]
        betas = np.asarray(self.barrier.beta), np.asarray(self.beta)
        values, slopes, offsets = self._batch(states, *betas)
        return values[0], Rows(slopes[0], offsets[0])

    def _batch(self, x: Array, energy_beta: Array, drift_beta: Array) -> tuple[Array, Array, Array]:
        """h and Φ (samples, barriers), and between them L_G h (samples, barriers, m).

        Each β is a number, or (samples, 1) to give each state budgets of its own.
        """
        prediction = self.barrier._predict(x)
        jets = self.barrier._jets(prediction, energy_beta)
        values, gradients = jets[..., 0], jets[..., 1:]
        lower_bound = drift_lower_bound(gradients, prediction.drift, drift_beta) + self._alpha(
            values
        )
        return values, gradients @ self.barrier.model.system.input_map(x), lower_bound

    def _posed(
        self, slopes: Array, offsets: Array, nominal: Array, input_max: Array
    ) -> tuple[Array, Array, Array]:
        """Where a cap on H cannot be met, aim for no input, under which no H can rise.

        That happens near L_G h = 0, which for a learned H is not quite at rest. To raise h as fast
        as possible there would pin the state to that set, and slide along it out of the safe one.
        The arguments may have a first axis of samples.
        """
        reach = (np.abs(slopes) * np.where(slopes != 0, input_max, 0.0)).sum(axis=-1)
        unmet = self._caps_energy & (offsets + reach < 0)
        return (
            np.where(unmet[..., None], 0.0, slopes),
            np.where(unmet, 0.0, offsets),
            np.where(unmet.any(axis=-1, keepdims=True), 0.0, nominal),
        )

    def _names(self, count: int) -> Sequence[str]:
        return [barrier.specification.name for barrier in self.barrier.barriers]
