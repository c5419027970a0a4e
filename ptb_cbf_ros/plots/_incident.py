"""The picture that `ptb-cbf explain` draws of an incident."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ptb_cbf_ros.foundation import Array, Status
from ptb_cbf_ros.incidents import Incident, interventions
from ptb_cbf_ros.plots._style import BLUE, GREEN, GREY, ORANGE, PINK, house_style

_MOST_CLEARANCES, _MOST_LIMITS = 6, 8  # that are drawn
_BESIDE: Any = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "frameon": False, "fontsize": 8}


def plot_incident(name: str, incident: Incident) -> Figure:
    """The torques, the clearances, the force and the status, on one time axis."""
    time, n = incident.time - incident.time[0], len(incident.joints)
    heights = [*[1.1] * n, 2.0, 1.1, 2.0]
    with house_style():
        figure = Figure(figsize=(11, 1 + sum(heights)), dpi=110, layout="constrained")
        figure.suptitle(name)
        *joints, clearances, force, status = figure.subplots(
            len(heights), sharex=True, height_ratios=heights
        )
        for j, panel in enumerate(joints):
            panel.plot(time, incident.effort[:, j], color=BLUE, lw=1, label="filtered", zorder=3)
            low, high = panel.get_ylim()  # a wild command must not flatten what was sent
            panel.plot(time, incident.nominal[:, j].clip(-1e9, 1e9), color=GREY, label="nominal")
            span, (least, most) = high - low, panel.get_ylim()
            panel.set_ylim(max(least, low - 2 * span), min(most, high + 2 * span))
            panel.set_title(f"Torque of {incident.joints[j]} (Nm or N)")
        joints[0].legend(**_BESIDE)
        _draw_clearances(clearances, time, incident)
        force.plot(time, np.linalg.norm(incident.force, axis=1), color=GREEN, lw=1)
        force.set_title("Force on the tool (N)")
        _draw_statuses(status, time, incident)
        status.set_xlabel("time (s)")
    return figure


def _draw_clearances(panel: Axes, time: Array, incident: Incident) -> None:
    acted, least = interventions(incident), np.fmin.reduce(incident.barriers, axis=0)
    names = incident.barrier_names
    order = sorted(
        range(len(names)), key=lambda k: (least[k] >= 0, names[k] not in acted, least[k])
    )
    lines = [panel.plot(time, incident.barriers[:, k], lw=1)[0] for k in order[:_MOST_CLEARANCES]]
    panel.set_yscale("symlog", linthresh=0.01)
    panel.yaxis.set_major_formatter("{x:g}")
    panel.set_ylim(bottom=min(panel.get_ylim()[0], -0.005))
    panel.axhspan(panel.get_ylim()[0], 0.0, color=PINK, zorder=0)
    panel.set_title("The least clearances, each in its limit's unit. Below zero is outside.")
    panel.legend(lines, [f" {names[k]}" for k in order[: len(lines)]], **_BESIDE)


def _draw_statuses(panel: Axes, time: Array, incident: Incident) -> None:
    findings = [words.findings for words in incident.words]
    names = dict.fromkeys(name for each in findings for name in each)
    colours = {Status.PASSED.name: GREEN, Status.FILTERED.name: BLUE}
    rows = [(x, np.array([x in each for each in findings]), colours.get(x, ORANGE)) for x in names]
    acted = sorted(interventions(incident).items(), key=lambda pair: -pair[1].sum())
    rows += [(name, acts, GREY) for name, acts in acted[:_MOST_LIMITS]]
    for place, (_, applies, colour) in enumerate(rows):
        panel.plot(time[applies], np.full(applies.sum(), place), "|", color=colour, ms=7)
    panel.set_yticks(range(len(rows)), [name for name, _, _ in rows], fontsize=8)
    panel.set_ylim(len(rows) - 0.5, -0.5)
    panel.yaxis.tick_right()
    panel.set_title("Status, and the limit that acted")
