"""The kernel for a robot with a URDF. Its prior knows the lengths, and learns the mass's scale."""

from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array, Mask
from ptb_cbf_ros.kinematics import BASE, KinematicTree
from ptb_cbf_ros.learning._prior import Kernel, Prior, TypicalSizes, friction_prior, slip_speed
from ptb_cbf_ros.posterior import Domain, RigidBasis

_SHORTEST = 0.2  # m: the length that a link is taken to have if the URDF shows less
_LIGHTEST = 1e-3  # kg: from here the marginal likelihood raises the scale of the masses


@dataclass(frozen=True, eq=False)
class RigidKernel(Kernel):
    """Every inertial weight is one typical mass times a power of a length."""

    tree: KinematicTree

    def __call__(self, domain: Domain, sizes: TypicalSizes) -> tuple[RigidBasis, Prior]:
        """The basis, and its prior."""
        basis, reaches = RigidBasis(self.tree, slip_speed(sizes)), self._reaches()
        carried = np.linalg.norm(self.tree.translations[self.tree.parents != BASE], axis=1)
        radius = max(carried.max(initial=0.0), reaches.min(), _SHORTEST) / 2
        shape = np.empty(basis.inertia.stop)
        shape[basis.links] = radius ** np.array([0, 1, 1, 1, 2, 2, 2, 2, 2, 2])
        # Behind a gearbox, a rotor may weigh as much as all that it moves.
        shape[basis.rotors] = np.where(self.tree.sliding, len(reaches), (reaches + radius) ** 2)
        masses = Prior(
            groups=np.zeros(len(shape), np.intp),
            shape=shape,
            initial=np.array([_LIGHTEST]),
            floor=np.array([_LIGHTEST]),
            ceiling=np.array([np.inf]),
        )
        return basis, masses.joined(friction_prior(self.tree.sliding, sizes))

    def turning(self, joints: Mask) -> "RigidKernel":
        """Itself: the URDF has decided."""
        return self

    def _reaches(self) -> Array:
        """(n,): the length of the longest chain of links beyond each joint."""
        tree = self.tree
        reaches = np.zeros(len(tree.parents) + 1)  # the last is the base's
        np.maximum.at(reaches, tree.link_joints, np.linalg.norm(tree.link_places, axis=1))
        for joint in tree.order[::-1]:
            beyond = reaches[joint] + np.linalg.norm(tree.translations[joint])
            reaches[tree.parents[joint]] = max(reaches[tree.parents[joint]], beyond)
        return reaches[:-1]
