"""The arms' demo: one wipe of a table that ends in a dive, under each barrier and under none."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.plots import BLUE, ORANGE, PINK, house_style
from ptb_cbf_ros.posterior import Posterior
from ptb_cbf_ros.simulation import REALISTIC, System, Trace, photograph
from ptb_cbf_ros.trials import TABLE_GAP, WIPING, Episode, barrier_guard, hindrance, wipe

_BARRIERS = {
    "energy": ("The paper's energy barrier", ORANGE),
    "directional": ("The directional barrier", BLUE),
}
_DIVING = 1.5  # s
_SAFE = round(WIPING * REALISTIC.rate)  # ticks before the dive
_ONE_LAP, _POSED = 3000, 4400  # the ticks at which the first lap ends, and the arm is drawn
_BORDER = 0.09  # m of table around the path


@dataclass(frozen=True)
class WipeResult:
    """The first two are of the safe part alone."""

    changed: float  # the share of the commands
    off_path: float  # m
    violations: int

    @property
    def cost(self) -> str:
        """In words."""
        off_path = f"{1000 * self.off_path:.{0 if self.off_path > 0.01 else 1}f} mm"
        return f"{self.changed:.0%} of safe commands changed, up to {off_path} off the path"


def show_wipe(
    system: System, model: Posterior, joints: tuple[str, ...]
) -> tuple[dict[str, WipeResult], Figure]:
    """How each barrier did, and the picture. `joints` are the model's, in the plant's order."""
    episode = wipe(system, duration=WIPING + _DIVING, dive_at=WIPING)
    free, results = episode.run(None), {}
    runs = {x: episode.run(barrier_guard(system, model, x, joints=joints)) for x in _BARRIERS}
    for barrier, run in runs.items():
        cost = hindrance(episode, run, free, _SAFE)
        violations = episode.judge.verdict(run).violations
        results[barrier] = WipeResult(cost.changed, cost.off_path, violations)
    with house_style():
        figure = Figure(figsize=(11, 7.2), dpi=100, layout="constrained")
        panels = figure.subplot_mosaic([list(_BARRIERS), ["height"] * 2], height_ratios=[2.3, 1])
        for barrier, (title, colour) in _BARRIERS.items():
            _scene(panels[barrier], episode, runs[barrier], free, colour)
            panels[barrier].set_title(
                f"{title}\n{results[barrier].cost}", loc="center", color=colour, fontsize=11
            )
        _heights(panels["height"], episode, runs, free)
    return results, figure


def _scene(axes: Axes, episode: Episode, run: Trace, free: Trace, colour: str) -> None:
    """The table is drawn where the tool would touch it, which is a little below the tip's limit."""
    system, planned, taken = episode.system, episode.tip(free)[:_SAFE], episode.tip(run)[:_SAFE]
    tool = system.truth.link_origin("payload", free.position[:_SAFE:50])[:, 2].min()
    table = np.array([planned.min(axis=0) - _BORDER, planned.max(axis=0) + _BORDER])
    table[:, 2] = tool - 2 * TABLE_GAP - np.array([0.035, 0.015])
    size = 1.55 * max(planned[:, 0].max() * 0.9, 1.75 * planned[0, 2])
    photo = photograph(system.body, run.position[_POSED], table, size)
    axes.imshow(photo.image)
    axes.plot(*photo.pixels(taken).T, color=colour, linewidth=3.5)
    axes.plot(*photo.pixels(planned[:_ONE_LAP]).T, "--", color="black", linewidth=1)
    axes.set_axis_off()


def _heights(axes: Axes, episode: Episode, runs: dict[str, Trace], free: Trace) -> None:
    def height(run: Trace) -> Array:
        return 100 * next(iter(episode.judge.clearances(run).values()))

    for barrier, (_, colour) in _BARRIERS.items():
        axes.plot(free.step_time, height(runs[barrier]), color=colour, linewidth=3, label=barrier)
    axes.plot(free.step_time, height(free), "--", color="black", linewidth=1, label="no filter")
    bottom, top = axes.get_ylim()
    axes.axhspan(bottom, 0, color=PINK, zorder=0)
    axes.axvline(WIPING, color="black", linewidth=0.5)
    axes.text(WIPING - 0.05, top, "safe work: wipe 2 cm above the limit", ha="right")
    axes.text(WIPING + 0.05, top, "the plan dives through it")
    axes.set(xlim=(0, episode.duration), ylim=(bottom, top + 0.15 * (top - bottom)))
    axes.set(xlabel="time (s)", ylabel="tip above its limit (cm)")
    axes.legend(loc="lower left", ncol=3, frameon=False)
