"""A torque-controlled robot in PyBullet."""

import importlib
import math
import os
import sys
import tempfile
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.simulation._mechanisms import GRAVITY
from ptb_cbf_ros.simulation._system import Body

_LONGEST_STEP = 0.0005  # s; the double pendulum's friction is stiff
_TOP_SPEED = 1000.0  # rad/s; PyBullet would clip every joint's speed at 100

_Self = TypeVar("_Self")


class Plant:
    """Advances one control period at a time, in physics steps of `step` seconds.

    Its meshes are loaded only if it is to be `seen`, or shown in the GUI.
    """

    def __init__(self, body: Body, period: float, gui: bool = False, seen: bool = False) -> None:
        if gui and sys.platform == "linux" and not os.environ.get("DISPLAY"):
            # PyBullet would end the process there and then.
            raise PtbCbfError("there is no display for PyBullet's window. Run without the GUI.")
        self._body = body
        self.substeps = math.ceil(round(period / _LONGEST_STEP, 6))
        self.step = period / self.substeps
        self._bullet = bullet = _import_quietly("pybullet")
        self._client = {"physicsClientId": bullet.connect(bullet.GUI if gui else bullet.DIRECT)}
        if self._client["physicsClientId"] < 0:
            raise PtbCbfError("PyBullet could not open its window. Run without the GUI.")
        bullet.setGravity(0, 0, -GRAVITY, **self._client)
        bullet.setTimeStep(self.step, **self._client)
        self._id = self._load(0 if gui or seen else bullet.URDF_IGNORE_VISUAL_SHAPES)
        links = range(self._call("getNumJoints"))
        self._joints = [x for x in links if self._call("getJointInfo", x)[2] != bullet.JOINT_FIXED]
        # Switch off the damping and the velocity motors that PyBullet adds unasked.
        for link in (-1, *links):
            self._call(
                "changeDynamics",
                link,
                linearDamping=0,
                angularDamping=0,
                maxJointVelocity=_TOP_SPEED,
            )
        self._zeros = [0.0] * len(self._joints)
        self._drive(bullet.VELOCITY_CONTROL, self._zeros)
        if gui:
            bullet.configureDebugVisualizer(bullet.COV_ENABLE_GUI, 0, **self._client)
            distance, height = body.view
            bullet.resetDebugVisualizerCamera(distance, 0, -5, [0, 0, height], **self._client)
        self.reset(np.add(self._zeros, body.home), np.zeros(len(self._joints)))

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Free the physics server."""
        if self._bullet.isConnected(**self._client):
            self._bullet.disconnect(**self._client)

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

    def weight(self) -> Array:
        """The torque that holds the robot still where it is."""
        q = self.position
        torque = self._call("calculateInverseDynamics", q.tolist(), self._zeros, self._zeros)
        return np.asarray(torque + q * self._body.stiffness)

    def advance(self, effort: Array) -> Array:
        """Hold the torque for one period. Returns [q, v] after each step, (substeps, 2, n)."""
        states = np.empty((self.substeps, 2, len(self._joints)))
        for state in states:
            # A torque lasts for one step only.
            self._drive(self._bullet.TORQUE_CONTROL, self._joint_torque(effort).tolist())
            self._bullet.stepSimulation(**self._client)
            self._read()
            state[:] = self.position, self.velocity
        return states

    def _load(self, flags: int) -> Any:
        urdf, flags = self._body.urdf, flags | self._bullet.URDF_USE_INERTIA_FROM_FILE
        with tempfile.TemporaryDirectory() as folder:
            path = urdf if isinstance(urdf, Path) else Path(folder, "robot.urdf")
            if not isinstance(urdf, Path):
                path.write_text(urdf.urdf, encoding="utf-8")
            return self._bullet.loadURDF(str(path), useFixedBase=True, flags=flags, **self._client)

    def _joint_torque(self, effort: Array) -> Array:
        """What is left for the links, after friction, springs and the motors' own rotors."""
        body, q, v = self._body, self.position, self.velocity
        torque: Array = effort - body.friction(v) - q * body.stiffness
        if body.rotors is None:
            return torque
        mass = np.add(self._call("calculateMassMatrix", q.tolist()), body.rotors)
        bias = self._call("calculateInverseDynamics", q.tolist(), v.tolist(), self._zeros)
        return np.asarray(torque - np.dot(body.rotors, np.linalg.solve(mass, torque - bias)))

    def _drive(self, mode: int, forces: list[float]) -> None:
        self._call("setJointMotorControlArray", self._joints, mode, forces=forces)

    def _read(self) -> None:
        states = self._call("getJointStates", self._joints)
        self.position: Array = np.array([state[0] for state in states])
        self.velocity: Array = np.array([state[1] for state in states])

    def _call(self, function: str, *arguments: Any, **options: Any) -> Any:
        return getattr(self._bullet, function)(self._id, *arguments, **options, **self._client)


def _import_quietly(name: str) -> Any:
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
