import numpy as np
import pytest

from ptb_cbf_ros.logs._log import Log


@pytest.fixture(scope="session")
def swing():
    """Two joints in sinusoids at 250 Hz with jitter, whose stamps are whole ns."""
    random = np.random.default_rng(0)
    time = np.append(0, np.cumsum(random.integers(3_900_000, 4_100_000, 399))) / 1e9
    rates, phases = np.array([5.0, 8.0]), np.array([0.3, 2.0])
    angles = time[:, None] * rates + phases
    effort = random.normal(size=angles.shape)
    return Log("swing", ("elbow", "wrist"), time, np.sin(angles), rates * np.cos(angles), effort)


@pytest.fixture(scope="session")
def assert_same():
    def check(log, expected, tolerance=0.0):
        assert log.joint_names == expected.joint_names
        for signal in ("time", "position", "velocity", "effort"):
            actual, wanted = getattr(log, signal), getattr(expected, signal)
            np.testing.assert_allclose(actual, wanted, rtol=0, atol=tolerance, err_msg=signal)

    return check
