"""What `ptb-cbf design` tells the user."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ptb_cbf_ros._model_file import load_robot
from ptb_cbf_ros.control import authority, dependable_slew, directional_gains, spare_torque
from ptb_cbf_ros.feasibility._design import Design
from ptb_cbf_ros.feasibility._survey import Survey, position_ranges
from ptb_cbf_ros.foundation import PtbCbfError, table
from ptb_cbf_ros.kinematics import locate
from ptb_cbf_ros.limits import POSTURE, SPEED, LimitContext, LimitSet, tool_link
from ptb_cbf_ros.parameters import SPECS, parse_parameters, read_parameter_file

_GAMMAS = np.geomspace(SPECS["gamma"].low, SPECS["gamma"].high, 200)
_BISECTIONS = 20
_DIGITS = 3
_TOO_WEAK = (
    "Raise effort_max, or narrow the position limits to where the motors can carry the weight."
)
_POSTURES = 48


def report_design(path: Path, model: str = "") -> tuple[str, bool]:
    """The report on a parameter file, and whether its limits can be held."""
    values = read_parameter_file(path)
    if model:
        values["model"] = str(locate(model))
    try:
        parameters = parse_parameters(values)
        share = parameters.driver_friction_compensation
        driven = load_robot(parameters.model).with_friction_cancelled(share)
        design = Design(limits := LimitSet(LimitContext(driven, parameters)))
        design.sense.check(parameters.limits.force_max)
    except PtbCbfError as error:
        raise PtbCbfError(f"{path}: {error}") from error
    gamma, eta = parameters.gamma, parameters.eta_dr
    demand, order = design.demand, limits.context.places
    torques = np.vstack([demand.needs(gamma, eta), demand.effort_max])[:, order]
    rows = zip((*limits.names, "effort_max"), torques, strict=True)
    cells = [(name, *map("{:.3g}".format, row)) for name, row in rows]
    if len(limits.names) > 1 and len({row[1:] for row in cells[:-1]}) == 1:
        cells[:-1] = [("every limit", *cells[0][1:])]
    feasible = design.is_feasible(gamma, eta)
    tuning = f" at gamma = {gamma:g}" if demand.depends_on_gamma else ""
    lines = [
        f"The torque that each limit may need{tuning}, in Nm or N:",
        table([("limit", *limits.context.joints), *cells]),
        *(_on_braking(limits, design.survey) if limits.has_directional_rows else ()),
        *([_on_loads(limits, design)] if parameters.barrier == "directional" else ()),
        *(_on_force(limits, design) if parameters.barrier == "directional" else ()),
        *(f"warning: {caution}" for caution in design.standing_cautions),
    ]
    if np.isinf(position_ranges(limits)).any():
        lines.append("Where a joint has no position limit, this covers its logged range only.")
    lines.append(f"The limits {'can' if feasible else 'CANNOT'} be held with these torques.")
    if design.is_consistent and demand.depends_on_gamma:
        lines.append(_advice(largest_gamma(lambda each: demand.holds(each, eta))))
    elif design.is_consistent and not feasible:
        lines.append(_TOO_WEAK)
    return "\n".join(lines), feasible


def _on_loads(limits: LimitSet, design: Design) -> str:
    if not (link := tool_link(limits.context)):
        return "To hear what load this arm can take unannounced, learn its model with --urdf FILE."
    mass, limit = design.heaviest_load()
    if math.isinf(mass):
        return f"No load at {link} acts on any limit."
    return (
        f"The heaviest load that it can pick up or drop unannounced, at {link}, is "
        f"{_rounded_down(mass):g} kg. More may break {limit}."
    )


def _on_force(limits: LimitSet, design: Design) -> list[str]:
    link, sense = tool_link(limits.context), design.sense
    return [
        f"Friction can hide a force of typically {sense.typically_hidden:.2g} N at {link}, and up "
        f"to {sense.most_hidden:.2g} N. The least force_max that will do is {sense.least:.2g} N."
    ] * bool(link)


def largest_gamma(holds: Callable[[float], bool]) -> float | None:
    """The largest gamma that the parameter takes and that holds, rounded down, if there is one."""
    held = np.flatnonzero([holds(gamma) for gamma in _GAMMAS])
    if not held.size:
        return None
    if held[-1] == len(_GAMMAS) - 1:
        return SPECS["gamma"].high
    low, high = _GAMMAS[held[-1] : held[-1] + 2]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return _rounded_down(low)


def _rounded_down(value: float) -> float:
    factor = 10.0 ** (_DIGITS - 1 - math.floor(math.log10(value))) if value > 0 else 1.0
    return float(math.floor(value * factor) / factor)


def _advice(gamma: float | None) -> str:
    if gamma is None:
        return f"No gamma will do. {_TOO_WEAK}"
    if gamma == SPECS["gamma"].high:
        return f"The largest gamma that will do is {gamma:g}, the most that the parameter takes."
    return f"The largest gamma that will do is {gamma:g}."


def _on_braking(limits: LimitSet, survey: Survey) -> list[str]:
    """Some lines, with a row for each limit that the barrier holds."""
    context, gains = limits.context, directional_gains(limits.context.parameters)
    effort_max = context.in_model_order(context.parameters.limits.effort_max)
    kinds = (POSTURE, SPEED) if context.parameters.barrier == "directional" else (SPEED,)
    slew, rows = dependable_slew(context), np.flatnonzero(np.isin(limits.table.kind, kinds))
    found: dict[str, list[tuple[float, float]]] = {}
    for sample in range(0, len(survey.postures), 1 + len(survey.postures) // _POSTURES):
        mass, gravity = survey.dynamics.mass[sample], survey.dynamics.gravity[sample]
        spare = np.array(list(map(spare_torque, effort_max, gravity)))
        for row in rows:
            gradient, distance = survey.gradients[sample, row], survey.distances[sample, row]
            if np.isfinite(distance) and gradient.any():
                figures = authority(mass, gradient, distance, spare, slew, gains.approach)
                found.setdefault(limits.names[limits.table.barrier[row]], []).append(figures)
    cells = [(name, *map("{:.3g}".format, np.median(x, axis=0))) for name, x in found.items()]
    return [
        f"For this delay, the directional gains are k = {gains.approach:.3g} /s and "
        f"α = {gains.decay:.3g} /s, and the load observer's is {gains.observer:.3g} rad/s.",
        "What each limit can typically count on from these torques and this slew, in rad or m:",
        table([("limit", "braking, /s²", "jerk, /s³"), *cells]),
    ]
