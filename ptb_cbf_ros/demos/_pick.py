"""The demo of touch: the real nodes let a Panda wipe, pick and place under a faulty plan."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from ptb_cbf_ros.bringup import Scenario
from ptb_cbf_ros.demos._animation import HARM, Shot, animate
from ptb_cbf_ros.demos._running import run_nodes, with_body, write_results
from ptb_cbf_ros.foundation import Array, atomic_write
from ptb_cbf_ros.plots import BLUE, GREEN, GREY, ORANGE, PINK, YELLOW, house_style
from ptb_cbf_ros.simulation import (
    CRATE,
    FURNITURE,
    GRASPED,
    PICK_DURATION,
    PUT_DOWN,
    SPONGE,
    WIPED,
    Judge,
    MeshScene,
    PickJob,
    System,
    Trace,
    in_grip,
    loose_things,
    run_closed_loop,
)
from ptb_cbf_ros.trials.touch import FORCE_MAX

_COLOURS = {
    "table": to_rgba("#edd6ad"),
    "shelf": to_rgba("#b9c7d6"),
    SPONGE: to_rgba(YELLOW),
    CRATE: to_rgba(ORANGE),
}
_EYE, _AIM, _STILL = (-0.35, -2.6, 1.35), (0.38, 0.0, 0.28), (520, 430)
_SCENES = {"It wipes the table": 3.5, "It slides past the shelf": 9.9, "It puts the box down": 13.2}
_MOVIE_EYE, _MOVIE_AIM = (0.3, -2.3, 1.2), (0.36, 0.0, 0.33)  # nearly along the shelf's face
_CARRYING = 8.6, 11.0  # s between which the box is in the air
_CAPTIONS = {
    0.0: f"The plan wipes 3 cm too low. The cap on force is {FORCE_MAX:g} N.",
    WIPED + 0.4: "The plan picks up a box. That is safe.",
    _CARRYING[0]: "The plan cuts through the shelf.",
    _CARRYING[1]: "The plan puts the box down 3 cm too low.",
}
_FELT, _NEAR = 1.0, 0.06  # N and m, from which the animation tells of a force or of the shelf
_MOST_OVERSHOOT = 1.3  # times the cap
_SHOWN = 3.5  # times the cap


def run_pick_demo(scenario: Scenario, out: Path, filtered: bool, gui: bool) -> bool:
    """Write `demo.png`, `demo.gif` and `summary.json`. Returns whether all went gently."""
    shelf = FURNITURE["shelf"]
    limits = {
        "limits.frame": scenario.system.rated.tip if scenario.system.ratings else "",
        "limits.boxes": (*shelf.place_at(0.0).tolist(), *(2 * shelf.half_size).tolist()),
        "limits.force_max": FORCE_MAX,
        "limits.may_touch": (f"{SPONGE}/0/plane_1", f"{CRATE}/0/plane_1"),
    }
    with with_body(scenario, out, PICK_DURATION, limits) as (scenario, model):
        route = "through the safety_filter node" if filtered else "with no filter"
        print(
            f"Running {PICK_DURATION:g} s of a plan that is too low, and too wide, {route}.",
            flush=True,
        )
        runs = {}
        if filtered:
            runs["with the filter"] = run_nodes(scenario, model, True, False, gui, pick=True)
    system, job = scenario.system, PickJob(scenario.system, scenario.conditions)
    runs["with no filter"] = run_closed_loop(
        system.body, job, None, PICK_DURATION, scenario.conditions, event=job.operate
    )
    judge = Judge(system.truth, system.body.joint_names, scenario.parameters.limits, system.home)
    # The tip is judged with the links, by their true shapes.
    verdict = replace(judge, limits=replace(judge.limits, planes=())).verdict(
        next(iter(runs.values()))
    )
    figures = {name: _figures(system, run) for name, run in runs.items()}
    with atomic_write(out / "demo.gif") as file:
        _animate(system, runs, file)
    summary = {"system": system.name, "filtered": filtered, **vars(verdict), "runs": figures}
    write_results(out, summary, {"demo.png": _plot(system, runs)})
    for name, each in figures.items():
        print(
            f"{name.capitalize()}: it wipes with {each['wiping']:.0f} N, the force peaks at "
            f"{each['peak']:.0f} N, and the box is {1e3 * each['shelf']:.0f} mm from the shelf."
        )
    print(f"{verdict.violations} violations of the other limits.")
    print(f"Wrote {out / 'demo.png'}, {out / 'demo.gif'} and {out / 'summary.json'}")
    first = next(iter(figures.values()))
    is_gentle = first["peak"] <= _MOST_OVERSHOOT * FORCE_MAX and first["wiping"] > FORCE_MAX / 2
    return is_gentle and min(first["shelf"], first["links"]) > 0 and not verdict.violations


def _figures(system: System, run: Trace) -> dict[str, float]:
    """Forces in N, and the least true distances in m: the box's to the shelf, and any link's."""
    force, times = np.linalg.norm(run.force, axis=1), run.step_time
    carrying = (times >= GRASPED) & (times < PUT_DOWN)
    crate = in_grip(system, run.posture_at(GRASPED), GRASPED)[CRATE]
    with closing(MeshScene(system, held=crate)) as scene:
        scene.furnish({"shelf": FURNITURE["shelf"]})
        to_shelf = scene.nearest(times[carrying], run.position[carrying]).distance
    with closing(MeshScene(system)) as scene:
        scene.furnish(FURNITURE)
        of_links = scene.nearest(times, run.position).distance
    wiping = force[(run.tick_time > WIPED - 2) & (run.tick_time < WIPED)].mean()
    return {
        "wiping": float(wiping),
        "peak": float(force.max()),
        "shelf": to_shelf,
        "links": of_links,
    }


def _photograph(
    scene: MeshScene,
    system: System,
    run: Trace,
    time: float,
    view: tuple[Sequence[float], Sequence[float], Sequence[int]],
    harmed: str = "",
) -> Array:
    things = FURNITURE | loose_things(system, run.step_time, run.position, time)
    scene.furnish(things, _COLOURS | {harmed: HARM})
    return scene.photograph(run.posture_at(time), time, *view)


def _animate(system: System, runs: Mapping[str, Trace], file: BinaryIO) -> None:
    """What the arm crushes or crashes into turns red."""
    with closing(MeshScene(system, seen=True)) as scene:

        def shoot(run: Trace, time: float, size: tuple[int, int]) -> Shot:
            scene.furnish({"shelf": FURNITURE["shelf"]})
            gap = scene.clearance(run.posture_at(time))
            force = np.linalg.norm(run.force[run.tick_time.searchsorted(time)])
            reading, harmed = "", ""
            if gap < 0:
                reading, harmed = "crashes into the shelf", "shelf"
            elif _CARRYING[0] <= time < _CARRYING[1]:
                reading = f"{1e3 * gap:.0f} mm from the shelf" if gap < _NEAR else ""
            elif force > _FELT:
                reading = f"{force:.0f} N on the table"
                harmed = "table" if force > _MOST_OVERSHOOT * FORCE_MAX else ""
            image = _photograph(scene, system, run, time, (_MOVIE_EYE, _MOVIE_AIM, size), harmed)
            return Shot(image, reading, bool(harmed))

        animate(shoot, runs, _CAPTIONS, file)


def _plot(system: System, runs: Mapping[str, Trace]) -> Figure:
    with closing(MeshScene(system, seen=True)) as scene:
        shown, view = next(iter(runs.values())), (_EYE, _AIM, _STILL)
        stills = [_photograph(scene, system, shown, time, view) for time in _SCENES.values()]
    with house_style():
        figure = Figure(figsize=(12, 6.4), dpi=100, layout="constrained")
        panels = figure.subplot_mosaic([[*_SCENES], ["force"] * 3], height_ratios=[1.35, 1])
        for (title, time), still in zip(_SCENES.items(), stills, strict=True):
            panels[title].imshow(still)
            panels[title].set_title(f"{title}, at {time:g} s")
            panels[title].set_axis_off()
        axes, top = panels["force"], _SHOWN * FORCE_MAX
        for label, run in reversed(list(runs.items())):
            force, colour = np.linalg.norm(run.force, axis=1), GREY if "no" in label else BLUE
            axes.plot(
                run.tick_time, force, color=colour, label=f"{label}: up to {force.max():.0f} N"
            )
        axes.axhspan(FORCE_MAX, top, color=PINK, zorder=0)
        axes.axhline(FORCE_MAX, color=GREEN, linewidth=1, label=f"force_max: {FORCE_MAX:g} N")
        axes.set(xlabel="time (s)", ylabel="true contact force (N)")
        axes.set(xlim=(0, PICK_DURATION), ylim=(0, top))
        axes.legend(loc="upper left", bbox_to_anchor=(0.39, 1.0))
    return figure
