"""What stands between a controller and a plant: the rate, the drive and the sensors."""

import math
from dataclasses import dataclass, replace

from ptb_cbf_ros.foundation import PtbCbfError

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
