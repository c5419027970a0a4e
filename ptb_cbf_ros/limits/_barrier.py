"""What every barrier of a robot has in common.

Barriers are kept in joules: B = γφ − T is γ times the paper's h = φ − T/γ. By the power
balance Ṫ = vᵀ(u − ∇V − f), a barrier that caps T changes at

    Ḃ = vᵀ(ℓ + ∇V + f − u),

where ℓ is the gradient of the room that it leaves for T.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.paper.barriers import CredibleBox
from ptb_cbf_ros.posterior import Posterior

KINETIC, POTENTIAL = "kinetic", "potential"  # the storages in a robot's credible box


def energy_box(model: Posterior, q: Array, v: Array, eta: float) -> CredibleBox:
    """The energies that the posterior allows at one state, at the risk η_ptB."""
    kinetic, potential = model.kinetic_energy_band(q, v, eta), model.potential_energy_band(q, eta)
    return CredibleBox({KINETIC: kinetic, POTENTIAL: potential})


@dataclass(frozen=True, eq=False)
class BarrierValue:
    """One Bayesian barrier at one state, with ℓ = known_slope + potential_share · ∇V."""

    value: float  # J: the least B over the credible box
    margin: float  # J: how far above zero the filter aims to keep it
    known_slope: Array
    potential_share: float = 0.0


class Barrier(ABC):
    """A limit, reshaped so that the torque acts on its first derivative."""

    name: str
    caps_energy = True  # otherwise it is a floor under the total energy, and Ḃ = vᵀ(u − f)

    @abstractmethod
    def evaluate(self, q: Array, box: CredibleBox, gamma: float) -> BarrierValue:
        """The port-transversal Bayesian barrier: B at the worst vertex of the box."""
