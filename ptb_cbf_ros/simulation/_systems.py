"""The simulated systems, with their true parameters and the limits of their demos."""

from pathlib import Path

from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.simulation._arms import IIWA, PANDA, UR5, Z1
from ptb_cbf_ros.simulation._mechanisms import Link, MassSpring, PlanarArm
from ptb_cbf_ros.simulation._system import PlantBody, System

_URDFS = Path(__file__).parent / "urdf"


_SPRING = MassSpring(mass=2.0, stiffness=0.5)

# Identified by the DFKI RIC Underactuated Robotics Lab for its double pendulum, design A.0.
_ROTOR, _GEAR = 7.659297952841183e-05, 6.0
_PENDULUM = PlanarArm(
    upper=Link(mass=0.5593806151425046, centre=0.3, inertia=0.053470810264216295),
    lower=Link(mass=0.6043459469186889, centre=0.18377686083653508, inertia=0.02392374528789766),
    length=0.3,
    rotors=(((_GEAR**2 + 1) * _ROTOR, -_GEAR * _ROTOR), (-_GEAR * _ROTOR, _GEAR**2 * _ROTOR)),
)

_ARM_JOINTS = ("shoulder", "elbow")
_ONE_RADIAN = {"limits.position_min": [-1.0, -1.0], "limits.position_max": [1.0, 1.0]}

SYSTEMS = {
    system.name: system
    for system in (
        System(
            name="two_link",
            body=PlantBody(_URDFS / "two_link.urdf", _ARM_JOINTS, viscous=(0.2, 0.1)),
            truth=PlanarArm(Link(1.0, 1.0, 1.0), Link(1.0, 1.0, 1.0), length=1.0),
            units=("rad", "Nm"),
            reach=1.8,
            pace=2.0,
            duration=10.0,
            parameters={
                "gamma": 10.0,
                "limits.effort_max": [60.0, 30.0],
                **_ONE_RADIAN,
                "limits.kinetic_energy_max": 3.0,
            },
        ),
        System(
            name="mass_spring",
            body=PlantBody(_URDFS / "mass_spring.urdf", ("slider",), stiffness=_SPRING.stiffness),
            truth=_SPRING,
            units=("m", "N"),
            reach=2.6,
            pace=1.5,
            duration=14.0,
            parameters={
                "gamma": 2.0,
                "limits.effort_max": [5.0],
                "limits.position_min": [-1.0],
                "limits.total_energy_max": 0.75,
            },
        ),
        System(
            name="double_pendulum",
            body=PlantBody(
                _URDFS / "double_pendulum.urdf",
                _ARM_JOINTS,
                viscous=0.001,
                coulomb=(0.093, 0.078),
                rotors=_PENDULUM.rotors,
                view=(0.8, -0.2),
            ),
            truth=_PENDULUM,
            units=("rad", "Nm"),
            reach=1.8,
            pace=3.5,
            duration=8.0,
            parameters={
                "gamma": 2.0,
                "limits.effort_max": [10.0, 10.0],
                **_ONE_RADIAN,
                "limits.kinetic_energy_max": 0.5,
            },
        ),
        IIWA,
        PANDA,
        UR5,
        Z1,
    )
}


def find_system(name: str) -> System:
    """The system of that name."""
    if name not in SYSTEMS:
        raise PtbCbfError(f"there is no system {name!r}. Choose one of {', '.join(SYSTEMS)}.")
    return SYSTEMS[name]
