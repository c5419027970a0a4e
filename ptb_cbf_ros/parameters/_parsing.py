"""Checking given values against the table of parameters."""

import difflib
import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.parameters._limits import Limits
from ptb_cbf_ros.parameters._spec import Spec
from ptb_cbf_ros.parameters._table import LIMITS, PER_JOINT, SPECS, Parameters

# These belong to the node, and may stand in a parameter file that the library reads too.
_NODE_PARAMETERS = ("autostart", "use_sim_time", "start_type_description_service")
_NODE_PREFIX = "qos_overrides."


def default_of(name: str) -> Any:
    """The value of a parameter that is not set."""
    return SPECS[name].default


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
        name.removeprefix(LIMITS): checked.pop(name)
        for name in list(checked)
        if name.startswith(LIMITS)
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
    remedy = spec.layout or wanted[spec.kind]
    if spec.positive:
        remedy = remedy.replace("number", "positive number")
    raise PtbCbfError(f"{name} is {value!r:.80}. Give {remedy}.")


def check_joints(joints: Sequence[str], known: Sequence[str], parameters: Parameters) -> None:
    """Raise unless `joints` are the model's `known` ones, and each has its limits."""
    if sorted(joints) != sorted(known):
        raise PtbCbfError(
            f"joints is {list(joints)}, but the model has {list(known)}. List exactly those, "
            "in any order, or learn the model again with --joints."
        )
    for name in PER_JOINT:
        values = parameters.value(name)
        if values and len(values) != len(joints):
            raise PtbCbfError(
                f"{name} is {list(values)}. Give one value for each of {list(joints)}."
            )


def _is_number(value: object, spec: Spec) -> bool:
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    try:
        return spec.low <= float(value) <= spec.high and (float(value) > 0 or not spec.positive)
    except OverflowError:
        return False
