"""A torque-controlled robot in PyBullet."""

import importlib
import math
import os
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.limits.body import Box
from ptb_cbf_ros.simulation._articulated import Articulated
from ptb_cbf_ros.simulation._contacts import Contacts
from ptb_cbf_ros.simulation._mechanisms import GRAVITY
from ptb_cbf_ros.simulation._plant_urdf import Held, plant_urdf
from ptb_cbf_ros.simulation._system import PlantBody

# s, by whether friction sticks. Smoothed friction is stiff, and so needs the shorter step.
_LONGEST_STEP = {False: 0.0005, True: 0.001}
_TOP_SPEED = 1000.0  # rad/s; PyBullet would clip every joint's speed at 100

_NO_FORCE = np.zeros(3)

_Self = TypeVar("_Self")
_idle_servers: list[int] = []  # empty ones. To start a server takes as long as 300 steps.


class Bullet:
    """PyBullet's functions with the client filled in: that of a given world, or of a new one."""

    def __init__(self, client: int | None = None) -> None:
        self.module = import_quietly("pybullet")
        self._client = self.module.connect(self.module.DIRECT) if client is None else client

    def __getattr__(self, function: str) -> Any:
        return partial(getattr(self.module, function), physicsClientId=self._client)


class Plant:
    """Advances one control period at a time, in physics steps of `step` seconds.

    Its meshes are loaded only if it is to be `seen`, or shown in the GUI.
    """

    def __init__(
        self, body: PlantBody, period: float, gui: bool = False, seen: bool = False
    ) -> None:
        if gui and sys.platform == "linux" and not os.environ.get("DISPLAY"):
            # PyBullet would end the process there and then.
            raise PtbCbfError("there is no display for PyBullet's window. Run without the GUI.")
        self._body, self._seen, n = body, gui or seen, len(body.joint_names)
        self.substeps = math.ceil(round(period / _LONGEST_STEP[body.sticks], 6))
        self.step = period / self.substeps
        self._zeros = [0.0] * n
        self._contacts: Contacts | None = None
        self._rotors = np.zeros((n, n)) + (body.rotors or 0.0)
        self._viscous, self._coulomb = np.zeros(n) + body.viscous, np.zeros(n) + body.coulomb
        self._stiffness = np.zeros(n) + body.stiffness
        if body.sticks:
            from ptb_cbf_ros.simulation._sticking import link_torque  # numba is slow to import

            self._after_sticking = link_torque
        self._bullet = bullet = import_quietly("pybullet")
        if _idle_servers and not gui:
            self._server = _idle_servers.pop()
        else:
            self._server = bullet.connect(bullet.GUI if gui else bullet.DIRECT)
        if self._server < 0:
            raise PtbCbfError("PyBullet could not open its window. Run without the GUI.")
        self._client = {"physicsClientId": self._server}
        self._load(body.urdf)
        if gui:
            bullet.configureDebugVisualizer(bullet.COV_ENABLE_GUI, 0, **self._client)
            distance, height = body.view
            bullet.resetDebugVisualizerCamera(distance, 0, -5, [0, 0, height], **self._client)
        self.reset(np.add(self._zeros, body.home), np.zeros(n))
        self.link_torque: Array = self.weight()  # what a sensor beyond the gears would feel

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def force(self) -> Array:
        """(3,): that of the contacts on what the arm holds, in the last step."""
        return self._contacts.force if self._contacts else _NO_FORCE

    @property
    def world(self) -> Bullet:
        """The one that it stands in, to add scenery to and take pictures of."""
        return Bullet(self._server)

    def close(self) -> None:
        """Free the physics server."""
        if not self._bullet.isConnected(**self._client):
            return
        if self._seen:
            self._bullet.disconnect(**self._client)
        else:
            self._bullet.resetSimulation(**self._client)
            _idle_servers.append(self._server)
        self._client["physicsClientId"] = self._server = -1

    def reset(self, position: Array, velocity: Array) -> None:
        """Put the robot in a state."""
        for state in zip(self._joints, position, velocity, strict=True):
            self._call("resetJointState", *state)
        self._read()

    def scale_last_link(self, factor: float) -> None:
        """Multiply its mass and inertia, as by picking up a load."""
        mass, _, inertia = self._call("getDynamicsInfo", self._joints[-1])[:3]
        heavier = {"mass": factor * mass, "localInertiaDiagonal": np.multiply(factor, inertia)}
        self._call("changeDynamics", self._joints[-1], **heavier)

    def carry(self, mass: float) -> None:
        """From now on an arm holds so many kg besides its tool. Its motion goes on unbroken."""
        self._reload(self._arm().carrying(mass))

    def grasp(self, held: Held | None, among: Sequence[Box]) -> None:
        """From now on an arm holds this or nothing, and these boxes resist what it holds."""
        self._reload(replace(self._arm(), held=held))
        self._contacts = Contacts(self._arm(), among, held) if held else None

    def jam(self, joint: int | slice) -> None:
        """From now on no torque moves this joint, or these."""
        if not self._body.sticks:
            raise PtbCbfError("only a joint that sticks can jam. Use the realistic drive.")
        self._coulomb[joint] = math.inf

    def release(self) -> None:
        """Free every joint that is jammed, as when brakes open."""
        self._coulomb = np.zeros_like(self._coulomb) + self._body.coulomb

    def weight(self) -> Array:
        """The torque that holds the robot still where it is, any load that it picked up aside."""
        q, urdf = self.position, self._body.urdf
        if isinstance(urdf, Articulated):
            return urdf.gravity(q)
        torque = self._call("calculateInverseDynamics", q.tolist(), self._zeros, self._zeros)
        return np.asarray(torque + q * self._stiffness)

    def advance(self, effort: Array) -> Array:
        """Hold the torque for one period. Returns [q, v] after each step, (substeps, 2, n)."""
        states = np.empty((self.substeps, 2, len(self._joints)))
        for substep in range(self.substeps):
            self.link_torque = self._left_for_links(effort)
            # A torque lasts for one step only.
            self._motors(self._bullet.TORQUE_CONTROL, self.link_torque.tolist())
            self._bullet.stepSimulation(self._server)
            states[substep] = self._read()
        return states

    def _arm(self) -> Articulated:
        if not isinstance(self._body.urdf, Articulated):
            raise PtbCbfError("this system has no hand to carry a load. Choose one of the arms.")
        return self._body.urdf

    def _reload(self, arm: Articulated) -> None:
        """PyBullet takes inverse dynamics from a copy of the body, which it finds by its address.

        `changeDynamics` would not reach that copy, and after `removeBody` a new body may get the
        old one's.
        """
        self._bullet.resetSimulation(**self._client)
        self._load(arm)
        Plant.reset(self, self.position, self.velocity)

    def _load(self, urdf: Path | Articulated) -> None:
        bullet = self._bullet
        bullet.setGravity(0, 0, -GRAVITY, **self._client)
        bullet.setTimeStep(self.step, **self._client)
        flags = bullet.URDF_USE_INERTIA_FROM_FILE
        flags |= 0 if self._seen else bullet.URDF_IGNORE_VISUAL_SHAPES
        with tempfile.TemporaryDirectory() as folder:
            path = urdf if isinstance(urdf, Path) else Path(folder, "robot.urdf")
            if not isinstance(urdf, Path):
                parts = urdf.joint_names, urdf.payload, self._seen, urdf.held
                text = plant_urdf(urdf.description, *parts)
                path.write_text(text, encoding="utf-8")
            self._id = bullet.loadURDF(str(path), useFixedBase=True, flags=flags, **self._client)
        links = range(self._call("getNumJoints"))
        self._joints = [x for x in links if self._call("getJointInfo", x)[2] != bullet.JOINT_FIXED]
        # Switch off the damping and the velocity motors that PyBullet adds unasked.
        undamped = {"linearDamping": 0, "angularDamping": 0, "maxJointVelocity": _TOP_SPEED}
        for link in (-1, *links):
            self._call("changeDynamics", link, **undamped)
        self._motors(bullet.VELOCITY_CONTROL, self._zeros)

    def _left_for_links(self, effort: Array) -> Array:
        """The effort, less friction, springs and what the motors' own rotors take."""
        body, q, v = self._body, self.position, self.velocity
        torque: Array = effort - q * self._stiffness if body.stiffness else effort
        if self._contacts is not None:
            torque = torque + self._contacts.torque(q, v, self.step)
        if not body.sticks:
            torque = torque - body.friction(v)
            if body.rotors is None:
                return torque
        bullet, server, (posture, speeds) = self._bullet, self._server, self._state
        rows = bullet.calculateMassMatrix(self._id, posture, 0, server)
        last = bullet.calculateInverseDynamics(self._id, posture, speeds, self._zeros, 0, server)
        # Flat, since NumPy is slow to read nested tuples.
        terms = np.fromiter(chain(*rows, last), float).reshape(-1, len(posture))
        mass, bias = terms[:-1], terms[-1]
        if body.sticks:
            friction, torque = (self._viscous, self._coulomb), np.asarray(torque, float)
            return self._after_sticking(mass, self._rotors, bias, *friction, v, torque, self.step)
        acceleration = np.linalg.solve(mass + self._rotors, torque - bias)
        return np.asarray(torque - self._rotors @ acceleration)

    def _motors(self, mode: int, forces: list[float]) -> None:
        self._bullet.setJointMotorControlArray(
            self._id, self._joints, mode, forces=forces, physicsClientId=self._server
        )

    def _read(self) -> Array:
        joints = self._bullet.getJointStates(self._id, self._joints, self._server)
        self._state = tuple(zip(*joints, strict=False))[:2]
        state = np.array(self._state)
        self.position: Array = state[0]
        self.velocity: Array = state[1]
        return state

    def _call(self, function: str, *arguments: Any, **options: Any) -> Any:
        return getattr(self._bullet, function)(self._id, *arguments, **options, **self._client)


def import_quietly(name: str) -> Any:
    """Import a module without the banner that its C code prints on standard error."""
    if name in sys.modules:
        return sys.modules[name]
    standard_error = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        return importlib.import_module(name)
    finally:
        os.dup2(standard_error, 2)
        os.close(standard_error)
