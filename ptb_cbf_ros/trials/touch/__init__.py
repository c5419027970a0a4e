"""Putting touch to the test: pressing, landing, carrying, and the energy of a blow."""

from ptb_cbf_ros.trials.touch._carrying import (
    SceneMaker,
    carried_scenes,
    lift,
    random_box,
)
from ptb_cbf_ros.trials.touch._impacts import (
    IMPACT_ENERGY_MAX,
    hostile_strike,
    sweep_times,
)
from ptb_cbf_ros.trials.touch._pressing import FORCE_MAX, TOLD, Press, TableWork, cut_off

__all__ = [
    "FORCE_MAX",
    "IMPACT_ENERGY_MAX",
    "TOLD",
    "Press",
    "SceneMaker",
    "TableWork",
    "carried_scenes",
    "cut_off",
    "hostile_strike",
    "lift",
    "random_box",
    "sweep_times",
]
