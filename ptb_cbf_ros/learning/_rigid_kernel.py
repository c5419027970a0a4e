"""The kernel for a robot with a URDF. Its prior knows the lengths, and learns the mass's scale."""

from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array, Mask
from ptb_cbf_ros.kinematics import BASE, KinematicTree
from ptb_cbf_ros.learning._hints import Hints
from ptb_cbf_ros.learning._prior import Prior, RobotKernel, TypicalSizes, friction_prior
from ptb_cbf_ros.posterior import MOMENTS, Domain, RigidBasis

_SHORTEST = 0.2  # m: the length that a link is taken to have if the URDF shows less
_LIGHTEST = 1e-3  # kg: from here the marginal likelihood raises the scale of the masses
_POWERS = np.array([0, 1, 1, 1, 2, 2, 2, 2, 2, 2])  # of a length, in each of a link's weights
_DIAGONAL = MOMENTS + np.array([0, 2, 5])  # of a link's inertia tensor
_MAKERS_DOUBT = 0.5  # of each stated figure, at least; the evidence raises it if they are worse
_DRIVERS_DOUBT = 0.01  # the same, for the masses with which a driver holds the arm up
_UNSEEN = 1e-5  # of a rotor's inertia shows on the link's side of the gear: as good as none
_SMALLEST_LINK = 0.2  # of the typical link's mass and size, for one that the URDF leaves bare


@dataclass(frozen=True, eq=False)
class RigidKernel(RobotKernel):
    """Every inertial weight is a typical mass times a power of a length, or near the maker's."""

    tree: KinematicTree
    hints: Hints

    def __call__(self, domain: Domain, sizes: TypicalSizes) -> tuple[RigidBasis, Prior]:
        """The basis, and its prior."""
        reaches, radius = self._reaches(), self._radius()
        unloaded = np.zeros(MOMENTS * len(reaches))
        basis = RigidBasis(self.tree, slip_speed=sizes.slip_speed, load_weights=unloaded)
        shape, centre = np.zeros((2, basis.inertia.stop))
        # Behind a gearbox, a rotor may weigh as much as all that it moves.
        shape[basis.rotors] = np.where(self.tree.sliding, len(reaches), (reaches + radius) ** 2)
        if self.hints.behind_sensors is not None:
            shape[basis.rotors] *= _UNSEEN
        masses = self.hints.masses
        if masses is not None and self.hints.masses_as_prior:
            shape[basis.rotors] *= masses[:, 0].mean()
            shape[basis.links], centre[basis.links] = self._sizes(masses), masses
            bodies = _one_scale(shape, _MAKERS_DOUBT, centre)
        else:
            shape[basis.links] = radius**_POWERS
            bodies = _one_scale(shape, _LIGHTEST, centre)
        return basis, bodies.joined(friction_prior(self.tree.sliding, sizes))

    def driver_gravity(self) -> Prior | None:
        """Near the URDF's masses, but for the last link, where the driver may know of a tool."""
        masses = self.hints.masses
        if masses is None or not self.hints.without_gravity:
            return None
        sizes, moments = (x[:, :MOMENTS] for x in (self._sizes(masses), masses))
        sizes = sizes * np.where(self._tips(), _MAKERS_DOUBT / _DRIVERS_DOUBT, 1.0)[:, None]
        return _one_scale(sizes.ravel(), _DRIVERS_DOUBT, moments.ravel())

    def turning(self, joints: Mask) -> "RigidKernel":
        """Itself: the URDF has decided."""
        return self

    def _sizes(self, masses: Array) -> Array:
        """(n, 10): the natural size of each stated weight. A last link may carry a tool."""
        least = np.where(self._tips(), 1.0, _SMALLEST_LINK)
        mass = np.maximum(masses[:, 0], least * masses[:, 0].mean())
        gyration = np.sqrt(np.abs(masses[:, _DIAGONAL]).max(axis=1) / mass)
        length = np.maximum(gyration, least * self._radius())
        return np.asarray(mass[:, None] * length[:, None] ** _POWERS)

    def _tips(self) -> Mask:
        """(n,): the joints that carry no other."""
        return ~np.isin(np.arange(len(self.tree.parents)), self.tree.parents)

    def _radius(self) -> float:
        """Half the length of the longest link."""
        carried = np.linalg.norm(self.tree.translations[self.tree.parents != BASE], axis=1)
        return float(max(carried.max(initial=0.0), self._reaches().min(), _SHORTEST)) / 2

    def _reaches(self) -> Array:
        """(n,): the length of the longest chain of links beyond each joint."""
        tree = self.tree
        reaches = np.zeros(len(tree.parents) + 1)  # the last is the base's
        np.maximum.at(reaches, tree.link_joints, np.linalg.norm(tree.link_places, axis=1))
        for joint in tree.order[::-1]:
            beyond = reaches[joint] + np.linalg.norm(tree.translations[joint])
            reaches[tree.parents[joint]] = max(reaches[tree.parents[joint]], beyond)
        return reaches[:-1]


def _one_scale(shape: Array, least: float, centre: Array) -> Prior:
    """Weights that share a scale, which the evidence raises from its least."""
    lowest = np.array([least])
    return Prior(np.zeros(len(shape), np.intp), shape, lowest, lowest, np.array([np.inf]), centre)
