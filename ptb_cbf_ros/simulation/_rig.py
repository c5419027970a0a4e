"""A plant as a controller meets it: through noisy sensors and a drive."""

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.simulation._conditions import Conditions
from ptb_cbf_ros.simulation._drive import SimulatedDrive
from ptb_cbf_ros.simulation._plant import Plant
from ptb_cbf_ros.simulation._system import PlantBody


class Rig(Plant):
    """A plant with sensors and a drive."""

    def __init__(self, body: PlantBody, conditions: Conditions, gui: bool = False) -> None:
        super().__init__(body.sticking() if conditions.sticking else body, 1 / conditions.rate, gui)
        self._conditions = conditions
        self._random = np.random.default_rng(conditions.seed)
        self._smoothing = conditions.share_per_tick(conditions.velocity_smoothing)
        noises = conditions.position_noise, conditions.velocity_noise
        self._noise = np.outer(noises, np.ones(len(body.joint_names)))
        self._ticks = 0
        self.effort: Array = self.weight()  # what the motors applied last
        # The command under which it stays as it starts.
        self.at_rest = np.zeros_like(self.effort) if body.compensates_gravity else self.effort
        self.hold(self.at_rest)

    @property
    def time(self) -> float:
        """Seconds since the start."""
        return self._ticks / self._conditions.rate

    def reset(self, position: Array, velocity: Array) -> None:
        """Put the robot in a state, which its sensors have had time to follow."""
        super().reset(position, velocity)
        self._smoothed = self.velocity

    def hold(self, effort: Array) -> None:
        """Let this torque act until the first command arrives."""
        self._drive, self._command = SimulatedDrive(self._conditions, effort), effort

    def measure(self) -> tuple[Array, Array]:
        """Position and velocity as the sensors report them."""
        noise = self._random.standard_normal(self._noise.shape) * self._noise
        return self.position + noise[0], self._smoothed + noise[1]

    def measure_effort(self) -> Array:
        """The torque of the last tick, as the driver reports it. A command has no noise."""
        if self._conditions.logged_effort == "commanded":
            return self._command
        true = self.link_torque if self._conditions.logged_effort == "link" else self.effort
        return true + self._conditions.effort_noise * self._random.standard_normal(len(true))

    def tick(self, command: Array) -> Array:
        """Send a command and run for one period. Returns the true states, as `advance` does."""
        self._command, self.effort = command, self._drive(command)
        if self._body.compensates_gravity:
            self.effort = self.effort + self.weight()
        self._ticks += 1
        states = self.advance(self.effort)
        self._smoothed = self.velocity - (1 - self._smoothing) * (self.velocity - self._smoothed)
        return states
