"""A first parameter file for a model, with comments that say what to change."""

import math
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import yaml

from ptb_cbf_ros.foundation import Array, PtbCbfError, atomic_write
from ptb_cbf_ros.models import load_robot, locate_model
from ptb_cbf_ros.parameters._parsing import default_of
from ptb_cbf_ros.parameters._table import SPECS
from ptb_cbf_ros.posterior import Domain, Posterior

_INSET = 0.05  # share of the logged range that is left free at each end
_MOST_MARGIN = 0.1  # share of the narrowest range that `position_margin` may take
_GAMMA_SHARE = 0.5  # of the weakest joint's braking, which leaves it some to spare
_STATES = 256  # at which the torques are surveyed
_DIGITS = 3  # significant ones
_TUNING = ("rate", "actuation_delay", "velocity_noise", "driver_compensates_gravity", "alpha")

# Names and paths go only into quoted values, never into a comment.
_TEMPLATE = """\
# Parameters of the safety filter. docs/parameters.md describes them all.
#
# BEFORE YOU RUN A ROBOT, set effort_max, check the rest against your driver, and run
# `ptb-cbf design` on this file.
/**:
  ros__parameters:
    model: {model}
    # The order of every array, here and on the topics.
    joints: [{joints}]

    limits:
      # Nm or N. A PLACEHOLDER: a model does not know what your motors can do. It is an estimate
      # of what carries the weight and stops the logged motion. Put in what each motor and its
      # driver really deliver. Too much, and the filter counts on braking that it will not get.
      # Too little, and it cannot hold the robot up.
      effort_max: [{effort_max}]
      # rad or m: a little inside the logged range, beyond which the model is not known to hold.
      # They know nothing of obstacles, so narrow them to your cell.
      position_min: [{position_min}]
      position_max: [{position_max}]
      # J. Remove the '#' to limit the speed too. At the logged speeds, this is typical:
      # kinetic_energy_max: {kinetic_energy}

    # Braking torque at a joint limit, Nm or N. This is gentle: raise it with effort_max.
    gamma: {gamma}
    # Kept clear of each position limit, rad or m.
    position_margin: {position_margin}

    # The rest are defaults, and were not measured on your robot.
{tuning}
"""


def write_starter(model_path: str | os.PathLike[str], output: Path) -> None:
    """Write a parameter file for this model, unless `output` exists."""
    address = os.fspath(model_path)
    model = load_robot(address)
    if not address.startswith("package://"):  # a node does not know the file's folder
        address = str(locate_model(address))
    low, high = _position_limits(model.domain)
    q, v = Domain(low, high, model.domain.speed_max).sample(_STATES)
    holding, braking = _torques(model, q, v)
    gamma = np.clip(_GAMMA_SHARE * braking.min(), SPECS["gamma"].low, SPECS["gamma"].high)
    margin = min(default_of("position_margin"), _MOST_MARGIN * (high - low).min())
    text = _TEMPLATE.format(
        model=_quoted(address),
        joints=", ".join(map(_quoted, model.joint_names)),
        effort_max=_rounded(holding + braking),
        position_min=_floats(low),
        position_max=_floats(high),
        kinetic_energy=_rounded([np.median(model.kinetic_energy(q, v).mean)]),
        gamma=_rounded([gamma]),
        position_margin=_rounded([margin]),
        tuning="\n".join(map(_default_setting, _TUNING)),
    )
    with atomic_write(output, overwrite=False) as file:
        file.write(text.encode())


def _position_limits(domain: Domain) -> tuple[Array, Array]:
    """Rounded to a step far below the inset, so that they stay inside."""
    spans = domain.position_max - domain.position_min
    decimals = [_DIGITS - 1 - math.floor(math.log10(span)) for span in spans]
    low, high = (
        np.array(list(map(round, limits.tolist(), decimals)))
        for limits in (domain.position_min + _INSET * spans, domain.position_max - _INSET * spans)
    )
    return low, high


def _torques(model: Posterior, q: Array, v: Array) -> tuple[Array, Array]:
    """For each joint, the most that gravity and friction may take, and a torque that stops it.

    A joint that reached the speed v and stayed within a range d braked by v²/2d or more.
    """
    dynamics = list(map(model.dynamics, q, v))
    beta, each_joint = model.drift_scale.beta(default_of("eta_dr")), np.eye(q.shape[1])
    loads = [
        np.abs(each.gravity) + np.abs(each.friction) + beta * each.drift_std(each_joint, each_joint)
        for each in dynamics
    ]
    holding = np.max(loads, axis=0)
    inertia = np.median([np.abs(np.diag(each.mass)) for each in dynamics], axis=0)
    domain = model.domain
    return holding, inertia * domain.speed_max**2 / (domain.position_max - domain.position_min) / 2


def _default_setting(name: str) -> str:
    value = default_of(name)
    text = str(value).lower() if isinstance(value, bool) else _floats([value])
    return f"    # {SPECS[name].description}.\n    {name}: {text}"


def _quoted(text: str) -> str:
    """In double quotes, where ROS too reads `1` and `true` as text. Escapes keep it one line."""
    try:
        text.encode()
    except UnicodeEncodeError as error:
        raise PtbCbfError(f"{text!a} is not Unicode, which YAML needs. Rename it.") from error
    return yaml.safe_dump(text, default_style='"', allow_unicode=True, width=math.inf).strip()


def _rounded(values: Iterable[float]) -> str:
    return _floats(float(f"{value:.{_DIGITS}g}") for value in values)


def _floats(values: Iterable[float]) -> str:
    """Each with a point and no exponent: ROS refuses an integer for a double."""
    return ", ".join(np.format_float_positional(value, trim="0") for value in values)
