"""Putting the guard of the whole body to the test, on makers' arms with their true meshes."""

from ptb_cbf_ros.experiments.body._arms import Arm, Cell, arms, equipped
from ptb_cbf_ros.experiments.body._demo import run_body_demo
from ptb_cbf_ros.experiments.body._trials import (
    PLANS,
    Trial,
    clear_plan,
    cornering_ball,
    hostile_scene,
    thrown_ball,
)

__all__ = [
    "PLANS",
    "Arm",
    "Cell",
    "Trial",
    "arms",
    "clear_plan",
    "cornering_ball",
    "equipped",
    "hostile_scene",
    "run_body_demo",
    "thrown_ball",
]
