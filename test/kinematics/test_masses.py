import numpy as np
import pinocchio
import pytest

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.kinematics import Urdf

ROBOT = """<robot name="r"><link name="base"/>
<link name="arm"><inertial><origin xyz="0.1 0.2 0.3" rpy="0.4 0.5 0.6"/><mass value="2"/>
  <inertia ixx="0.3" ixy="0.01" ixz="0.02" iyy="0.25" iyz="0.03" izz="0.2"/></inertial></link>
<link name="tool"><inertial><origin xyz="0 0.1 0"/><mass value="0.5"/>
  <inertia ixx="0.03" ixy="0" ixz="0" iyy="0.02" iyz="0" izz="0.04"/></inertial></link>
<joint name="j" type="revolute"><parent link="base"/><child link="arm"/><axis xyz="0 1 0"/>
  <limit effort="1" velocity="1"/></joint>
<joint name="flange" type="fixed"><parent link="arm"/><child link="tool"/>
  <origin xyz="0.5 0 0.1" rpy="1 0.2 -0.7"/></joint></robot>"""


def masses(text, folder):
    (folder / "robot.urdf").write_text(text)
    urdf = Urdf(folder / "robot.urdf")
    return urdf.masses(urdf.arm(["j"]).tree)


def test_a_fixed_link_adds_its_mass_to_its_joint_as_pinocchio_has_it(tmp_path):
    expected = pinocchio.buildModelFromXML(ROBOT).inertias[1].toDynamicParameters()
    np.testing.assert_allclose(masses(ROBOT, tmp_path), [expected])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('value="2"', 'value="2,5"', "'arm' has the mass value"),
        ('value="2"', 'value="-2"', "negative mass"),
        ('ixx="0.3"', 'ixx="nan"', "'arm' has the inertia ixx"),
        ('xyz="0 0.1 0"', 'xyz="0 0.1"', "three numbers"),
        ("inertial", "other", "no moving link a mass"),
    ],
)
def test_masses_that_cannot_be_read_are_refused(tmp_path, old, new, message):
    with pytest.raises(PtbCbfError, match=message):
        masses(ROBOT.replace(old, new), tmp_path)
