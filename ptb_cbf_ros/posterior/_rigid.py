"""Rigid links on a known tree: Pinocchio's regressors, which use only the kinematics.

The weights are each link's inertia tensor about its joint (xx, xy, yy, xz, yz, zz), each motor's
rotor inertia, each link's mass and first moment (m, mx, my, mz), and then friction.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ptb_cbf_ros.foundation import Array, Indices
from ptb_cbf_ros.kinematics import KinematicTree, import_pinocchio
from ptb_cbf_ros.posterior._basis import Basis
from ptb_cbf_ros.posterior._robot import RobotPosterior

TENSOR, MOMENTS = 6, 4  # weights of each link
GRAVITY = 9.81  # m/s², as Pinocchio has it


@dataclass(frozen=True, eq=False)
class RigidBasis(Basis):
    """Eleven weights of T for each joint, of which the last four are V's too."""

    tree: KinematicTree

    @cached_property
    def rotors(self) -> Indices:
        """(n,): where the rotor inertias lie."""
        return TENSOR * len(self.slip_speed) + np.arange(len(self.slip_speed))

    @cached_property
    def inertia(self) -> slice:
        """Where the weights of T lie."""
        return slice(0, (TENSOR + 1 + MOMENTS) * len(self.slip_speed))

    @cached_property
    def potential(self) -> slice:
        """Where the weights of V lie."""
        return slice((TENSOR + 1) * len(self.slip_speed), self.inertia.stop)

    @cached_property
    def links(self) -> Indices:
        """(n, 10): where each link's weights lie, in Pinocchio's order: moments, then tensor."""
        places = np.arange(self.inertia.stop)
        tensors = places[: self.rotors[0]].reshape(-1, TENSOR)
        return np.hstack([places[self.potential].reshape(-1, MOMENTS), tensors])

    def weights_of_a_kilogram(self, joint: int, center: Array, inertia: Array) -> Array:
        """(11n,), for a mass that a joint carries. `inertia` is about its centre, for each kg."""
        about_joint = inertia + center @ center * np.eye(3) - np.outer(center, center)
        weights = np.zeros(self.inertia.stop)
        weights[self.links[joint]] = 1.0, *center, *about_joint.flat[[0, 1, 4, 2, 5, 8]]
        return weights

    def kinetic_features(self, q: Array, v: Array) -> Array:
        """(..., 11n), with T = features · w[inertia]."""
        features = self._regressor("KineticEnergy", 1, q, v)[..., 0, :]
        features[..., self.rotors] = v**2 / 2
        return features

    def potential_functions(self, q: Array) -> Array:
        """ψ, (..., 4n)."""
        return self._regressor("PotentialEnergy", 1, q)[..., 0, self.potential]

    def potential_slopes(self, q: Array) -> Array:
        """∂ψ/∂q, (..., n, 4n): the torques at rest."""
        return self.body_features(q, np.zeros(q.shape), np.zeros(q.shape))[..., self.potential]

    def rescalings(self, weights: Array) -> Array:
        """Each rotor's inertia, and all the links' masses together."""
        directions = np.vstack([np.eye(self.size)[self.rotors], np.zeros(self.size)])
        directions[-1, self.links] = weights[self.links]
        return directions

    def body_features(self, q: Array, v: Array, acceleration: Array) -> Array:
        """(..., n, 11n): those of the torque that the links and rotors take, with no friction."""
        n = q.shape[-1]
        features = self._regressor("JointTorque", n, q, v, acceleration)[..., self.tree.ranks, :]
        features[..., self.rotors] = acceleration[..., None] * np.eye(n)
        return features

    def _regressor(self, name: str, rows: int, *signals: Array) -> Array:
        """(..., rows, 11n): one of Pinocchio's, with its columns in our order."""
        function = getattr(import_pinocchio(), f"compute{name}Regressor")
        columns = self.links[self.tree.order].ravel()
        found = _at_each(function, self._pinocchio, self.tree, (rows, len(columns)), *signals)
        features = np.zeros((*found.shape[:-1], self.inertia.stop))
        features[..., columns] = found
        return features

    def __getstate__(self) -> dict[str, Any]:
        return _without_pinocchio(self)

    @cached_property
    def _pinocchio(self) -> tuple[Any, Any]:
        model = self.tree.pinocchio_model()
        return model, model.createData()


class RigidPosterior(RobotPosterior):
    """A model that was learned with a URDF."""

    basis: RigidBasis

    @property
    def kinematics(self) -> KinematicTree:
        """What the model carries of the URDF."""
        return self.basis.tree

    def mass_matrix(self, q: Array) -> Array:
        """The mean of M(q), (..., n, n)."""
        tree, n = self.basis.tree, q.shape[-1]
        upper = np.triu(_at_each(import_pinocchio().crba, self._weightless, tree, (n, n), q))
        links = upper + np.triu(upper, 1).swapaxes(-1, -2)
        rotors = np.diag(self.mean[self.basis.rotors])
        return np.asarray(links[..., tree.ranks[:, None], tree.ranks] + rotors)

    def _coriolis(self, q: Array, v: Array) -> Array:
        tree, bias = self.basis.tree, import_pinocchio().nonLinearEffects
        return _at_each(bias, self._weightless, tree, v.shape, q, v)[tree.ranks]

    def __getstate__(self) -> dict[str, Any]:
        return _without_pinocchio(self)

    @cached_property
    def _weightless(self) -> tuple[Any, Any]:
        """Pinocchio's model of the mean links, with no gravity, and its data."""
        pin, basis = import_pinocchio(), self.basis
        model = basis.tree.pinocchio_model()
        model.gravity = pin.Motion.Zero()
        for index, places in enumerate(basis.links[basis.tree.order], start=1):
            model.inertias[index] = pin.Inertia.FromDynamicParameters(self.mean[places])
        return model, model.createData()


def _without_pinocchio(owner: object) -> dict[str, Any]:
    """What to pickle. Pinocchio's data come back too small for its regressors, which then crash."""
    return {name: x for name, x in vars(owner).items() if name not in ("_pinocchio", "_weightless")}


def _at_each(
    function: Callable[..., Array],
    pinocchio: tuple[Any, Any],
    tree: KinematicTree,
    shape: tuple[int, ...],
    *signals: Array,
) -> Array:
    """(..., *shape): a function of Pinocchio's at each sample of signals (..., n)."""
    stacked = np.stack(np.broadcast_arrays(*signals), axis=-2).take(tree.order, axis=-1)
    answers = np.empty((*stacked.shape[:-2], *shape))
    samples = stacked.reshape(-1, *stacked.shape[-2:])
    for answer, sample in zip(answers.reshape(-1, *shape), samples, strict=True):
        answer[:] = function(*pinocchio, *sample)
    return answers
