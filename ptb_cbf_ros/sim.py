"""The demo's simulated robots, to try a policy on from Python."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ptb_cbf_ros.bringup import plan_scenario
from ptb_cbf_ros.foundation import Array, PtbCbfError, checked
from ptb_cbf_ros.paper import save_model
from ptb_cbf_ros.parameters import write_parameter_file
from ptb_cbf_ros.simulation import Rig

__all__ = ["SimulatedArm"]


class SimulatedArm:
    """A PyBullet robot that starts at rest, behind the drive that the demo gives it.

    The name is one that `ptb-cbf demo` takes. Use it in a `with` statement, or call `close`.
    """

    def __init__(self, name: str, gui: bool = False) -> None:
        self._scenario = scenario = plan_scenario(name)
        system = scenario.system
        self.joint_names, self.rate = system.body.joint_names, scenario.conditions.rate
        self._rig = Rig(system.body, scenario.conditions, gui)
        self._rig.reset(system.home, np.zeros_like(system.home))
        self._rig.hold(system.truth.gravity(system.home))

    def __enter__(self) -> "SimulatedArm":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def learn(self, params: str | os.PathLike[str]) -> Path:
        """Write a parameter file with the demo's limits, and beside it a model from a minute's log.

        Returns the file's path. One that is there already is left as it is, so you may edit it.
        """
        path, model = Path(params), Path(params).with_suffix(".npz")
        if not path.exists():
            if model.exists() or model == path:
                raise PtbCbfError(f"{model}: would be overwritten. Name another parameter file.")
            save_model(self._scenario.learn(), model)
            write_parameter_file({"model": str(model.absolute()), **self._scenario.values}, path)
        return path

    def measure(self) -> tuple[Array, Array]:
        """The positions and the velocities, as its noisy sensors give them."""
        return self._rig.measure()

    def apply(self, effort: ArrayLike) -> None:
        """Send a torque for each joint, and move on by one tick."""
        self._rig.tick(checked("effort", effort, (len(self.joint_names),)))

    def close(self) -> None:
        """End the simulation."""
        self._rig.close()
