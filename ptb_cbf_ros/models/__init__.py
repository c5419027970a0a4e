"""Opening a model file of any kind, by its path or its ROS address."""

from ptb_cbf_ros.models._model_file import load_model, load_robot, locate_model

__all__ = ["load_model", "load_robot", "locate_model"]
