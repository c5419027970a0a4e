"""A GIF of runs side by side, which says at each moment what the plan gets wrong, and its cost."""

from collections.abc import Callable, Mapping
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from ptb_cbf_ros.foundation import Array
from ptb_cbf_ros.plots import BLUE, house_style
from ptb_cbf_ros.simulation import Trace

HARM = to_rgba("#e02020")
_VIEW, _ABOVE, _BELOW = (360, 290), 62, 40  # pixels: of one run, and for the words around it
_OVERSAMPLING = 2  # PyBullet's renderer does not smooth edges
_SPEED, _FRAME_TIME = 2, 0.08  # times real time, and s for which a frame is shown
_COLOURS = 128  # in the one palette of all frames, with which the background does not flicker
_DPI = 100
_OCTREE: Any = 2  # Pillow has had the names of these two in different places
_NO_DITHER: Any = 0


class Shot(NamedTuple):
    """One run at one moment."""

    image: Array  # RGB from 0 to 1, (height, width, 3)
    reading: str  # a few words on the true force or distance, if there is any to tell
    harmful: bool


def animate(
    shoot: Callable[[Trace, float, tuple[int, int]], Shot],
    runs: Mapping[str, Trace],
    captions: Mapping[float, str],
    file: BinaryIO,
) -> None:
    """The last run is on the left. Each caption stands from its time, in s, until the next."""
    columns = dict(reversed(list(runs.items())))
    size = _OVERSAMPLING * _VIEW[0], _OVERSAMPLING * _VIEW[1]
    frames = []
    for time in np.arange(0, min(x.step_time[-1] for x in runs.values()), _SPEED * _FRAME_TIME):
        caption = captions[max(start for start in captions if start <= time)]
        frames.append(_frame({x: shoot(run, time, size) for x, run in columns.items()}, caption))
    palette = Image.fromarray(np.vstack([*map(np.asarray, frames)])).quantize(_COLOURS, _OCTREE)
    first, *others = (x.quantize(palette=palette, dither=_NO_DITHER) for x in frames)
    first.save(file, "GIF", save_all=True, append_images=others, duration=1e3 * _FRAME_TIME, loop=0)


def _frame(shots: Mapping[str, Shot], caption: str) -> Image.Image:
    width, height = len(shots) * _VIEW[0], _ABOVE + _VIEW[1] + _BELOW
    with house_style():
        figure = Figure(figsize=(width / _DPI, height / _DPI), dpi=_DPI)
        for column, (label, shot) in enumerate(shots.items()):
            view = Image.fromarray((255 * shot.image).astype(np.uint8)).reduce(_OVERSAMPLING)
            figure.figimage(np.asarray(view), column * _VIEW[0], _BELOW, zorder=-1)
            if column:
                edge = [column / len(shots)] * 2
                figure.add_artist(Line2D(edge, [_BELOW / height, 1], color="white", linewidth=8))
            middle, colour = (column + 0.5) / len(shots), HARM if shot.harmful else BLUE
            figure.text(middle, 1 - 27 / height, label.capitalize(), ha="center", size=15)
            bold = {"color": colour, "size": 15, "weight": "bold"}
            figure.text(middle, 1 - 56 / height, shot.reading, bold, ha="center")
        figure.text(0.5, 14 / height, caption, ha="center", size=6.5 * len(shots))
        figure.text(0.995, 4 / height, f"{_SPEED}× speed", ha="right", size=8, color="0.4")
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
