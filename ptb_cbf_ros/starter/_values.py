"""The values of a first parameter file: stated by a file, measured in the logs, or estimated."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.kinematics import JointLimits, Urdf
from ptb_cbf_ros.logs import turns_into
from ptb_cbf_ros.parameters import SPECS, default_of
from ptb_cbf_ros.posterior import Domain, Posterior, weight_slopes
from ptb_cbf_ros.starter._stated_limits import gather_limits

_INSET = 0.05  # share of the logged range that is left free at each end
_MOST_MARGIN = 0.1  # share of the narrowest range that `position_margin` may take
_GAMMA_SHARE = 0.5  # of the weakest joint's braking, which leaves it some to spare
_STATES = 256  # at which the torques are surveyed
_DIGITS = 3  # significant ones
COMMON_SLEW = 1000.0  # Nm/s: a Franka's drive clips there, and common drives deliver as much
RISE_TIME = 0.1  # s from no torque to effort_max, which a small motor's drive too can keep to
_SLEW_HEADROOM = 1.2  # over what the weight needs, since `design` tries other postures than these
_FIRST_DELAY = 0.009  # s, as docs/robot.md advises: one that is too short is the unsafe side
_FRANKA_TOOL_SPEED = 3.0  # m/s: `kMaxTranslationalVelocity` in libfranka's rate_limiting.h
_NO_ENVELOPE = (-math.inf, math.inf, 1.0, 0.0)


@dataclass(frozen=True)
class Starter:
    """Parameters to start from, and which of them no file had."""

    values: dict[str, Any]  # by their dotted names, with no `model`
    estimated_efforts: tuple[str, ...]  # the joints whose effort_max is a placeholder
    logged_ranges: tuple[str, ...]  # the joints with a position limit taken from the logs
    suggestions: dict[str, Any]  # optional limits, at the size that the logs show
    notes: tuple[str, ...]  # what the user should hear, a sentence or two each


def plan_starter(
    model: Posterior, urdf: Urdf | None = None, joint_limits: Path | None = None
) -> Starter:
    """What `ptb-cbf init` writes for a model, the robot's description, and MoveIt's limits."""
    joints, domain, notes = model.joint_names, model.domain, list[str]()
    stated = gather_limits(joints, urdf, joint_limits, notes)
    continuous = _continuous_joints(model, stated, notes)
    for index, span in enumerate(domain.position_max - domain.position_min):
        if joints[index] in continuous and span >= math.tau:  # the logs saw it go right round
            stated[index] = replace(stated[index], continuous=True)

    inner = _inner_domain(domain)
    q, v = inner.sample(_STATES)
    holding, braking = _torques(model, q, v)
    low, high, speeds, efforts = np.array(
        [(x.lower, x.upper, x.velocity, x.effort) for x in stated]
    ).T
    bounded = ~np.array([x.continuous for x in stated])
    unstated = np.isinf([low, high]) & bounded
    low, high = np.where(unstated, [inner.position_min, inner.position_max], [low, high])
    gamma = np.clip(_GAMMA_SHARE * braking.min(), SPECS["gamma"].low, SPECS["gamma"].high)
    margin = min(default_of("position_margin"), _MOST_MARGIN * (high - low).min())
    efforts_max = np.where(np.isinf(efforts), [_rounded(x) for x in holding + braking], efforts)
    slews = _slews(model, efforts_max, _weight_rates(model, low, high, speeds), notes)

    values: dict[str, Any] = {
        "joints": list(joints),
        "barrier": "directional",
        "limits.effort_max": efforts_max.tolist(),
        "limits.effort_rate_max": slews,
        "limits.position_min": low.tolist(),
        "limits.position_max": high.tolist(),
        "gamma": _rounded(gamma),
        "position_margin": _rounded(margin),
        "actuation_delay": _FIRST_DELAY,
        **_measured(model, notes),
    }
    if continuous:
        values["continuous_joints"] = continuous
    if np.isfinite(speeds).any():
        values["limits.velocity_max"] = speeds.tolist()
    if any(x.envelope for x in stated):
        values["limits.speed_envelope"] = [y for x in stated for y in x.envelope or _NO_ENVELOPE]
        values |= _franka_tool_speed(model, notes)
        notes.extend(_left_to_a_frankas_user(values))
    return Starter(
        values,
        estimated_efforts=tuple(joints[i] for i in np.flatnonzero(np.isinf(efforts))),
        logged_ranges=tuple(joints[i] for i in np.flatnonzero(unstated.any(axis=0))),
        suggestions={
            "limits.velocity_max": [_rounded(speed) for speed in domain.speed_max],
            "limits.kinetic_energy_max": _rounded(np.median(model.kinetic_energy(q, v).mean)),
        },
        notes=tuple(notes),
    )


def _continuous_joints(model: Posterior, stated: list[JointLimits], notes: list[str]) -> list[str]:
    """Those that a file calls so, that wrapped in the logs, or that were logged a turn away."""
    found, tree, domain = [], model.kinematics, model.domain
    for index, (joint, limits) in enumerate(zip(model.joint_names, stated, strict=True)):
        logged = np.linspace(domain.position_min[index], domain.position_max[index])
        slides = limits.sliding or (tree is not None and tree.sliding[index])
        turns = 0 if slides else turns_into(logged, limits.lower, limits.upper)
        if limits.continuous or turns or joint in model.continuous_joints:
            found.append(joint)
        if not limits.lower <= logged.mean() + math.tau * turns <= limits.upper:
            notes.append(
                f"{joint!r} was logged from {logged[0]:.3g} to {logged[-1]:.3g}, mostly outside "
                f"its limits of {limits.lower:.3g} to {limits.upper:.3g}. Check the files."
            )
    return found


def _measured(model: Posterior, notes: list[str]) -> dict[str, float]:
    """What the logs tell of the driver. Older model files do not keep it."""
    if (signals := model.signals) is None:
        return {}
    values: dict[str, float] = {}
    if signals.without_gravity:
        values["driver_compensates_gravity"] = True
        notes.append(
            "The model was learned --without-gravity, so driver_compensates_gravity is true. "
            "Change that only if the filter's commands go to a driver that does not add the weight."
        )
    for name, measured in (
        ("rate", signals.sample_rate),
        ("velocity_noise", signals.velocity_noise),
    ):
        value, spec = _rounded(np.max(measured)), SPECS[name]
        if spec.low <= value <= spec.high:
            values[name] = value
        else:
            notes.append(
                f"The logs' {name} is {value:g} {spec.unit}, and the filter takes {spec.low:g} to "
                f"{spec.high:g}. Wrote the default: set it for the topic that the filter will read."
            )
    return values


def _franka_tool_speed(model: Posterior, notes: list[str]) -> dict[str, Any]:
    """For the link that the filter would take for the tool in any case."""
    if model.kinematics is None:
        notes.append(
            f"A Franka stops with a reflex if its tool passes {_FRANKA_TOOL_SPEED:g} m/s, and this "
            "model cannot limit that. Learn it with --urdf, and run `ptb-cbf init` again."
        )
        return {}
    tool = model.kinematics.farthest_link
    notes.append(
        f"A Franka stops with a reflex if its tool passes {_FRANKA_TOOL_SPEED:g} m/s, so that is "
        f"the top speed of {tool!r}. If your tool is another link, change limits.frame."
    )
    return {"limits.frame": tool, "limits.frame_speed_max": _FRANKA_TOOL_SPEED}


def _left_to_a_frankas_user(values: dict[str, Any]) -> Iterator[str]:
    """What neither the logs nor the description tell."""
    if "driver_compensates_gravity" not in values:
        yield "A real Franka adds gravity to each command. Set driver_compensates_gravity: true."
    yield (
        "YOU MUST STILL ADD the table that the Franka stands on, as limits.planes. Nothing else "
        "keeps the arm from striking it."
    )
    yield (
        "YOU MUST STILL ADD a self_collision_buffer to the file of the Franka's --body, unless it "
        "has one, since its reflex comes well before two links touch. See 'Reflexes' in "
        "docs/drivers.md."
    )


def _inner_domain(domain: Domain) -> Domain:
    """Its ends are rounded to a step far below the inset, so that they stay inside."""
    spans = domain.position_max - domain.position_min
    decimals = [_DIGITS - 1 - math.floor(math.log10(span)) for span in spans]
    low, high = (
        np.array(list(map(round, limits.tolist(), decimals)))
        for limits in (domain.position_min + _INSET * spans, domain.position_max - _INSET * spans)
    )
    return Domain(low, high, domain.speed_max)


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


def _weight_rates(model: Posterior, low: Array, high: Array, speeds: Array) -> Array:
    """How fast each joint's load of gravity may change within these limits: max Σⱼ|∂g/∂qⱼ|·vⱼ.

    Where a joint has no limit, the logs stand in.
    """
    speeds = np.where(np.isfinite(speeds), speeds, model.domain.speed_max)
    return np.asarray((weight_slopes(model, low, high) @ speeds).max(axis=0))


def _slews(model: Posterior, efforts: Array, weight_rates: Array, notes: list[str]) -> list[float]:
    """No more than common drives deliver, unless the torque could then not follow the weight."""
    cautious = np.minimum(COMMON_SLEW, efforts / RISE_TIME)
    slews = [_rounded(x) for x in np.maximum(cautious, _SLEW_HEADROOM * weight_rates)]
    notes.extend(
        f"{joint!r} got an effort_rate_max of {slew:g} to follow its weight at full speed, and "
        f"some drives clip at {COMMON_SLEW:g}. If yours delivers less, write that, and lower "
        "velocity_max until `ptb-cbf design` accepts it."
        for joint, slew in zip(model.joint_names, slews, strict=True)
        if slew > COMMON_SLEW
    )
    return slews


def _rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")
