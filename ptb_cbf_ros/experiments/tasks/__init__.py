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
from ptb_cbf_ros.experiments.tasks._draws import (
    ARMS,
    BATCH,
    RANDOM,
    arm_of,
    draw_batch,
    drawn_episode,
)
from ptb_cbf_ros.experiments.tasks._episode import (
    KINDS,
    Episode,
    Guard,
    Outcome,
    OwnGuard,
    barrier_guard,
    guard,
    learned,
)
from ptb_cbf_ros.experiments.tasks._hostile import LOAD, hostile, loaded, narrowed
from ptb_cbf_ros.experiments.tasks._safe_work import (
    SAFE_WORK,
    TABLE_GAP,
    WIPING,
    Hindrance,
    hindrance,
    wipe,
)

__all__ = [
    "ARMS",
    "BATCH",
    "KINDS",
    "LOAD",
    "PLANES",
    "PRESSED",
    "RANDOM",
    "SAFE_WORK",
    "TABLE_GAP",
    "WIPING",
    "Alarm",
    "Episode",
    "Guard",
    "Hindrance",
    "Outcome",
    "OwnGuard",
    "Rest",
    "Slide",
    "aimed",
    "arm_of",
    "barrier_guard",
    "draw_batch",
    "drawn_episode",
    "guard",
    "hindrance",
    "hostile",
    "jammed_joint",
    "learned",
    "loaded",
    "narrowed",
    "pressed",
    "rest",
    "slide",
    "wipe",
    "wrong_model",
]
