"""The ptB-CBF as the paper writes it: in continuous time, for any port-Hamiltonian system."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.paper._bayesian_barrier import BayesianBarrier
from ptb_cbf_ros.paper._bayesian_cbf import CbfConditions, ClassK, ContinuousFilter
from ptb_cbf_ros.paper._hamiltonian import DriftEstimate
from ptb_cbf_ros.paper._model_sets import drift_lower_bound
from ptb_cbf_ros.paper._port_transversal import is_energy_cap
from ptb_cbf_ros.paper._system import checked_states
from ptb_cbf_ros.posterior import check_risk, pointwise_beta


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
        self._conditions_at = PtbConditions(barrier, self._alpha)
        uniform = barrier.bands == "uniform"
        self.beta = barrier.model.drift_scale.beta(eta_dr) if uniform else pointwise_beta(eta_dr)

    def _conditions(self, x: Array) -> tuple[Array, CbfConditions]:
        states = checked_states(self.barrier.model.system, x)[None]
        batch = self._conditions_at(states, np.asarray(self.barrier.beta), np.asarray(self.beta))
        return batch.values[0], CbfConditions(*(array[0] for array in vars(batch).values()))

    def _names(self, count: int) -> Sequence[str]:
        return [barrier.specification.name for barrier in self.barrier.barriers]


class PtbConditions:
    """The rows Φ(x) + ∇hᵀG(x)u ≥ 0 of a `PtbCbf`, at many states and budgets at once."""

    def __init__(self, barrier: BayesianBarrier, alpha: Callable[[Array], Array]) -> None:
        self._barrier, self._alpha = barrier, alpha
        self._caps_energy = np.array(list(map(is_energy_cap, barrier.barriers)))

    def __call__(self, x: Array, energy_beta: Array, drift_beta: Array) -> CbfConditions:
        """For states (samples, n). Each β is a number, or (samples, 1) for a budget each."""
        prediction = self._barrier.worst_case.predict(x)
        jets = self._barrier.worst_case.jets(prediction, energy_beta)
        values, gradients = jets[..., 0], jets[..., 1:]
        input_map = self._barrier.model.system.input_map(x)
        slopes = gradients @ input_map
        offsets = drift_lower_bound(gradients, prediction.drift, drift_beta) + self._alpha(values)
        # An input u takes out the power −∇HᵀGu, whose least value is bounded as the drift's is.
        efforts = DriftEstimate(prediction.mean[:, 0, 1:], prediction.covariance[:, 0, 1:, 0, 1:])
        taken_out = drift_lower_bound(-slopes @ input_map.swapaxes(1, 2), efforts, drift_beta)
        return CbfConditions(values, slopes, offsets, self._caps_energy & (taken_out <= 0))
