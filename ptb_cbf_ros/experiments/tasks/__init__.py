"""What an arm is put through, behind the realistic drive: safe work, hostile commands, loads."""

from ptb_cbf_ros.experiments.tasks._alarms import Alarm, jammed_joint, wrong_model
from ptb_cbf_ros.experiments.tasks._contact import (
    PLANES,
    PRESSED,
    Rest,
    Slide,
    aimed,
    pressed,
    rest,
    slide,
)
from ptb_cbf_ros.experiments.tasks._episode import (
    Episode,
    Guard,
    Outcome,
    barrier_guard,
    guard,
    learned,
)
from ptb_cbf_ros.experiments.tasks._hostile import hostile, loaded
from ptb_cbf_ros.experiments.tasks._safe_work import (
    SAFE_WORK,
    TABLE_GAP,
    WIPING,
    Hindrance,
    hindrance,
    wipe,
)

__all__ = [
    "PLANES",
    "PRESSED",
    "SAFE_WORK",
    "TABLE_GAP",
    "WIPING",
    "Alarm",
    "Episode",
    "Guard",
    "Hindrance",
    "Outcome",
    "Rest",
    "Slide",
    "aimed",
    "barrier_guard",
    "guard",
    "hindrance",
    "hostile",
    "jammed_joint",
    "learned",
    "loaded",
    "pressed",
    "rest",
    "slide",
    "wipe",
    "wrong_model",
]
