"""The one table of the filter's parameters.

It serves the file reader, `ptb-cbf init`, the node's descriptors and the manual. After a change,
run `python -m ptb_cbf_ros.parameters docs/parameters.md` to write the manual's copy again.
"""

from dataclasses import dataclass, fields, replace
from math import inf
from operator import attrgetter
from typing import Any

from ptb_cbf_ros.parameters._limit_checks import check_contact, check_limits, check_what_is_bound
from ptb_cbf_ros.parameters._spec import Spec, flag, names, number, numbers, text

LIMITS = "limits."
_POINT, _FOURS = "a list [x, y, z]", "one flat list, with four numbers for each"
_SIXES = "one flat list, with six numbers for each"
_Numbers = tuple[float, ...]


# fmt: off
@dataclass(frozen=True)
class Limits:
    """What the robot must stay within. An empty or infinite limit is absent."""

    effort_max: _Numbers = numbers("Nm or N", "The largest torque of each joint.", required=True)
    position_min: _Numbers = numbers("rad or m", "The lowest position of each joint.")
    position_max: _Numbers = numbers("rad or m", "The highest position of each joint.")
    kinetic_energy_max: float = number(inf, "J", "The most kinetic energy.")
    potential_energy_max: float = number(inf, "J", "The most potential energy.")
    total_energy_max: float = number(inf, "J", "The most energy of both kinds together.")
    total_energy_min: float = number(-inf, "J", "The least energy of both kinds together.")
    velocity_max: _Numbers = numbers("rad/s or m/s", "The top speed of each joint.", positive=True)
    effort_rate_max: _Numbers = numbers(
        "Nm/s or N/s", "How fast each joint's torque may change.", positive=True)
    frame: str = text(
        "", "The link whose origin the next limits are for, and that a pose is of.",
        layout="a link's name")
    frame_speed_max: float = number(inf, "m/s", "The top speed of that origin.", positive=True)
    frame_min: _Numbers = numbers("m", "The lowest x, y and z of that origin.", layout=_POINT)
    frame_max: _Numbers = numbers("m", "The highest x, y and z of that origin.", layout=_POINT)
    planes: _Numbers = numbers(
        "m", "Walls, as nx, ny, nz, d for each. Stay at least d along the normal n.", layout=_FOURS)
    spheres: _Numbers = numbers(
        "m", "Spheres to stay out of, as x, y, z and the radius for each.", layout=_FOURS)
    boxes: _Numbers = numbers(
        "m", "Boxes to stay out of, as the centre and the size for each.", layout=_SIXES)
    self_collision: bool = flag("Whether to keep the links of the `body` apart.")
    speed_envelope: _Numbers = numbers(
        "", "For each joint: its two ends, a deceleration and an offset. Its speed towards an end "
        "is at most √(2 · deceleration · distance) − offset.", layout=_FOURS + " joint")
    force_max: float = number(
        inf, "N", "The most force on whatever `frame` touches.", positive=True, live=True)
    may_touch: tuple[str, ...] = names(
        "The pairs that may touch, as `result.limit` names them.", live=True)
    impact_energy_max: float = number(
        inf, "J", "The most energy that any point of the body could give to what it strikes.",
        positive=True)
    impact_mass: float = number(
        inf, "kg", "The mass of what is struck. With none, it cannot give way.", positive=True)

    def __post_init__(self) -> None:
        check_limits(self)

    def position_range(self, joint: int) -> tuple[float, float]:
        """One joint's lower and upper limit, infinite where it has none."""
        return _range(self.position_min, self.position_max, joint)

    def frame_range(self, axis: int) -> tuple[float, float]:
        """The box's lower and upper side along x, y or z, infinite where it has none."""
        return _range(self.frame_min, self.frame_max, axis)


