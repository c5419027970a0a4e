"""Putting the guard of the whole body to the test, on makers' arms with their true meshes."""

from ptb_cbf_ros.trials.body._arms import Cell, MeshedArm, arms, equipped
from ptb_cbf_ros.trials.body._furniture import TABLE, as_told
from ptb_cbf_ros.trials.body._trials import (
    PLANS,
    BodyTrial,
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
    "BodyTrial",
    "Cell",
    "MeshedArm",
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
