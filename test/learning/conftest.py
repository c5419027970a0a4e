import geared
import pytest

from ptb_cbf_ros.learning import learn_robot


@pytest.fixture(scope="session")
def geared_log():
    return geared.Arm().log()


@pytest.fixture(scope="session")
def geared_model(geared_log):
    return learn_robot([geared_log], tree=geared.TREE)
