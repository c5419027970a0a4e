"""The pictures of `check`, `body` and `explain`, and the style that all figures share."""

from ptb_cbf_ros.plots._body import plot_body
from ptb_cbf_ros.plots._check import plot_score
from ptb_cbf_ros.plots._incident import plot_incident
from ptb_cbf_ros.plots._style import (
    BLUE,
    GREEN,
    GREY,
    MINT,
    ORANGE,
    PINK,
    PURPLE,
    YELLOW,
    house_style,
    outer_legend,
)

__all__ = [
    "BLUE",
    "GREEN",
    "GREY",
    "MINT",
    "ORANGE",
    "PINK",
    "PURPLE",
    "YELLOW",
    "house_style",
    "outer_legend",
    "plot_body",
    "plot_incident",
    "plot_score",
]
