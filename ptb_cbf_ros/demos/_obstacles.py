"""The demo of the whole body: the real nodes guard a Panda among a table, a post and a ball."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import BinaryIO

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from ptb_cbf_ros.bringup import Scenario
from ptb_cbf_ros.demos._animation import HARM, Shot, animate
from ptb_cbf_ros.demos._running import run_nodes, with_body, write_results
from ptb_cbf_ros.foundation import Array, atomic_write
from ptb_cbf_ros.plots import BLUE, GREY, ORANGE, PINK, house_style
from ptb_cbf_ros.simulation import (
    CELL_DURATION,
    ArmServo,
    Judge,
    MeshScene,
    Trace,
    cell_obstacles,
    cell_plan,
    run_closed_loop,
)
from ptb_cbf_ros.tracking import SplineTrajectory

_COLOURS = {"table": to_rgba("#edd6ad"), "post": to_rgba(BLUE), "ball": to_rgba(ORANGE)}
_EYE, _AIM = (2.7, -0.9, 1.15), (0.3, 0.0, 0.36)
_STILL = 560, 460  # pixels
_PLOT_STEP = 0.02  # s
_SHOWN, _NEAR = 0.12, 0.06  # m of distance that the picture shows, and that the animation tells of


def run_body_demo(scenario: Scenario, out: Path, filtered: bool, gui: bool) -> bool:
    """Write `demo.png`, `demo.gif` and `summary.json`. Returns whether the arm stayed safe."""
    with with_body(scenario, out, CELL_DURATION, {}) as (scenario, model):
        route = "through the safety_filter node" if filtered else "with no filter"
        print(
            f"Running {CELL_DURATION:g} s of a plan that meets a ball and a post, {route}.",
            flush=True,
        )
        run = run_nodes(scenario, model, filtered, tracker=True, gui=gui, cell=True)

    system = scenario.system
    runs = (
        {"with the filter": run, "with no filter": _unfiltered(scenario)}
        if filtered
        else {"with no filter": run}
    )
    verdict = Judge(
        system.truth, system.body.joint_names, scenario.parameters.limits, system.home
    ).verdict(run)
    with closing(MeshScene(system, seen=True)) as scene:
        nearest = {name: _nearest(scene, each) for name, each in runs.items()}
        figure = _plot(scene, runs)
        with atomic_write(out / "demo.gif") as file:
            _animate(scene, runs, file)
    summary = {"system": system.name, "filtered": filtered, **vars(verdict), "nearest": nearest}
    write_results(out, summary, {"demo.png": figure})
    for name, distances in nearest.items():
        listed = ", ".join(
            f"{thing} {1e3 * distance:.0f} mm" for thing, distance in distances.items()
        )
        print(f"Nearest approach of the true meshes {name}: {listed}.")
    print(f"{verdict.violations} violations of the other limits.")
    print(f"Wrote {out / 'demo.png'}, {out / 'demo.gif'} and {out / 'summary.json'}")
    return not verdict.violations and min(next(iter(nearest.values())).values()) > 0


def _unfiltered(scenario: Scenario) -> Trace:
    """The same plan under the arm's own servo, in this process."""
    system, conditions = scenario.system, scenario.conditions
    plan = SplineTrajectory(cell_plan(system), 0.0, system.home, np.zeros_like(system.home))
    postures = np.array(
        [plan(time)[0] for time in np.arange(0, CELL_DURATION, 1 / conditions.rate)]
    )
    servo = ArmServo(system, conditions, postures)
    return run_closed_loop(
        system.body, servo, None, CELL_DURATION, conditions, holding=servo.holding
    )


def _nearest(scene: MeshScene, run: Trace) -> dict[str, float]:
    distances = {}
    for name, thing in cell_obstacles().items():
        scene.furnish({name: thing})
        distances[name] = scene.nearest(run.step_time, run.position).distance
    return distances | {"itself": scene.nearest(run.step_time, run.position, itself=True).distance}


def _plot(scene: MeshScene, runs: Mapping[str, Trace]) -> Figure:
    """For each obstacle, the first run when the last is deepest in it, and the true distances."""
    (shown, run), things = next(iter(runs.items())), cell_obstacles()
    times = np.arange(_PLOT_STEP, run.step_time[-1], _PLOT_STEP)
    with house_style():
        figure = Figure(figsize=(12, 6), dpi=100, layout="constrained")
        panels = figure.subplots(2, len(things), height_ratios=[1.7, 1])
        for (above, below), (name, thing) in zip(panels.T, things.items(), strict=True):
            scene.furnish({name: thing})
            for (label, each), colour in zip(runs.items(), (BLUE, GREY), strict=False):
                gaps = np.array([scene.clearance(each.posture_at(t), time=t) for t in times])
                below.plot(times, 1e3 * gaps, color=colour, label=label)
            moment = times[gaps.argmin()]
            below.axhspan(-1e3 * _SHOWN, 0, color=PINK, zorder=0)
            below.set(xlabel="time (s)", ylabel=f"true distance to the {name} (mm)")
            below.set(xlim=(0, times[-1]), ylim=(-500 * _SHOWN, 1e3 * _SHOWN))
            scene.furnish(things, _COLOURS)
            above.imshow(_photograph(scene, run, moment, _STILL))
            above.set_title(f"The {name}, at {moment:.1f} s, {shown}")
            above.set_axis_off()
        panels[1, 0].legend(loc="lower right")
    return figure


def _photograph(scene: MeshScene, run: Trace, time: float, size: tuple[int, int]) -> Array:
    """A run at a time, in so many pixels."""
    return scene.photograph(run.posture_at(time), time, _EYE, _AIM, size)


def _animate(scene: MeshScene, runs: Mapping[str, Trace], file: BinaryIO) -> None:
    """What the arm hits turns red."""
    things = cell_obstacles()

    def shoot(run: Trace, time: float, size: tuple[int, int]) -> Shot:
        gaps = {}
        for name, thing in things.items():
            scene.furnish({name: thing})
            gaps[name] = scene.clearance(run.posture_at(time), time=time)
        name, gap = min(gaps.items(), key=lambda each: each[1])
        scene.furnish(things, _COLOURS | ({name: HARM} if gap < 0 else {}))
        reading = f"hits the {name}" if gap < 0 else f"{1e3 * gap:.0f} mm from the {name}"
        return Shot(_photograph(scene, run, time, size), reading * (gap < _NEAR), gap < 0)

    animate(shoot, runs, {0.0: "The plan knows nothing of the ball, and ends in the post."}, file)
