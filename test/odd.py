"""A robot with all that a URDF may hold: a tilted base, a slider, a branch and a gripper."""

from ptb_cbf_ros.simulation._articulated import Articulated, ToolBall
from ptb_cbf_ros.simulation._system import PlantBody, System

JOINTS = ("turn", "lift", "slide", "tail")
LINKS = ("base", "a", "b", "bracket", "c", "tip", "pad", "d")


def _link(name, mass):
    return f"""<link name="{name}"><inertial><origin xyz="0.05 0.02 0.1" rpy="0.1 0.2 0.3"/>
      <mass value="{mass}"/><inertia ixx="0.03" iyy="0.04" izz="0.02" ixy="0" ixz="0" iyz="0"/>
      </inertial></link>"""


def _joint(name, kind, parent, child, xyz, rpy="0 0 0", axis="0 0 1"):
    return f"""<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>
      <origin xyz="{xyz}" rpy="{rpy}"/><axis xyz="{axis}"/>
      <limit lower="-2" upper="2" effort="100" velocity="10"/></joint>"""


URDF = "\n".join(
    [
        '<robot name="odd">',
        '<link name="world"/>',
        *map(_link, LINKS, (5, 3, 2, 1, 1, 0.3, 0.1, 1)),
        _joint("mount", "fixed", "world", "base", "0.1 0 0.2", "0.4 -0.3 0.2"),
        _joint("turn", "revolute", "base", "a", "0 0 0.1"),
        _joint("lift", "revolute", "a", "b", "0.05 0 0.3", "0 0.2 0", "0 1 0"),
        _joint("bolts", "fixed", "b", "bracket", "0.2 0 0", "0.5 0 0"),
        _joint("slide", "prismatic", "bracket", "c", "0.1 0 0", axis="0.8 0 0.6"),
        _joint("flange", "fixed", "c", "tip", "0.15 0 0.05"),
        _joint("finger", "prismatic", "tip", "pad", "0.02 0 0", axis="0 1 0"),
        _joint("tail", "revolute", "a", "d", "-0.2 0 0.2", axis="-0.6 0.8 0"),
        "</robot>",
    ]
)


def system(folder):
    (folder / "odd.urdf").write_text(URDF)
    arm = Articulated(
        folder / "odd.urdf", JOINTS, ToolBall("tip", 0.5, (0, 0, 0.05), 0.03), (0,) * 4
    )
    limits = {
        "limits.effort_max": [80.0, 80.0, 120.0, 30.0],
        "limits.frame": "tip",
        "limits.planes": [0.0, -2.0, 0.0, -0.25],
        "limits.spheres": [0.6, -0.2, 0.75, 0.1],
    }
    body = PlantBody(arm, JOINTS, viscous=0.2, coulomb=0.05)
    return System("odd", body, arm, ("rad", "Nm"), (1.2, 1.0, 0.2, 1.2), 2.5, 5.0, limits)
