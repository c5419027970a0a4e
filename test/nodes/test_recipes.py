"""The commands and parameters that docs/drivers.md gives, taken from that page."""

import re
from dataclasses import replace

import numpy as np
import pytest
import yaml

from ptb_cbf_ros.cli._main import main
from ptb_cbf_ros.paper import save_model
from ptb_cbf_ros.parameters import read_parameter_file, write_parameter_file
from ptb_cbf_ros.simulation import REALISTIC, Rig

from driver import Driver, launch
from support import IIWA, ROOT

# From the drivers' source: the full-rate topic, its rate, and whether a torque needs a position.
DRIVERS = {
    "Franka": ("franka/joint_states", 1000.0, False, "fr3_joint{}"),
    "KUKA": ("joint_states", 500.0, True, "lbr_A{}"),
}


@pytest.mark.parametrize(
    ("maker", "heading"), [("Franka", ""), ("Franka", "### On Humble\n"), ("KUKA", "")]
)
def test_the_recipe_moves_the_arm_and_holds_its_limit(lab, iiwa_model, tmp_path, maker, heading):
    topic, rate, needs_position, pattern = DRIVERS[maker]
    page = (ROOT / "docs" / "drivers.md").read_text()
    recipe = page.split(f"\n## {maker}\n")[1].split("\n## ")[0]
    hand_over = recipe[recipe.index(heading) :].split("\n### ")[0]
    assert re.search(rf"ros2 bag record -o run1 --topics (/lbr)?/{topic}\n", recipe)

    joints, limit = tuple(pattern.format(i + 1) for i in range(7)), 0.1
    save_model(replace(iiwa_model, joint_names=joints), tmp_path / "arm.npz")
    (params := tmp_path / "arm.yaml").write_text(re.search(r"```yaml\n(.*?)```", recipe, re.S)[1])
    values = read_parameter_file(params)
    assert values["rate"] == rate
    values["limits.effort_max"] = IIWA.parameters["limits.effort_max"]
    values["limits.position_max"] = [limit, *[np.inf] * 6]
    write_parameter_file({**values, "model": "arm.npz", "barrier": "directional"}, params)
    if written := re.search(r"ptb-cbf controllers arm.yaml -o (\S+)", hand_over):
        file = tmp_path / written[1]
        assert main(["controllers", str(params), "-o", str(file)]) == 0
    else:
        file = ROOT / re.search(r"\.\./(config/\S+yaml)", hand_over)[1]
    config = yaml.safe_load(file.read_text())
    controllers = {
        name: config[f"/**/{name}"]["ros__parameters"]
        for name in config["/**/controller_manager"]["ros__parameters"]
        if f"/**/{name}" in config
    }
    activated = re.search(r"--activate ([\w ]+?) (--|\\)", hand_over)[1].split()
    assert activated == list(controllers)
    line = re.search(r"ros2 launch ptb_cbf_ros filter.launch.py(.*?[^\\])\n", hand_over, re.S)[1]
    arguments = dict(re.findall(r"(\w+):=(\S+)", line)) | {
        "params": str(params),
        "tracker": "false",
    }
    launch(lab, **arguments)

    push = lab.nominal.msg_type(data=[15.0, *[0.0] * 6])
    plant = IIWA.driven(True).body, replace(REALISTIC, rate=rate)
    with Rig(*plant) as rig:  # with no filter
        while rig.time < 0.4:
            rig.tick(np.array(push.data))
        assert rig.position[0] > 2 * limit
    with Rig(*plant) as rig:
        driver = Driver(lab, rig, joints, topic, controllers, needs_position)
        driver.connect(
            lambda: lab.statuses and "STALE" not in lab.statuses[-1].message,
            lambda: lab.nominal.publish(push),
        )
        positions = []
        while rig.time < 0.4:
            positions.append(rig.position)
            commands = driver.tick()
            assert commands.get("position", positions[-1]) == pytest.approx(positions[-1], abs=1e-3)
    assert 0.03 < np.max(positions, axis=0)[0] < limit
    assert any(f"{joints[0]}/position_max" in status.message for status in lab.statuses)


def test_moveit_is_pointed_at_the_trackers_action():
    config = yaml.safe_load((ROOT / "config" / "moveit_controllers.yaml").read_text())
    manager = config["moveit_simple_controller_manager"]
    (name,) = manager["controller_names"]
    assert f"{name}/{manager[name]['action_ns']}" == "tracker/follow_joint_trajectory"
    assert config["trajectory_execution"]["execution_duration_monitoring"] is False
