import fcntl
import os
import pickle
from dataclasses import replace

import pytest

from ptb_cbf_ros import load_model
from ptb_cbf_ros.bringup._processes import private_domain
from ptb_cbf_ros.bringup._scenario import by_ms_phs, by_robot_learner
from ptb_cbf_ros.cli._main import main
from ptb_cbf_ros.learning._robot_learner import learn_robot
from ptb_cbf_ros.logs import write_csv
from ptb_cbf_ros.paper import save_model
from ptb_cbf_ros.simulation import REALISTIC
from ptb_cbf_ros.simulation._recording import record
from ptb_cbf_ros.simulation._rig import Conditions
from ptb_cbf_ros.simulation._systems import SYSTEMS
from ptb_cbf_ros.trials.body import MeshedArm, equipped

import odd
import shaped
import systems
from support import ARM, HARDWARE, HARDWARE_COLUMNS, IIWA


@pytest.fixture(scope="session", autouse=True)
def _keep_dds_on_this_machine(tmp_path_factory):
    with private_domain() as environment:
        os.environ.update(environment, ROS_LOG_DIR=str(tmp_path_factory.mktemp("ros_log")))
        yield


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """Makes a slow fixture once a run. Each of xdist's workers would otherwise make its own."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder

    def shared(name, make):
        with (folder / f"{name}.pickle").open("a+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            if not os.fstat(file.fileno()).st_size:
                file.write(pickle.dumps(make()))
            file.seek(0)
            return pickle.load(file)

    return shared


@pytest.fixture(scope="session")
def arm_log(once):
    return once("arm_log", lambda: record(ARM, 30.0, Conditions()))


@pytest.fixture(scope="session")
def arm_model(once, arm_log):
    return once("arm_model", lambda: learn_robot([arm_log]))


@pytest.fixture(scope="session")
def spring_model(once):
    spring = SYSTEMS["mass_spring"]
    return once("spring_model", lambda: learn_robot([record(spring, 20.0, Conditions())]))


@pytest.fixture(scope="session")
def arm_log_file(arm_log, tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "arm.csv"
    write_csv(arm_log, path)
    return path


@pytest.fixture(scope="session")
def arm_model_file(arm_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "arm.npz"
    save_model(arm_model, path)
    return path


@pytest.fixture(scope="session")
def iiwa_model(once):
    return once("iiwa_model", lambda: by_robot_learner(IIWA, Conditions()))


@pytest.fixture(scope="session")
def iiwa_model_file(iiwa_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "iiwa.npz"
    save_model(iiwa_model, path)
    return path


@pytest.fixture(scope="session")
def ur5_model(once):
    arm = replace(SYSTEMS["ur5"], recording=30.0)
    return once("ur5_model", lambda: by_robot_learner(arm, REALISTIC))


@pytest.fixture(scope="session")
def ur5_cell(ur5_model):
    with equipped(MeshedArm(SYSTEMS["ur5"], "", {}), ur5_model) as (cell, _, _):
        yield cell


@pytest.fixture(scope="session")
def odd_robot(tmp_path_factory):
    return odd.system(tmp_path_factory.mktemp("odd"))


@pytest.fixture(scope="session")
def odd_model(once, odd_robot):
    robot = replace(odd_robot, recording=20.0)
    return once("odd_model", lambda: by_robot_learner(robot, Conditions()))


@pytest.fixture(scope="session")
def odd_body_file(tmp_path_factory):
    """Beside it are the odd robot's URDF with shapes, as robot.urdf, and the picture."""
    folder = tmp_path_factory.mktemp("body")
    (folder / "robot.urdf").write_text(shaped.urdf())
    assert main(["body", str(folder / "robot.urdf"), "-o", str(folder / "body.yaml")]) == 0
    return folder / "body.yaml"


@pytest.fixture(scope="session")
def hardware_model_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("hardware") / "pendulum.npz"
    runs = [str(HARDWARE / f"trajectory_{run}.csv") for run in ("00", "01", "04")]
    assert main(["learn", *runs, *HARDWARE_COLUMNS, "-o", str(path)]) == 0
    return path


@pytest.fixture(scope="session")
def hardware_model(hardware_model_file):
    return load_model(hardware_model_file)


@pytest.fixture(scope="session")
def learned_spring():
    return systems.gp_phs(systems.SPRING, systems.spring_gradient, 30)


@pytest.fixture(scope="session")
def learned_chain():
    return systems.gp_phs(systems.chain(), systems.CHAIN_CURVATURES.__mul__, 25, kernel="additive")


@pytest.fixture(scope="session")
def ms_phs_robot(once):
    return once("ms_phs_robot", lambda: by_ms_phs(SYSTEMS["mass_spring"], Conditions()))
