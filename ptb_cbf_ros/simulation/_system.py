"""What describes a simulated system."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.simulation._articulated import Articulated
from ptb_cbf_ros.simulation._mechanisms import Mechanism
from ptb_cbf_ros.simulation._plant_urdf import Held

_SLIP_SPEED = 0.01  # rad/s over which Coulomb friction changes sign


@dataclass(frozen=True)
class PlantBody:
    """A URDF, and the physics that the format cannot state. A scalar serves every joint."""

    urdf: Path | Articulated
    joint_names: tuple[str, ...]
    viscous: float | tuple[float, ...] = 0.0  # Nm s/rad
    coulomb: float | tuple[float, ...] = 0.0  # Nm
    stiffness: float | tuple[float, ...] = 0.0  # Nm/rad
    rotors: tuple[tuple[float, ...], ...] | None = None  # added to M
    view: tuple[float, float] = (3.0, -0.7)  # m: the camera's distance and height
    home: float | tuple[float, ...] = 0.0  # the posture that it starts at and moves about
    compensates_gravity: bool = False  # its driver adds the weight to each command
    sticks: bool = False  # its dry friction holds a joint still, and is not smoothed near rest

    def sticking(self) -> "PlantBody":
        """The same, with dry friction that sticks."""
        return replace(self, sticks=True)

    def friction(self, v: Array) -> Array:
        """The torque that friction takes, (..., n)."""
        return np.asarray(v * self.viscous + np.tanh(v / _SLIP_SPEED) * self.coulomb)


@dataclass(frozen=True)
class Ratings:
    """What an arm's maker allows, joint by joint."""

    tip: str  # the link that carries the tool
    position_min: tuple[float, ...]  # rad
    position_max: tuple[float, ...]
    velocity_max: tuple[float, ...]  # rad/s
    effort_max: tuple[float, ...]  # Nm
    load: float  # kg


@dataclass(frozen=True)
class System:
    """A body, its closed form, and the scenario in which it is shown."""

    name: str
    body: PlantBody
    truth: Mechanism
    units: tuple[str, str]  # of position and of effort
    reach: float | tuple[float, ...]  # how far each joint swings when a log is recorded
    pace: float  # rad/s: the typical frequency of that motion, and of the demo's commands
    duration: float  # s that the demo takes to show each of its moves
    parameters: Mapping[str, Any]  # of the filter
    recording: float = 30.0  # s of motion that the demo learns from
    # Each joint's swing is quicker by this factor. A light wrist shows its inertia only if brisk.
    briskness: float | tuple[float, ...] = 1.0
    bandwidth: float = 0.0  # rad/s, of the demo's planner, if much friction needs a stiff one
    ratings: Ratings | None = None  # of an arm that has a maker

    def driven(self, compensates_gravity: bool) -> "System":
        """The same, behind a driver that adds gravity or one that does not."""
        return replace(self, body=replace(self.body, compensates_gravity=compensates_gravity))

    def with_friction_cancelled(self, share: float) -> "System":
        """The same, behind a driver that cancels so much of its friction."""
        viscous, coulomb = (
            tuple((1 - share) * np.broadcast_to(x, len(self.body.joint_names)))
            for x in (self.body.viscous, self.body.coulomb)
        )
        return replace(self, body=replace(self.body, viscous=viscous, coulomb=coulomb))

    def holding(self, held: Held) -> "System":
        """The same arm with this in its grip, of which its servo knows."""
        arm = replace(self.arm, held=held)
        return replace(self, body=replace(self.body, urdf=arm), truth=arm)

    @property
    def arm(self) -> Articulated:
        """The `truth`, for a task that needs an arm's."""
        if not isinstance(self.truth, Articulated):
            raise PtbCbfError(f"{self.name} has no hand. Choose one of the arms.")
        return self.truth

    @property
    def rated(self) -> Ratings:
        """The `ratings`, for a task that needs them."""
        if self.ratings is None:
            raise PtbCbfError(f"{self.name} has no maker's limits. Choose one of the arms.")
        return self.ratings

    @property
    def home(self) -> Array:
        """(n,): the posture at which it starts."""
        return np.zeros(len(self.body.joint_names)) + self.body.home

    @property
    def description(self) -> Path | None:
        """The URDF that a learner may be given, if the system is too large to do without."""
        return self.body.urdf.description if isinstance(self.body.urdf, Articulated) else None
