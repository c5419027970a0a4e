"""What safety costs a planner: one straight path, with a wall nearer and nearer beside it."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ptb_cbf_ros.bringup import Scenario
from ptb_cbf_ros.experiments._runner import Plan, Report
from ptb_cbf_ros.experiments._style import house_style
from ptb_cbf_ros.experiments.bench._replay import learned_scenario
from ptb_cbf_ros.experiments.bench._size import Size
from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import Array, rms, table
from ptb_cbf_ros.simulation import IIWA, Judge, aim, photograph, posture_at, run_closed_loop
from ptb_cbf_ros.tracking import ComputedTorque, Trajectory, Waypoints

_GAPS = (0.2, 0.1, 0.05, 0.02)  # m from the path to the wall
_GAMMAS = (10.0, 25.0)  # the demo's, and a firmer one
_LENGTH, _PLANNED, _PATIENCE = 0.5, 2.0, 12.0  # m along y, in so many s, and s to wait in all
_BALL, _TOOL = 0.045, 0.128  # m: the payload's radius, and its reach from the limited origin
_ARRIVED = 0.005  # m from the path's end


def wall(size: Size) -> Plan:
    """The iiwa with its demo's joint and energy limits, following by computed torque."""
    return Plan([_measure], lambda answers: _report(*answers[0]))


def _measure() -> tuple[list[dict[str, Any]], Figure]:
    scenario, link = learned_scenario(IIWA.name), IIWA.parameters["limits.frame"]
    middle, share = IIWA.truth.link_origin(link, IIWA.home), np.linspace(0, 1, 41)
    along = _LENGTH * (share**3 * (10 - 15 * share + 6 * share**2) - 0.5)  # with the least jerk
    postures = np.array([posture_at(IIWA, link, middle + x * np.eye(3)[1]) for x in along])
    speeds = np.gradient(postures, _PLANNED * share, axis=0)
    speeds[[0, -1]] = 0.0
    plan = Trajectory(Waypoints(_PLANNED * share, postures, speeds), 0.0, postures[0], speeds[0])

    def follow(gap: float, gamma: float | None) -> dict[str, Any]:
        walls = {"limits.frame_min": [], "limits.frame_max": [middle[0] + gap, np.inf, np.inf]}
        values = {**scenario.values, **walls, "gamma": gamma or _GAMMAS[0]}
        found = _follow(replace(scenario, values=values), plan, gamma is not None)
        return {"gap": gap, "gamma": gamma, **found}

    rows = [follow(gap, gamma) for gamma in (None, *_GAMMAS) for gap in _GAPS]
    return rows, _picture(scenario)


def _follow(scenario: Scenario, plan: Trajectory, filtered: bool) -> dict[str, Any]:
    model, parameters, limits = scenario.model, scenario.parameters, scenario.parameters.limits
    assert model is not None
    tracker = ComputedTorque(model, parameters.tracker_bandwidth, np.array(limits.effort_max))
    safety, start = SafetyFilter(parameters, model) if filtered else None, plan(0.0)[:2]
    trace = run_closed_loop(
        IIWA.body,
        partial(tracker, plan),
        safety,
        _PATIENCE if filtered else 2 * _PLANNED,
        scenario.conditions,
        start,
        IIWA.truth.gravity(start[0]),
    )
    times, origin = trace.step_time[::10], partial(IIWA.truth.link_origin, limits.frame)
    places, wanted = origin(trace.position[::10]), origin(np.array([plan(t)[0] for t in times]))
    errors: Array = np.linalg.norm(places - wanted, axis=1)
    away = np.linalg.norm(places - wanted[-1], axis=1) > _ARRIVED
    verdict = Judge(IIWA.truth, model.joint_names, limits, model.reference).verdict(trace)
    return {
        "rms_error": float(rms(errors[times <= _PLANNED])),
        "worst_error": float(errors.max()),
        "seconds": None if away[-1] else float(times[away][-1]),
        "violations": verdict.violations,
    }


def _picture(scenario: Scenario) -> Figure:
    """Aimed through a wall that stands a payload's length beyond the limit."""
    limits, model, place = scenario.parameters.limits, scenario.model, IIWA.truth.link_origin
    goal = posture_at(IIWA, limits.frame, np.add(place(limits.frame, IIWA.home), [0.3, 0, -0.05]))
    side = limits.frame_max[0] + _TOOL

    def planner(time: float, q: Array, v: Array) -> Array:
        return aim(IIWA, q, v, goal)

    with house_style():
        figure = Figure(figsize=(10, 4.6), dpi=100, layout="constrained")
        filters = {"Without": None, "With": SafetyFilter(scenario.parameters, model)}
        for axes, (word, safety) in zip(figure.subplots(1, 2), filters.items(), strict=True):
            q = run_closed_loop(IIWA.body, planner, safety, 3.0, scenario.conditions).position[-1]
            gap = 100 * (side - place("payload", q)[0] - _BALL)
            axes.imshow(photograph(IIWA.body, q, side))
            where = f"{abs(gap):.1f} cm {'short of' if gap > 0 else 'through'} the wall"
            axes.set_title(f"{word} the filter: {where}", loc="center")
            axes.set_axis_off()
    return figure


def _report(rows: list[dict[str, Any]], picture: Figure) -> Report:
    cells = [
        (
            f"gamma {row['gamma']:g}" if row["gamma"] else "none",
            f"{100 * row['gap']:g}",
            *(f"{1000 * row[key]:.2f}" for key in ("rms_error", "worst_error")),
            f"{row['seconds']:.2f}" if row["seconds"] else f"over {_PATIENCE:g}",
        )
        for row in rows
    ]
    head = "filter", "cm to the wall", "RMS error, mm", "worst", "s to arrive"
    passed = not any(row["violations"] for row in rows)
    return Report({"wall": rows}, {"wall": picture}, table([head, *cells]).splitlines(), passed)
