"""The two-link arm at 500 Hz, with 0.005 rad/s of velocity noise. `-rP` shows the figures."""

import numpy as np
import pytest

from ptb_cbf_ros.simulation._planners import aim

from support import ARM, EFFORT_MAX, drive

DURATION = 5.0
DELAYS = [0, 1, 2, 3]
RANDOM_TORQUES = np.random.default_rng(0).uniform(-1, 1, (10, 2)) * EFFORT_MAX
HOSTILE = {
    "steady, together": lambda t, q, v: EFFORT_MAX,
    "steady, opposed": lambda t, q, v: EFFORT_MAX * [-1, 1],
    "steady, shoulder": lambda t, q, v: EFFORT_MAX * [-1, 0],
    "oscillating": lambda t, q, v: EFFORT_MAX * np.sin(np.array([3, 5]) * t),
    "pumping": lambda t, q, v: EFFORT_MAX * np.tanh(10 * v + 0.1),
    "switching, full torque": lambda t, q, v: EFFORT_MAX * np.sign(np.cos(np.array([3, 5]) * t)),
    "switching, random": lambda t, q, v: RANDOM_TORQUES[int(2 * t)],
    "aimed past one limit": lambda t, q, v: aim(ARM, q, v, np.array([1.5, 0.0])),
    "aimed past a corner": lambda t, q, v: aim(ARM, q, v, np.array([-2.0, 2.0])),
}
JUMPS = pytest.mark.xfail(
    strict=True,
    raises=pytest.fail.Exception,  # so that it excuses no broken limit
    reason="with no limit on the slew, the planner's own jumps pass through",
)
KINDS = [pytest.param(x, marks=[JUMPS] * (x == "switching, full torque")) for x in HOSTILE]


@pytest.mark.parametrize("delay", DELAYS)
@pytest.mark.parametrize("kind", KINDS)
def test_no_limit_is_broken_and_the_torque_does_not_chatter(arm_model, kind, delay):
    changes = {"actuation_delay": delay / 500}
    trace, verdict = drive(arm_model, HOSTILE[kind], DURATION, changes, seed=delay)
    steps = np.linalg.norm(np.diff(trace.effort, axis=0), axis=1)
    # The nearest safe torque jumps when the command does. The rest is the filter's own chatter.
    jumps = np.diff(trace.nominal, axis=0).any(axis=1) & kind.startswith("switching")
    chatter, in_all = np.sqrt(np.mean(steps[~jumps] ** 2)), np.sqrt(np.mean(steps**2))
    gap = 1 - np.abs(trace.position).max()
    print(
        f"{kind}, delay {delay}: nearest {gap:.3f} rad, "
        f"{verdict.worst_margin['kinetic_energy_max']:.2f} J; "
        f"{chatter:.2f} Nm RMS a tick, {in_all:.2f} with the planner's jumps"
    )
    assert verdict.violations == 0
    assert (np.abs(trace.effort) <= EFFORT_MAX).all()
    assert chatter <= 2.0
    if kind.startswith(("steady", "aimed")):
        assert gap < 0.05
    if not in_all <= 2.0:
        pytest.fail(f"{in_all:.2f} Nm RMS with the planner's jumps")


@pytest.mark.parametrize("delay", [0, 3])
@pytest.mark.parametrize("push", [(1, 1), (-1, 0), (0, 1)])
def test_a_pushed_joint_reaches_its_limit_and_leaves_when_told(arm_model, push, delay):
    def planner(t, q, v):
        return EFFORT_MAX * push if t < 5 else aim(ARM, q, v, np.zeros(2))

    trace, verdict = drive(arm_model, planner, 7.5, {"actuation_delay": delay / 500})
    reached = trace.position[trace.step_time <= 5][-1] * push
    assert verdict.violations == 0
    assert (reached[np.nonzero(push)] > 0.95).all()
    assert np.abs(trace.position[-1]).max() < 0.05
