"""What all figures share. The colours are told apart by colour-blind readers too."""

from contextlib import AbstractContextManager
from typing import Any

from matplotlib import rc_context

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
