"""Putting the guard of the whole body to the test, on makers' arms with their true meshes."""

from ptb_cbf_ros.trials.body._arms import Arm, Cell, arms, equipped
from ptb_cbf_ros.trials.body._furniture import TABLE, as_told
from ptb_cbf_ros.trials.body._trials import (
    PLANS,
    Trial,
    clear_plan,
    cornering_ball,
    cramped_setting,
    hostile_scene,
    hostile_setting,
    judge_trial,
    thrown_ball,
)

__all__ = [
    "PLANS",
    "TABLE",
    "Arm",
    "Cell",
    "Trial",
    "arms",
    "as_told",
    "clear_plan",
    "cornering_ball",
    "cramped_setting",
    "equipped",
    "hostile_scene",
    "hostile_setting",
    "judge_trial",
    "thrown_ball",
]
