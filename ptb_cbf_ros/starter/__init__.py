"""A first parameter file for a robot, from its model and its description: `ptb-cbf init`."""

from ptb_cbf_ros.starter._file import write_starter
from ptb_cbf_ros.starter._values import plan_starter

__all__ = ["plan_starter", "write_starter"]
