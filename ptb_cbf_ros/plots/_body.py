"""A body's spheres, drawn over its shapes."""

import numpy as np
from matplotlib.collections import PatchCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ptb_cbf_ros.kinematics.body import MadeBody
from ptb_cbf_ros.plots._style import BLUE, GREEN, ORANGE, PURPLE, YELLOW, house_style

_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, YELLOW)
_VIEWS = {"From the side": [0, 2, 1], "From the front": [1, 2, 0], "From above": [0, 1, 2]}


def plot_body(name: str, made: MadeBody) -> Figure:
    """Three views without perspective, so that what sticks out can be read off the axes."""
    posed = list(made.posed().values())
    triangles, spheres = (np.concatenate(each) for each in zip(*posed, strict=True))
    links = np.repeat(np.arange(len(posed)), [len(each) for _, each in posed])
    colours = np.array([to_rgb(_COLOURS[link % len(_COLOURS)]) for link in links])
    normals = np.cross(*np.diff(triangles, axis=1).swapaxes(0, 1))
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
    low, high = (spheres[:, :3] - spheres[:, 3:]).min(0), (spheres[:, :3] + spheres[:, 3:]).max(0)
    with house_style():
        figure = Figure(figsize=(13, 5.5), dpi=110, layout="constrained")
        spans = (high - low)[[0, 1, 0]] + 0.1
        panels = figure.subplots(1, 3, width_ratios=spans)
        for axes, (title, (across, up, deep)) in zip(panels, _VIEWS.items(), strict=True):
            towards_viewer = -1 if deep == 1 else 1
            order = np.argsort(towards_viewer * triangles[:, :, deep].mean(axis=1))
            greys = np.outer(0.3 + 0.4 * abs(normals[order, deep]), np.ones(3))
            faces = triangles[order][:, :, [across, up]]
            axes.add_collection(PolyCollection(list(faces), facecolors=greys, antialiased=False))
            circles = [Circle((x, y), r) for x, y, r in spheres[:, [across, up, 3]]]
            axes.add_collection(PatchCollection(circles, color=0.7 + 0.3 * colours, zorder=0))
            outlines = PatchCollection(
                circles, facecolor="none", edgecolor=colours, linewidth=0.5, alpha=0.7
            )
            axes.add_collection(outlines)
            axes.set(xlim=(low[across], high[across]), ylim=(low[up], high[up]), aspect="equal")
            axes.set(title=title, xlabel=f"{'xyz'[across]} (m)", ylabel=f"{'xyz'[up]} (m)")
        most = 1e3 * max(made.stick_outs.values())
        figure.suptitle(f"{name}: the spheres stick out by at most {most:.1f} mm")
    return figure
