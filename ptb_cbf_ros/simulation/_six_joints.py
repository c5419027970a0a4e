"""Two geared arms with much friction, of the classes of a UR5 and a Unitree Z1.

Their URDFs have the makers' lengths, masses and limits. Rotors and tools are our own plausible
figures, as is the UR5's friction. The Z1's friction is its maker's.
"""

from dataclasses import replace
from pathlib import Path

from ptb_cbf_ros.simulation._from_urdf import arm_from_urdf

_URDFS = Path(__file__).parent / "urdf"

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
