"""The one table of the filter's parameters, with those under `limits.` in `_limits.py`.

It serves the file reader, `ptb-cbf init`, the node's descriptors and the manual. After a change,
run `python -m ptb_cbf_ros.parameters docs/parameters.md` to write the manual's copy again.
"""

from dataclasses import dataclass, fields, replace
from math import isfinite, isinf
from operator import attrgetter
from typing import Any

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.parameters._limits import Limits
from ptb_cbf_ros.parameters._spec import Numbers, Spec, flag, names, number, numbers, text

LIMITS = "limits."


# fmt: off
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
    longest_pause: float = number(
        0.0, "s", "How long the torque may stand still in one stop, as the driver misses ticks.",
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
    tracker_stiffness: Numbers = numbers(
        "Nm/rad or N/m", "The stiffness of each joint, in place of the one that follows from "
        "`tracker_bandwidth`.", positive=True, high=1e9)
    tracker_timeout: float = number(
        2.0, "s", "How long a plan may be blocked, or short of its goal, before it is aborted.",
        low=0.01, high=3600.0)
    tracker_goal_tolerance: float = number(
        0.01, "rad or m", "How near each joint must come to a goal that names no tolerance.",
        low=1e-6, high=10.0)

    def __post_init__(self) -> None:
        _check_what_is_bound(self.limits, bool(self.body))
        _check_contact(self.limits, self.barrier)

    def value(self, name: str) -> Any:
        """That of a dotted ROS name."""
        return attrgetter(name)(self)

    def changed(self, **changes: Any) -> "Parameters":
        """A copy with other values, which go by their dotted ROS names."""
        of_limits = {x.removeprefix(LIMITS): changes.pop(x) for x in [*changes] if LIMITS in x}
        return replace(self, limits=replace(self.limits, **of_limits), **changes)
# fmt: on


def _check_what_is_bound(limits: Limits, has_body: bool) -> None:
    """Raise if a limit in the workspace has neither a link nor a body to bind."""
    of_frame = [name for name in ("frame_min", "frame_max") if getattr(limits, name)]
    of_frame += ["frame_speed_max"] * isfinite(limits.frame_speed_max)
    shapes = [name for name in ("planes", "spheres", "boxes") if getattr(limits, name)]
    if of_frame and not limits.frame:
        raise PtbCbfError(f"limits.{of_frame[0]} is set, so set limits.frame to a link's name.")
    if shapes and not (limits.frame or has_body):
        raise PtbCbfError(
            f"limits.{shapes[0]} is set, so set limits.frame to a link's name, or body to a file "
            "from `ptb-cbf body`."
        )
    if limits.self_collision and not has_body:
        raise PtbCbfError(
            "limits.self_collision is set, so set body to a file from `ptb-cbf body`."
        )


def _check_contact(limits: Limits, barrier: str) -> None:
    """Raise if a limit on contact lacks the barrier or the other limit that it needs."""
    if (given := _on_contact(limits)) and barrier != "directional":
        raise PtbCbfError(f"limits.{given[0]} needs the checked stop. Set barrier: directional.")
    if isfinite(limits.impact_mass) and isinf(limits.impact_energy_max):
        raise PtbCbfError(
            "limits.impact_mass is set, but limits nothing. Give limits.impact_energy_max too."
        )


def _on_contact(limits: Limits) -> list[str]:
    caps = [x for x in ("force_max", "impact_energy_max") if isfinite(getattr(limits, x))]
    return caps + ["may_touch"] * any(limits.may_touch)


SPECS: dict[str, Spec] = {
    prefix + field.name: field.metadata["spec"]
    for prefix, group in (("", Parameters), (LIMITS, Limits))
    for field in fields(group)
    if field.metadata
}
PER_JOINT = tuple(name for name, spec in SPECS.items() if spec.is_per_joint)
