"""What all figures share. The colours are told apart by colour-blind readers too."""

from contextlib import AbstractContextManager
from typing import Any, Literal

from matplotlib import rc_context
from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, PURPLE, YELLOW = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"
GREY, PINK, MINT = "#9a9a9a", "#f8dfdc", "#e3f4ec"

_STYLE: Any = {
    "text.parse_math": False,  # a joint's name is not a formula
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
}


def house_style() -> AbstractContextManager[None]:
    """The context in which to make a figure."""
    return rc_context(_STYLE)


def outer_legend(figure: Figure, side: Literal["below", "right"], **options: Any) -> None:
    """A legend that the panels make room for. Ubuntu 24.04's Matplotlib cannot do that itself."""
    place: Any = "lower center" if side == "below" else "center right"
    legend = figure.legend(loc=place, frameon=False, **options)
    box = legend.get_window_extent().transformed(figure.transFigure.inverted())
    room = (0, box.y1, 1, 1 - box.y1) if side == "below" else (0, 0, box.x0, 1)
    figure.set_layout_engine("constrained", rect=room)