@dataclass(frozen=True)
class Parameters:
    """Every setting of the filter. Make them with `parse_parameters`, which checks each."""

    limits: Limits
    model: str = text("", "The model file, as a path or as package://name/path.", required=True)
    body: str = text("", "The body file. With it, planes, spheres and boxes bind every link.")
    joints: tuple[str, ...] = names("The order of every array. By default it is the model's.")
    continuous_joints: tuple[str, ...] = names(
        "The joints whose angle means the same after a whole turn, so that it may wrap.")
    barrier: str = text(
        "energy", "Whether a limit binds the whole robot's energy, or only the motion towards it.",
        choices=("energy", "directional"))

    eta_ptb: float = number(
        0.05, "", "The risk that the learned energy and inertia lie outside their bands.",
        low=1e-6, high=0.5, live=True)
    eta_dr: float = number(
        0.05, "", "The risk that gravity and friction lie outside their band.",
        low=1e-6, high=0.5, live=True)
    gamma: float = number(
        10.0, "Nm or N", "The torque or force with which the energy barrier brakes at a limit.",
        low=0.01, high=200.0, live=True)
    alpha: float = number(
        10.0, "1/s", "How fast an energy barrier may fall towards zero.",
        low=0.1, high=50.0, live=True)
    look_ahead: float = number(
        0.03, "s", "The longest time over which an energy barrier judges a torque.",
        low=0.005, high=0.1)
    position_margin: float = number(
        0.01, "rad or m", "The distance that is kept from each limit on position.",
        low=0.0, high=1.0)
    energy_margin: float = number(
        0.02, "", "The share of each limit on energy that is kept clear.", low=0.0, high=0.5)
    contact_stiffness: float = number(
        20_000.0, "N/m", "The stiffness of the stiffest thing that may be touched.",
        low=10.0, high=1e8)

    rate: float = number(
        500.0, "Hz", "How often the driver sends a joint state.", low=50.0, high=10_000.0)
    actuation_delay: float = number(
        0.002, "s", "The whole lag from the robot's motion until the answering torque acts.",
        low=0.0, high=0.1)
    velocity_noise: float = number(
        0.005, "rad/s or m/s", "The standard deviation of a measured velocity.", low=0.0, high=1.0)
    driver_compensates_gravity: bool = flag(
        "Whether the driver adds gravity, so that commands in and out leave it out.")
    driver_friction_compensation: float = number(
        0.0, "", "The share of the learned friction that the driver cancels under torque control.",
        low=0.0, high=1.0)
    realtime_priority: float = number(
        0.0, "", "The node's SCHED_FIFO priority while it is active, or 0 for none.",
        low=0.0, high=99.0)

    state_timeout: float = number(
        0.05, "s", "The age at which a joint state is stale.", low=1e-3, high=60.0)
    command_timeout: float = number(
        0.1, "s", "The age at which a nominal command is stale.", low=1e-3, high=60.0)
    obstacle_timeout: float = number(
        0.5, "s", "The age at which an obstacle is stale.", low=1e-3, high=1e9)
    ride_out: float = number(
        1.0, "s", "How long to brake on the model alone before the fallback.", low=0.0, high=60.0)
    fallback: str = text(
        "hold", "The command for a robot that can no longer be watched.", choices=("hold", "zero"))
    recovery_time: float = number(
        0.1, "s", "After a fault, the time to fade in a change of effort_max.", low=0.0, high=10.0)
    ignore_stamps: bool = flag("Whether to take joint states and markers whatever their stamps.")
    stop_on_untrusted_model: bool = flag(
        "Whether to come to rest on OUT_OF_DOMAIN or MODEL_MISMATCH.")
    incident_folder: str = text(
        "", "Where the node saves the seconds around an incident. With none, it records nothing.")
    incident_megabytes: float = number(
        200.0, "MB", "The size beyond which the oldest incidents are deleted.", low=0.0, high=1e9)

    tracker_bandwidth: float = number(
        20.0, "rad/s", "How stiffly plans and targets are followed.", low=0.1, high=200.0)
    tracker_stiffness: _Numbers = numbers(
        "Nm/rad or N/m", "The stiffness of each joint, in place of the one that follows from "
        "`tracker_bandwidth`.", positive=True, high=1e9)
    tracker_timeout: float = number(
        2.0, "s", "How long a plan may be blocked, or short of its goal, before it is aborted.",
        low=0.01, high=3600.0)
    tracker_goal_tolerance: float = number(
        0.01, "rad or m", "How near each joint must come to a goal that names no tolerance.",
        low=1e-6, high=10.0)

    def __post_init__(self) -> None:
        check_what_is_bound(self.limits, bool(self.body))
        check_contact(self.limits, self.barrier)

    def value(self, name: str) -> Any:
        """That of a dotted ROS name."""
        return attrgetter(name)(self)

    def changed(self, **changes: Any) -> "Parameters":
        """A copy with other values, which go by their dotted ROS names."""
        of_limits = {x.removeprefix(LIMITS): changes.pop(x) for x in [*changes] if LIMITS in x}
        return replace(self, limits=replace(self.limits, **of_limits), **changes)
# fmt: on


def _range(lows: _Numbers, highs: _Numbers, index: int) -> tuple[float, float]:
    return lows[index] if lows else -inf, highs[index] if highs else inf


SPECS: dict[str, Spec] = {
    prefix + field.name: field.metadata["spec"]
    for prefix, group in (("", Parameters), (LIMITS, Limits))
    for field in fields(group)
    if field.metadata
}
PER_JOINT = tuple(name for name, spec in SPECS.items() if spec.is_per_joint)
