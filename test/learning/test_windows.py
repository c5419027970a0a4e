import numpy as np
from scipy.integrate import quad

from ptb_cbf_ros.learning._windows import WINDOW, Windows
from ptb_cbf_ros.logs._log import Log


def windows_on(time, position):
    zeros = np.zeros((len(time), 1))
    return Windows(Log("test", ("a",), time, position[:, None], zeros, zeros))


def test_window_means_match_quadrature_on_irregular_stamps():
    time = np.cumsum(np.r_[0, np.random.default_rng(0).uniform(0.0005, 0.004, 500)])
    run = windows_on(time, np.sin(9 * time))

    def exact(function, start):
        def weighted(t):
            return 2 / WINDOW * np.sin(np.pi * t / WINDOW) ** 2 * function(9 * (start + t))

        return quad(weighted, 0, WINDOW)[0]

    starts = WINDOW / 2 * np.arange(len(run))
    signal = np.sin(9 * time)
    np.testing.assert_allclose(run.mean(signal), [exact(np.sin, s) for s in starts], atol=2e-4)
    np.testing.assert_allclose(
        run.mean_rate(signal), [9 * exact(np.cos, s) for s in starts], atol=5e-3
    )


def test_no_window_spans_a_gap_or_a_wrapped_angle():
    time = np.arange(1000) * 0.002
    step = (time > 1.03).astype(float)
    for run in (windows_on(time + step, step), windows_on(time, 2 * np.pi * step)):
        assert len(run) > 12
        np.testing.assert_allclose(run.mean_rate(step), 0, atol=1e-9)
