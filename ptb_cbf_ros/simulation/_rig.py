"""A plant as a controller meets it: through noisy sensors and delayed motors."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.simulation._plant import Plant
from ptb_cbf_ros.simulation._system import Body


@dataclass(frozen=True)
class Conditions:
    """The control rate, the delay, and the standard deviation of each sensor's noise."""

    rate: float = 500.0  # Hz
    actuation_delay: float = 0.002  # s, rounded to whole ticks
    position_noise: float = 0.0001  # rad or m
    velocity_noise: float = 0.005  # rad/s or m/s
    effort_noise: float = 0.02  # Nm or N
    seed: int = 0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 <= value < math.inf:
                raise PtbCbfError(f"{name} is {value}. Give a finite number that is not negative.")
        if not 10 <= self.rate <= 10_000:
            raise PtbCbfError(f"rate is {self.rate}. Give a number from 10 to 10000 Hz.")
        if self.actuation_delay > 1:
            raise PtbCbfError(f"actuation_delay is {self.actuation_delay}. Give at most 1 s.")


class Rig(Plant):
    """A plant with sensors and a delay line."""

    def __init__(self, body: Body, conditions: Conditions, gui: bool = False) -> None:
        super().__init__(body, 1 / conditions.rate, gui)
        self._conditions = conditions
        self._random = np.random.default_rng(conditions.seed)
        self._ticks = 0
        self.effort: Array = self.weight()  # what the motors applied last
        # The command under which it stays as it starts.
        self.at_rest = np.zeros_like(self.effort) if body.compensates_gravity else self.effort
        delay = round(conditions.actuation_delay * conditions.rate)
        self._in_flight = deque([self.at_rest] * delay)

    @property
    def time(self) -> float:
        """Seconds since the start."""
        return self._ticks / self._conditions.rate

    def hold(self, effort: Array) -> None:
        """Let this torque act until the first command arrives."""
        self._in_flight = deque([effort] * len(self._in_flight))

    def measure(self) -> tuple[Array, Array]:
        """Position and velocity as the sensors report them."""
        return (
            self._random.normal(self.position, self._conditions.position_noise),
            self._random.normal(self.velocity, self._conditions.velocity_noise),
        )

    def measure_effort(self) -> Array:
        """The torque of the last tick, as the sensors report it."""
        return self._random.normal(self.effort, self._conditions.effort_noise)

    def tick(self, command: Array) -> Array:
        """Send a command and run for one period. Returns the true states, as `advance` does."""
        self._in_flight.append(command)
        self.effort = self._in_flight.popleft()
        if self._body.compensates_gravity:
            self.effort = self.effort + self.weight()
        self._ticks += 1
        return self.advance(self.effort)
