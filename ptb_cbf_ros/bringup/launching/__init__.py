"""Node descriptions as launch_ros actions. Only the launch files import this."""

from ptb_cbf_ros.bringup.launching._actions import as_action, checked_filter, describe, rqt_actions

__all__ = ["as_action", "checked_filter", "describe", "rqt_actions"]
