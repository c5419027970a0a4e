"""Four makers' arms, with the limits of their demos.

The KUKA iiwa and the Franka Panda are from `pybullet_data`. The other two are geared arms with much
friction, of the classes of a UR5 and a Unitree Z1, with the makers' lengths, masses and limits.
Tools, rotors and friction are our own plausible figures, but for the Z1's friction, its maker's.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pybullet_data

from ptb_cbf_ros.simulation._articulated import Articulated
from ptb_cbf_ros.simulation._from_urdf import ALLOWED, PACE, arm_from_urdf
from ptb_cbf_ros.simulation._plant_urdf import ToolBall
from ptb_cbf_ros.simulation._system import PlantBody, Ratings, System

_DATA = Path(pybullet_data.getDataPath())
_URDFS = Path(__file__).parent / "urdf"


def _system(
    name: str,
    body: PlantBody,
    reach: tuple[float, ...],
    briskness: tuple[float, ...],
    gamma: float,
    ratings: Ratings,
    **limits: Any,
) -> System:
    """At 1 kHz, with 14 joint limits, five walls and a cap on kinetic energy."""
    assert isinstance(body.urdf, Articulated)
    allowed = ALLOWED * np.array(reach)
    limits["position_min"] = (body.home - allowed).round(3).tolist()
    limits["position_max"] = (body.home + allowed).round(3).tolist()
    parameters = {"rate": 1000.0, "gamma": gamma, **{f"limits.{k}": x for k, x in limits.items()}}
    return System(
        name=name,
        body=body,
        truth=body.urdf,
        units=("rad", "Nm"),
        reach=reach,
        pace=PACE,
        duration=10.0,
        parameters=parameters,
        recording=60.0,
        briskness=briskness,
        ratings=ratings,
    )


_IIWA = Articulated(
    _DATA / "kuka_iiwa" / "model.urdf",
    tuple(f"lbr_iiwa_joint_{number}" for number in range(1, 8)),
    ToolBall("lbr_iiwa_link_7", mass=1.5, place=(0.02, 0.01, 0.08), radius=0.045),
    rotors=(0.0,) * 7,  # so that the wrist stays a thousand times as light as the shoulder
)
IIWA = _system(
    "iiwa",
    PlantBody(
        _IIWA,
        _IIWA.joint_names,
        viscous=(0.5, 0.5, 0.3, 0.3, 0.05, 0.05, 0.01),
        coulomb=(0.4, 0.5, 0.2, 0.3, 0.05, 0.05, 0.01),
        view=(1.8, 0.6),
        home=(0.0, 0.1, 0.0, -1.3, 0.0, 0.4, 0.0),
    ),
    reach=(1.2, 0.8, 1.2, 0.7, 1.4, 1.2, 1.6),
    briskness=(1.0, 1.2, 1.2, 1.2, 1.8, 1.8, 2.0),
    gamma=10.0,
    ratings=Ratings(  # of the LBR iiwa 14 R820
        "lbr_iiwa_link_7",
        position_min=(-2.967, -2.094, -2.967, -2.094, -2.967, -2.094, -3.054),
        position_max=(2.967, 2.094, 2.967, 2.094, 2.967, 2.094, 3.054),
        velocity_max=(1.483, 1.483, 1.745, 1.308, 2.268, 2.356, 2.356),
        effort_max=(320.0, 320.0, 176.0, 176.0, 110.0, 40.0, 40.0),
        load=14.0,
    ),
    effort_max=[176.0, 176.0, 110.0, 110.0, 110.0, 40.0, 40.0],
    kinetic_energy_max=2.0,
    frame="lbr_iiwa_link_7",
    frame_min=[0.4, -0.3, 0.68],
    frame_max=[0.62, 0.3, np.inf],
)

_PANDA = Articulated(
    _DATA / "franka_panda" / "panda.urdf",
    tuple(f"panda_joint{number}" for number in range(1, 8)),
    ToolBall("panda_hand", mass=1.0, place=(0.01, 0.0, 0.11), radius=0.035),
    rotors=(0.2, 0.2, 0.2, 0.2, 0.07, 0.07, 0.07),
)
PANDA = _system(
    "panda",
    PlantBody(
        _PANDA,
        _PANDA.joint_names,
        viscous=(0.3, 0.3, 0.3, 0.3, 0.1, 0.1, 0.1),
        coulomb=(0.4, 0.4, 0.3, 0.5, 0.2, 0.15, 0.15),
        rotors=tuple(map(tuple, np.diag(_PANDA.rotors))),
        view=(1.5, 0.45),
        home=(0.0, -0.2, 0.0, -1.7, 0.0, 1.7, 0.0),
    ),
    reach=(1.4, 0.7, 1.3, 0.7, 1.6, 1.2, 1.6),
    briskness=(1.0, 1.2, 1.2, 1.2, 1.15, 1.5, 1.15),  # within its wrist's 2.61 rad/s
    gamma=7.0,
    ratings=Ratings(
        "panda_grasptarget",
        position_min=(-2.8973, -1.7628, -2.8973, -3.0718, -2.8973, -0.0175, -2.8973),
        position_max=(2.8973, 1.7628, 2.8973, -0.0698, 2.8973, 3.7525, 2.8973),
        velocity_max=(2.175, 2.175, 2.175, 2.175, 2.61, 2.61, 2.61),
        effort_max=(87.0, 87.0, 87.0, 87.0, 12.0, 12.0, 12.0),
        load=3.0,
    ),
    effort_max=[87.0, 87.0, 87.0, 87.0, 12.0, 12.0, 12.0],
    kinetic_energy_max=1.5,
    frame="panda_hand",
    frame_min=[0.38, -0.3, 0.53],
    frame_max=[0.6, 0.3, np.inf],
)


UR5 = replace(
    arm_from_urdf(
        _URDFS / "ur5.urdf",
        "tool0",
        home=(0.0, -1.4, 1.5, -1.67, -1.57, 0.0),
        rotors=(1.9, 1.9, 1.9, 0.2, 0.2, 0.2),
        viscous=(5.0, 5.0, 5.0, 1.0, 1.0, 1.0),
        coulomb=(8.0, 9.0, 8.0, 2.0, 2.0, 2.0),
        tool_mass=1.0,
        rated_load=5.0,
    ),
    bandwidth=10.0,
)
Z1 = replace(
    arm_from_urdf(
        _URDFS / "z1.urdf",
        "tool0",
        home=(0.0, 1.4, -1.2, 0.2, 0.0, 0.0),
        rotors=(0.03, 0.06, 0.03, 0.02, 0.02, 0.02),
        viscous=(1.0, 2.0, 1.0, 1.0, 1.0, 1.0),
        coulomb=(1.0, 2.0, 1.0, 1.0, 1.0, 1.0),
        tool_mass=0.5,
        rated_load=2.0,
    ),
    bandwidth=20.0,
)
