import pytest

from ptb_cbf_ros import PtbCbfError
from ptb_cbf_ros.kinematics import Urdf, locate, read_description

XACRO = '<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">{}</robot>'
MACRO = """<xacro:macro name="arm" params="prefix length">
  <link name="base"/>
  <link name="tip"><collision><geometry>
    <mesh filename="file://$(find parts)/tip.stl"/></geometry></collision></link>
  <joint name="${prefix}joint" type="continuous">
    <parent link="base"/><child link="tip"/><origin xyz="0 0 ${2 * length}"/></joint>
</xacro:macro>"""
ROBOT = """<xacro:arg name="prefix" default=""/>
<xacro:include filename="$(find parts)/macro.xacro"/>
<xacro:arm prefix="$(arg prefix)" length="$(arg length)"/>"""


def write(path, text=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


@pytest.fixture(autouse=True)
def no_ros(monkeypatch):
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    monkeypatch.delenv("ROS_PACKAGE_PATH", raising=False)


@pytest.fixture
def robot(tmp_path):
    """In a workspace that was never built, with a package in a folder of another name."""
    write(tmp_path / "src/maker/parts-main/package.xml", "<package><name>parts</name></package>")
    write(tmp_path / "src/maker/parts-main/macro.xacro", XACRO.format(MACRO))
    return write(tmp_path / "src/lab/urdf/robot.urdf.xacro", XACRO.format(ROBOT))


def test_a_xacro_is_expanded_with_its_arguments_and_no_ros(robot, tmp_path):
    arguments = {"prefix": "left_", "length": "0.2"}
    assert Urdf(robot, arguments).arm(["left_joint"]).tree.translations.tolist() == [[0, 0, 0.4]]
    mesh = read_description(robot, arguments).find("link/collision/geometry/mesh")
    assert locate(mesh.get("filename")) == tmp_path / "src/maker/parts-main/tip.stl"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "--xacro-arg length:=VALUE"),
        ({"length": "1", "prefx": "a"}, "no argument 'prefx'.* length, prefix"),
    ],
)
def test_a_missing_or_misspelt_argument_is_named(robot, arguments, message):
    with pytest.raises(PtbCbfError, match=message):
        read_description(robot, arguments)


def test_a_file_of_macros_alone_is_refused(robot, tmp_path):
    with pytest.raises(PtbCbfError, match="only define macros"):
        read_description(tmp_path / "src/maker/parts-main/macro.xacro")


@pytest.mark.parametrize(
    ("first", "doubling", "use"),
    [
        (
            '<xacro:macro name="m0"><link name="a"/></xacro:macro>',
            '<xacro:macro name="m{1}"><xacro:m{0}/><xacro:m{0}/></xacro:macro>',
            "<xacro:m40/>",
        ),
        (
            '<xacro:property name="p0" value="a"/>',
            '<xacro:property name="p{1}" value="${{p{0}}}${{p{0}}}"/>',
            '<link name="${p40}"/>',
        ),
    ],
    ids=["links", "text"],
)
def test_a_xacro_that_grows_without_bound_is_stopped(tmp_path, monkeypatch, first, doubling, use):
    monkeypatch.setattr("ptb_cbf_ros.kinematics._xacro._MOST_ELEMENTS", 2000)  # to be quick
    text = first + "".join(doubling.format(i, i + 1) for i in range(40)) + use
    with pytest.raises(PtbCbfError, match="expands to more than"):
        read_description(write(tmp_path / "robot.xacro", XACRO.format(text)))


def test_a_missing_package_says_where_it_was_sought(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(tmp_path / "other"))
    with pytest.raises(PtbCbfError, match=r"'parts'.*AMENT_PREFIX_PATH \(not set.*other.*alone"):
        read_description(write(tmp_path / "alone/robot.xacro", XACRO.format(ROBOT)))


@pytest.mark.parametrize("macro", ["", '<xacro:arg name="a" default=""/>'], ids=["urdf", "xacro"])
def test_a_missing_package_is_no_error_until_a_file_in_it_is_needed(tmp_path, macro):
    link = '<link name="a"><mesh filename="file://$(find meshes)/a.stl"/></link>'
    robot = read_description(write(tmp_path / "robot", XACRO.format(macro + link)))
    with pytest.raises(PtbCbfError, match="'meshes' was not found"):
        locate(robot.find("link/mesh").get("filename"), tmp_path)


def test_a_package_is_sought_in_the_index_then_the_path_then_above(tmp_path, monkeypatch):
    def found():
        return locate("package://parts/a.stl", tmp_path / "above/parts/urdf")

    above = write(tmp_path / "above/parts/a.stl")
    on_path = write(tmp_path / "path/repository/parts/a.stl")
    installed = write(tmp_path / "install/share/parts/a.stl")
    write(tmp_path / "install/share/ament_index/resource_index/packages/parts")
    assert found() == above
    monkeypatch.setenv("ROS_PACKAGE_PATH", f"{tmp_path}/nothing:{tmp_path}/path")
    assert found() == on_path
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "install"))
    assert found() == installed


def test_plugins_and_namespaces_hide_no_link(tmp_path):
    text = """<robot xmlns="http://www.ros.org"><gazebo reference="a"/><link name="a"/>
        <gazebo><sensor:ray>$(find nothing)</sensor:ray></gazebo><!-- a -- b --></robot>"""
    assert len(read_description(write(tmp_path / "robot.urdf", text)).findall("link")) == 1
