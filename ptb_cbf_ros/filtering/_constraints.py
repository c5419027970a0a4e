"""The discrete-time ptB-CBF constraints: one row for each barrier.

A barrier that caps energy must obey

    v̄ᵀ(ℓ + g − u) − β_f σ + α(B − margin) ≥ 0,      g = ∇V + f,      v̄ = v + A(u − g),

where v̄ is the mean velocity over a look-ahead τ, and A = (τ/2)M⁻¹. With v in place of v̄
this is the paper's condition, which leaves the torque free at rest. `docs/filter.md` gives
the reasons for each term.
"""

from collections.abc import Sequence

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.limits import BarrierValue
from ptb_cbf_ros.parameters import Parameters
from ptb_cbf_ros.posterior import Dynamics
from ptb_cbf_ros.solvers import Problem, Rows

LEAST_TICKS_AHEAD = 4  # a shorter look-ahead would undo each tick's torque on the next
LARGEST_RESERVE = 0.01  # rad or m of range that the look-ahead may cost at a limit...
RESERVE_SHARE = 0.2  # ...or farther from it, this share of the room that is left
NOISE_STDS = 2.0  # of the kinetic energy's sensor noise, kept as a margin


class Constraints:
    """One tick's rows. Of the barriers, the first `caps` cap the energy and the rest floor it."""

    def __init__(
        self,
        barriers: Sequence[BarrierValue],
        caps: int,
        velocity: Array,
        dynamics: Dynamics,
        drift_beta: float,
        parameters: Parameters,
    ) -> None:
        self._caps, self._velocity, self._dynamics = caps, velocity, dynamics
        self._drift_beta, self._period = drift_beta, 1 / parameters.rate
        self._shares = np.array([barrier.potential_share for barrier in barriers])[:, None]
        known = np.array([barrier.known_slope for barrier in barriers]).reshape(-1, len(velocity))
        self.room_slopes: Array = known + self._shares * dynamics.gravity  # ℓ, (barriers, n)

        momentum = dynamics.mass @ velocity
        self.kinetic_energy = float(momentum @ velocity / 2)
        self.values: Array = np.array([barrier.value for barrier in barriers])

        # Below the speed Aℓ a row is met by a velocity that dies away in τ/2, and not by the
        # full torque ℓ. The extra distance costs that speed's kinetic energy, (τ²/8) ℓᵀM⁻¹ℓ,
        # so it is kept in reserve. The doubt in g costs range too, β_f σ(Aℓ)/α. Near a light
        # joint's limit the look-ahead is short, to keep both small. Elsewhere it is long, so
        # that little noise reaches the heavy joints.
        pulls = self.room_slopes @ dynamics.inverse_mass
        agility = (pulls * self.room_slopes).sum(axis=1)
        wariness = drift_beta * dynamics.drift_std(pulls, pulls) / (2 * parameters.alpha)
        lengths = np.sqrt((self.room_slopes**2).sum(axis=1))
        rooms = self.values + self.kinetic_energy
        allowed = np.maximum(LARGEST_RESERVE * lengths, RESERVE_SHARE * rooms).clip(1e-12)
        urgency = np.maximum(np.sqrt(agility / (8 * allowed)), wariness / allowed)  # 1/s
        affordable = 1 / urgency.max(initial=1 / parameters.look_ahead)
        look_ahead = max(affordable, LEAST_TICKS_AHEAD * self._period)
        self.metric: Array = look_ahead / 2 * dynamics.inverse_mass

        noise = NOISE_STDS * parameters.velocity_noise * np.sqrt(momentum @ momentum)
        margins = np.array([barrier.margin for barrier in barriers])
        self.slack: Array = self.values - margins - look_ahead**2 / 8 * agility - noise

    def rates(self, target: Array, lower: Array, upper: Array) -> Problem:
        """The problem whose rows are the lower credible bounds of each Ḃ."""
        return Problem(self.metric, target, self._cap_rates(), self._floor_rates(), lower, upper)

    def _cap_rates(self) -> Rows:
        """v̄ᵀ(ℓ + g − u) − β_f σ, less the term −uᵀAu that all rows share."""
        dynamics, velocity = self._dynamics, self._velocity
        slopes, shares = self.room_slopes[: self._caps], self._shares[: self._caps]
        holding = dynamics.gravity + dynamics.friction
        unforced = velocity - self.metric @ holding  # v̄ at u = 0
        neutral = slopes + holding  # the torque that leaves each B as it is
        # An error in g acts twice: on the power, and on v̄, where the slope ℓ sees it.
        through_velocity = slopes @ self.metric
        doubt = dynamics.drift_std((1 + shares) * velocity, np.ones_like(shares) * velocity)
        doubt += dynamics.drift_std(through_velocity, through_velocity)
        return Rows(neutral @ self.metric - unforced, neutral @ unforced - self._drift_beta * doubt)

    def _floor_rates(self) -> Rows:
        """Ḣ = vᵀ(u − f) − β_f σ, over one tick.

        The mean power is convex in u, so its tangent at u = f lies below it. The look-ahead
        has no place here: it would count a reversal as a gain, though H dips on the way.
        """
        dynamics, count = self._dynamics, len(self.values) - self._caps
        if not count:
            return Rows(np.empty((0, len(self._velocity))), np.empty(0))
        coasting = self._velocity + self._period / 2 * dynamics.acceleration(dynamics.friction)
        doubt = dynamics.drift_std(np.zeros_like(coasting), coasting)
        offset = -coasting @ dynamics.friction - self._drift_beta * doubt
        return Rows(np.tile(coasting, (count, 1)), np.full(count, offset))
