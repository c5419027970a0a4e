"""PyBullet plants and what drives them. True parameters live only here."""

from ptb_cbf_ros.simulation._arms import IIWA
from ptb_cbf_ros.simulation._ball_cell import CELL_DURATION, cell_obstacles, cell_plan
from ptb_cbf_ros.simulation._camera import photograph
from ptb_cbf_ros.simulation._canonical import CanonicalPlant, CanonicalRun
from ptb_cbf_ros.simulation._closed_loop import (
    MARK,
    UNATTENDED,
    Filter,
    Trace,
    TracedTick,
    run_closed_loop,
)
from ptb_cbf_ros.simulation._contacts import STIFFNESS, impact_energies
from ptb_cbf_ros.simulation._from_urdf import arm_from_urdf
from ptb_cbf_ros.simulation._judge import Judge, Judgement
from ptb_cbf_ros.simulation._mechanisms import PlanarArm
from ptb_cbf_ros.simulation._pick_cell import (
    CRATE,
    FURNITURE,
    GRASPED,
    PICK_DURATION,
    PUT_DOWN,
    SPONGE,
    WIPED,
    PickJob,
    in_grip,
    loose_things,
)
from ptb_cbf_ros.simulation._planners import (
    SAFE_SHARE,
    ArmServo,
    Planner,
    aim,
    demo_plan,
    posture_at,
    reckless_planner,
    track,
)
from ptb_cbf_ros.simulation._plant_urdf import HELD, Held
from ptb_cbf_ros.simulation._random_arms import (
    hostile_planners,
    log_uniform,
    random_arm,
    random_drive,
    random_geared_arm,
    random_sensors,
)
from ptb_cbf_ros.simulation._recording import Excitation, record
from ptb_cbf_ros.simulation._rig import (
    DRIVES,
    LOGGED_EFFORTS,
    REALISTIC,
    Conditions,
    Rig,
    find_drive,
)
from ptb_cbf_ros.simulation._scene import Approach, MeshScene
from ptb_cbf_ros.simulation._system import System
from ptb_cbf_ros.simulation._systems import SYSTEMS, find_system
from ptb_cbf_ros.simulation._trajectory_controller import TrajectoryController

__all__ = [
    "CELL_DURATION",
    "CRATE",
    "DRIVES",
    "FURNITURE",
    "GRASPED",
    "HELD",
    "IIWA",
    "LOGGED_EFFORTS",
    "MARK",
    "PICK_DURATION",
    "PUT_DOWN",
    "REALISTIC",
    "SAFE_SHARE",
    "SPONGE",
    "STIFFNESS",
    "SYSTEMS",
    "UNATTENDED",
    "WIPED",
    "Approach",
    "ArmServo",
    "CanonicalPlant",
    "CanonicalRun",
    "Conditions",
    "Excitation",
    "Filter",
    "Held",
    "Judge",
    "Judgement",
    "MeshScene",
    "PickJob",
    "PlanarArm",
    "Planner",
    "Rig",
    "System",
    "Trace",
    "TracedTick",
    "TrajectoryController",
    "aim",
    "arm_from_urdf",
    "cell_obstacles",
    "cell_plan",
    "demo_plan",
    "find_drive",
    "find_system",
    "hostile_planners",
    "impact_energies",
    "in_grip",
    "log_uniform",
    "loose_things",
    "photograph",
    "posture_at",
    "random_arm",
    "random_drive",
    "random_geared_arm",
    "random_sensors",
    "reckless_planner",
    "record",
    "run_closed_loop",
    "track",
]
