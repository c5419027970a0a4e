"""The picture and the animation of the demo's cell."""

from collections.abc import Mapping
from typing import BinaryIO

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from ptb_cbf_ros.demos._animation import HARM, Shot, animate
from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.plots import BLUE, GREY, ORANGE, PINK, house_style
from ptb_cbf_ros.simulation import MeshScene, Trace, cell_obstacles

COLOURS = {"table": to_rgba("#edd6ad"), "post": to_rgba(BLUE), "ball": to_rgba(ORANGE)}
_EYE, _AIM = (2.7, -0.9, 1.15), (0.3, 0.0, 0.36)
_STILL = 560, 460  # pixels
_PLOT_STEP = 0.02  # s
_SHOWN, _NEAR = 0.12, 0.06  # m of distance that the picture shows, and that the animation tells of


def plot_cell(scene: MeshScene, runs: Mapping[str, Trace]) -> Figure:
    """For each obstacle, the first run when the last is deepest in it, and the true distances."""
    (shown, run), things = next(iter(runs.items())), cell_obstacles()
    times = np.arange(_PLOT_STEP, run.step_time[-1], _PLOT_STEP)
    with house_style():
        figure = Figure(figsize=(12, 6), dpi=100, layout="constrained")
        panels = figure.subplots(2, len(things), height_ratios=[1.7, 1])
        for (above, below), (name, thing) in zip(panels.T, things.items(), strict=True):
            scene.furnish({name: thing})
            for (label, each), colour in zip(runs.items(), (BLUE, GREY), strict=False):
                gaps = np.array([scene.clearance(posture_of(each, t), time=t) for t in times])
                below.plot(times, 1e3 * gaps, color=colour, label=label)
            moment = times[gaps.argmin()]
            below.axhspan(-1e3 * _SHOWN, 0, color=PINK, zorder=0)
            below.set(xlabel="time (s)", ylabel=f"true distance to the {name} (mm)")
            below.set(xlim=(0, times[-1]), ylim=(-500 * _SHOWN, 1e3 * _SHOWN))
            scene.furnish(things, COLOURS)
            above.imshow(photograph_cell(scene, run, moment, _STILL))
            above.set_title(f"The {name}, at {moment:.1f} s, {shown}")
            above.set_axis_off()
        panels[1, 0].legend(loc="lower right")
    return figure


def photograph_cell(scene: MeshScene, run: Trace, time: float, size: tuple[int, int]) -> Array:
    """A run at a time, in so many pixels."""
    return scene.photograph(posture_of(run, time), time, _EYE, _AIM, size)


def animate_cell(scene: MeshScene, runs: Mapping[str, Trace], file: BinaryIO) -> None:
    """What the arm hits turns red."""
    things = cell_obstacles()

    def shoot(run: Trace, time: float, size: tuple[int, int]) -> Shot:
        gaps = {}
        for name, thing in things.items():
            scene.furnish({name: thing})
            gaps[name] = scene.clearance(posture_of(run, time), time=time)
        name, gap = min(gaps.items(), key=lambda each: each[1])
        scene.furnish(things, COLOURS | ({name: HARM} if gap < 0 else {}))
        reading = f"hits the {name}" if gap < 0 else f"{1e3 * gap:.0f} mm from the {name}"
        return Shot(photograph_cell(scene, run, time, size), reading * (gap < _NEAR), gap < 0)

    animate(shoot, runs, {0.0: "The plan knows nothing of the ball, and ends in the post."}, file)


def posture_of(run: Trace, time: float) -> Array:
    """Where the arm truly was."""
    return np.asarray(run.position[run.step_time.searchsorted(time)])
