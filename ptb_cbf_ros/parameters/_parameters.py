"""Every parameter of the filter, described once for the library and the node."""

import difflib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.parameters._limits import Limits

_LIMITS = "limits."
# These belong to the node, and may stand in a parameter file that the library reads too.
_NODE_PARAMETERS = ("autostart", "use_sim_time", "start_type_description_service")
_NODE_PREFIX = "qos_overrides."


@dataclass(frozen=True)
class Spec:
    """A parameter's type, meaning and range. A live one may change while the filter runs."""

    kind: Literal["number", "numbers", "text", "texts", "flag"]
    description: str
    low: float = -math.inf
    high: float = math.inf
    live: bool = False
    layout: str = ""  # what to give, if not the usual of its kind
    choices: tuple[str, ...] = ()


_POINT, _FOURS = "a list [x, y, z]", "one flat list, with four numbers for each"
SPECS = {
    "model": Spec("text", "The model file: a path, or package://name/path"),
    "joints": Spec("texts", "The order of every array; empty for the model's order"),
    "eta_ptb": Spec("number", "Risk allowed for the energy band", 1e-6, 0.5, live=True),
    "eta_dr": Spec("number", "Risk allowed for the drift", 1e-6, 0.5, live=True),
    "gamma": Spec("number", "Braking torque at a limit, Nm, or force, N", 0.01, 200.0, live=True),
    "alpha": Spec("number", "Fastest decay of a barrier, 1/s", 0.1, 50.0, live=True),
    "rate": Spec("number", "Joint states a second, Hz", 50.0, 10_000.0),
    "actuation_delay": Spec("number", "From a measurement until its command acts, s", 0.0, 0.1),
    "state_timeout": Spec("number", "Age at which a joint state is stale, s", 1e-3, 60.0),
    "command_timeout": Spec("number", "Age at which a nominal command is stale, s", 1e-3, 60.0),
    "ride_out": Spec("number", "Time with no usable state before the fallback, s", 0.0, 60.0),
    "fallback": Spec("text", "The command after that, and on stopping", choices=("hold", "zero")),
    "recovery_time": Spec("number", "After a fault, the time to fade in effort_max, s", 0.0, 10.0),
    "ignore_stamps": Spec("flag", "Take joint states however late or out of order"),
    "tracker_bandwidth": Spec("number", "Of the tracker's feedback, rad/s", 0.1, 200.0),
    "driver_compensates_gravity": Spec("flag", "The driver adds gravity to each command"),
    "stop_on_untrusted_model": Spec("flag", "Come to rest on OUT_OF_DOMAIN or MODEL_MISMATCH"),
    "velocity_noise": Spec("number", "Standard deviation of a measured velocity", 0.0, 1.0),
    "look_ahead": Spec("number", "Longest time over which a torque is judged, s", 0.005, 0.1),
    "position_margin": Spec("number", "Kept clear of each position limit, rad or m", 0.0, 1.0),
    "energy_margin": Spec("number", "Share of each energy limit that is kept clear", 0.0, 0.5),
    "limits.effort_max": Spec("numbers", "Largest torque of each joint, Nm or N"),
    "limits.position_min": Spec("numbers", "Lowest position of each joint, rad or m"),
    "limits.position_max": Spec("numbers", "Highest position of each joint, rad or m"),
    "limits.kinetic_energy_max": Spec("number", "Upper bound on kinetic energy, J"),
    "limits.potential_energy_max": Spec("number", "Upper bound on potential energy, J"),
    "limits.total_energy_max": Spec("number", "Upper bound on total energy, J"),
    "limits.total_energy_min": Spec("number", "Lower bound on total energy, J"),
    "limits.frame": Spec("text", "The link whose origin is limited", layout="a link's name"),
    "limits.frame_min": Spec("numbers", "Lowest x, y and z of that origin, m", layout=_POINT),
    "limits.frame_max": Spec("numbers", "Highest x, y and z of that origin, m", layout=_POINT),
    "limits.planes": Spec("numbers", "Each nx, ny, nz, d: it is d or more along n", layout=_FOURS),
    "limits.spheres": Spec("numbers", "Each x, y, z, r: it stays outside, m", layout=_FOURS),
}
PER_JOINT = tuple(name for name, x in SPECS.items() if x.kind == "numbers" and not x.layout)


