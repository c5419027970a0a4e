"""A Gaussian process over H, answering as a `HamiltonianPosterior`."""

from dataclasses import dataclass, field

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.paper.posterior._draws import ErrorDraws
from ptb_cbf_ros.paper.posterior._gaussian_process import GaussianProcess
from ptb_cbf_ros.paper.posterior._hamiltonian import HamiltonianPosterior
from ptb_cbf_ros.paper.structure import PortHamiltonianSystem
from ptb_cbf_ros.posterior import BandScale

_RESOLUTION = 1e-5  # of the typical H: a storage's variance is a difference of far larger ones


@dataclass(frozen=True, eq=False)
class LearnedHamiltonian(HamiltonianPosterior):
    """What GP-PHS and MS-PHS return. Users are also offered `noise` and `length_scales`."""

    system: PortHamiltonianSystem = field(repr=False)
    process: GaussianProcess = field(repr=False)
    energy_scale: BandScale = field(repr=False)
    drift_scale: BandScale = field(repr=False)
    learner: str
    noise: Array  # (n,): the standard deviation of each observed derivative, or state

    @property
    def length_scales(self) -> Array:
        """(n,): the kernel's length-scale along each state."""
        return self.process.kernel.length_scales

    @property
    def _resolution(self) -> float:  # type: ignore[override]
        return _RESOLUTION * self.process.size

    def _mean_jets(self, x: Array) -> Array:
        return self.process.mean(x)

    def _jets(self, points: Array) -> tuple[Array, Array]:
        return self.process.jets(points)

    def _ellipsoid_scale(self, names: tuple[str, ...]) -> BandScale:
        return ErrorDraws(self.process, self.system).ellipsoid_scale(names)
