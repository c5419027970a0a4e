"""A plant as a controller meets it: at a rate, through noisy sensors and a drive."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ptb_cbf_ros.foundation import Array, PtbCbfError
from ptb_cbf_ros.simulation._plant import Plant
from ptb_cbf_ros.simulation._system import PlantBody

LOGGED_EFFORTS = ("applied", "commanded", "link")


@dataclass(frozen=True)
class Conditions:
    """By default an ideal drive, which only delays. Each noise is a standard deviation."""

    rate: float = 500.0  # Hz
    actuation_delay: float = 0.002  # s, rounded to whole ticks
    position_noise: float = 0.0001  # rad or m
    velocity_noise: float = 0.005  # rad/s or m/s
    effort_noise: float = 0.02  # Nm or N
    seed: int = 0
    delay_jitter: float = 0.0  # s. At each tick the delay is longer by up to this, at random.
    torque_lag: float = 0.0  # s: the time constant of the torque loop
    slew_clip: float = 0.0  # Nm/s at which the drive silently clips a change; 0 for no clip
    velocity_smoothing: float = 0.0  # s: the time constant of the velocity's filter
    sticking: bool = False  # dry friction holds a joint still, and is not smoothed near rest
    # What is reported as effort: the motor's torque, the command, or a sensor's beyond the gear.
    logged_effort: str = "applied"

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name != "logged_effort" and not 0 <= value < math.inf:
                raise PtbCbfError(f"{name} is {value}. Give a finite number that is not negative.")
        if not 10 <= self.rate <= 10_000:
            raise PtbCbfError(f"rate is {self.rate}. Give a number from 10 to 10000 Hz.")
        for name in ("actuation_delay", "delay_jitter"):
            if getattr(self, name) > 1:
                raise PtbCbfError(f"{name} is {getattr(self, name)}. Give at most 1 s.")
        if self.logged_effort not in LOGGED_EFFORTS:
            raise PtbCbfError(
                f"logged_effort is {self.logged_effort!r}. Give one of {', '.join(LOGGED_EFFORTS)}."
            )

    @property
    def total_delay(self) -> float:
        """From a command to its torque at the longest, in s. The sensors' lag is not in it."""
        return self.actuation_delay + self.delay_jitter + self.torque_lag

    @property
    def whole_lag(self) -> float:
        """From a motion to the torque that answers it, in s: the filter's `actuation_delay`.

        It is the dead time, the mean jitter, and the time constants of torque and velocity.
        """
        ticks = round(self.actuation_delay * self.rate) + round(self.delay_jitter * self.rate) / 2
        return ticks / self.rate + self.torque_lag + self.velocity_smoothing

    def beyond_a_controller(self) -> "Conditions":
        """The rest of the drive, where the first tick of the delay is the way to a controller."""
        return replace(self, actuation_delay=max(self.actuation_delay - 1 / self.rate, 0.0))

    def share_per_tick(self, time_constant: float) -> float:
        """How much of the way to its input a first-order lag goes in one tick."""
        return -math.expm1(-1 / (self.rate * time_constant)) if time_constant else 1.0


REALISTIC = Conditions(
    rate=1000.0,
    actuation_delay=0.002,
    position_noise=2e-5,  # about that of a 17-bit encoder
    velocity_noise=0.003,
    delay_jitter=0.001,
    torque_lag=0.004,
    slew_clip=1000.0,  # a Franka's
    velocity_smoothing=0.003,
    sticking=True,
    logged_effort="commanded",
)
DRIVES = {"ideal": Conditions(), "realistic": REALISTIC}


def find_drive(name: str) -> Conditions:
    """The conditions of that name."""
    if name not in DRIVES:
        raise PtbCbfError(f"there is no drive {name!r}. Choose one of {', '.join(DRIVES)}.")
    return DRIVES[name]


class SimulatedDrive:
    """From a command to the motors' torque: a delay, a slew clip and a torque loop, in that order.

    It starts as if it had been sent `holding` for ever.
    """

    def __init__(self, conditions: Conditions, holding: Array) -> None:
        self._random = np.random.default_rng([conditions.seed, 2])
        self._jitter = round(conditions.delay_jitter * conditions.rate)
        longest = round(conditions.actuation_delay * conditions.rate) + self._jitter
        self._sent = deque([holding] * (longest + 1), maxlen=longest + 1)  # the oldest first
        self._largest_step = conditions.slew_clip / conditions.rate
        self._share = conditions.share_per_tick(conditions.torque_lag)
        self._target = self._torque = holding

    def __call__(self, command: Array) -> Array:
        """Take this tick's command, and give this tick's torque."""
        self._sent.append(command)
        target = self._sent[int(self._random.random() * (self._jitter + 1)) if self._jitter else 0]
        if self._largest_step:
            target = slewed(self._target, target, self._largest_step)
        self._target = target
        if self._share < 1:
            target = self._torque + self._share * (target - self._torque)
        self._torque = target
        return target


def slewed(last: Array, wanted: Array, largest_step: Array | float) -> Array:
    """The nearest torque to `wanted` that is within one step of the last, joint by joint."""
    return np.minimum(np.maximum(wanted, last - largest_step), last + largest_step)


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