@dataclass(frozen=True)
class Parameters:
    """The values of `SPECS`. Make them with `parse_parameters`, which checks each."""

    limits: Limits
    model: str = ""
    joints: tuple[str, ...] = ()
    eta_ptb: float = 0.05
    eta_dr: float = 0.05
    gamma: float = 10.0
    alpha: float = 10.0
    rate: float = 500.0
    actuation_delay: float = 0.002
    state_timeout: float = 0.05
    command_timeout: float = 0.1
    ride_out: float = 1.0
    fallback: str = "hold"
    recovery_time: float = 0.1
    ignore_stamps: bool = False
    tracker_bandwidth: float = 20.0
    driver_compensates_gravity: bool = False
    stop_on_untrusted_model: bool = False
    velocity_noise: float = 0.005
    look_ahead: float = 0.03
    position_margin: float = 0.01
    energy_margin: float = 0.02


def default_of(name: str) -> Any:
    """The value of a parameter that is not set."""
    return getattr(Limits if name.startswith(_LIMITS) else Parameters, name.split(".")[-1], ())


def is_node_parameter(name: str) -> bool:
    """Whether the name means something to the node alone."""
    return name in _NODE_PARAMETERS or name.startswith(_NODE_PREFIX)


def parse_parameters(values: Mapping[str, object]) -> Parameters:
    """Check values that are keyed by their dotted ROS names."""
    checked = {
        name: check_parameter(name, value)
        for name, value in values.items()
        if not is_node_parameter(name)
    }
    if not checked.get("limits.effort_max"):
        raise PtbCbfError("limits.effort_max is not set. Give the largest torque of each joint.")
    limits = {
        name.removeprefix(_LIMITS): checked.pop(name)
        for name in list(checked)
        if name.startswith(_LIMITS)
    }
    parameters = Parameters(Limits(**limits), **checked)
    if parameters.state_timeout * parameters.rate <= 1:
        raise PtbCbfError(
            f"state_timeout ({parameters.state_timeout} s) is no longer than one tick at a rate "
            f"of {parameters.rate} Hz. Raise it to a few ticks."
        )
    return parameters


def check_parameter(name: str, value: object) -> Any:
    """The value in its proper type, or an error that says what the parameter takes."""
    if name not in SPECS:
        close = difflib.get_close_matches(name, SPECS, n=1)
        remedy = f"Did you mean {close[0]!r}?" if close else f"Use one of {', '.join(SPECS)}."
        raise PtbCbfError(f"there is no parameter {name!r}. {remedy}")
    spec = SPECS[name]
    items = list(value) if isinstance(value, (list, tuple)) else None
    if spec.kind == "number" and _is_number(value, spec):
        return float(value)  # type: ignore[arg-type]
    if spec.kind == "numbers" and items is not None and all(_is_number(x, spec) for x in items):
        return tuple(map(float, items))
    if spec.kind == "texts" and items is not None and all(isinstance(x, str) for x in items):
        return tuple(items)
    if spec.choices and value not in spec.choices:
        raise PtbCbfError(f"{name} is {value!r:.80}. Give {' or '.join(spec.choices)}.")
    if (spec.kind, type(value)) in (("text", str), ("flag", bool)):
        return value
    bounded = math.isfinite(spec.high)
    wanted = {
        "number": f"a number from {spec.low:g} to {spec.high:g}" if bounded else "a number",
        "numbers": "a list with one number for each joint",
        "text": "a path",
        "texts": "a list of names",
        "flag": "true or false",
    }
    raise PtbCbfError(f"{name} is {value!r:.80}. Give {spec.layout or wanted[spec.kind]}.")


def check_joints(joints: Sequence[str], known: Sequence[str], limits: Limits) -> None:
    """Raise unless `joints` are the model's `known` ones, and each has its limits."""
    if sorted(joints) != sorted(known):
        raise PtbCbfError(
            f"joints is {list(joints)}, but the model has {list(known)}. List exactly those, "
            "in any order, or learn the model again with --joints."
        )
    for name in PER_JOINT:
        values = getattr(limits, name.removeprefix(_LIMITS))
        if values and len(values) != len(joints):
            raise PtbCbfError(
                f"{name} is {list(values)}. Give one value for each of {list(joints)}."
            )


def _is_number(value: object, spec: Spec) -> bool:
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    try:
        return spec.low <= float(value) <= spec.high
    except OverflowError:
        return False
