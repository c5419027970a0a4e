"""Learn a nonlinear LC ladder from noisy states, and keep its middle capacitor from overcharging.

    u₁ ── L₁ ──┬── L₂ ── u₂ ──┐
               C₁             C₂
    ───────────┴──────────────┘

The state is each inductor's flux and each capacitor's charge. Run: python examples/circuit.py
"""

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

from ptb_cbf_ros import paper

Array = NDArray[np.float64]

CHARGE_MAX = 1.0
PERIOD = 0.005  # s for which each input is held

# All that the learner and the filter know: how the parts are wired.
circuit = paper.PortHamiltonianSystem(
    interconnection=[[0, -1, 0, 0], [1, 0, -1, 0], [0, 1, 0, -1], [0, 0, 1, 0]],
    dissipation=np.diag([0.3, 0, 0.3, 0]),
    input_map=[[1, 0], [0, 0], [0, 1], [0, 0]],
    compartments={"L1": 1, "C1": 1, "L2": 1, "C2": 1},
    domain=([-2.5] * 4, [2.5] * 4),
)
DRIFT_MATRIX, INPUT_MAP = circuit.drift_matrix(np.zeros(4)), circuit.input_map(np.zeros(4))


def true_rate(x: Array, u: Array) -> Array:
    """The plant. Its inductors saturate, and C₁'s capacitance falls as it charges."""
    currents_and_voltages = np.array([1.0, 1.0, 0.7, 0.5]) * x + np.array([0.2, 0.3, 0.1, 0]) * x**3
    return DRIFT_MATRIX @ currents_and_voltages + INPUT_MAP @ u


def excitation(t: float) -> Array:
    """The voltages under which the data are taken."""
    return np.array([1.5 * np.sin(0.4 * t) + np.sin(1.7 * t), 1.2 * np.cos(0.7 * t)])


def reckless(t: float) -> Array:
    """The voltages that are asked for: they pump charge into C₁ from both sides."""
    return 2.0 * np.sin(1.2 * t) * np.array([1.0, -1.0])


def highest_charge(safety: paper.PtbCbf | None, duration: float = 15.0) -> float:
    """The most that C₁ truly holds under the reckless voltages."""
    x, highest = np.zeros(4), 0.0
    for t in np.arange(0.0, duration, PERIOD):
        u = reckless(t) if safety is None else safety.step(x, reckless(t)).effort
        path = solve_ivp(lambda _, y, u=u: true_rate(y, u), (0, PERIOD), x, first_step=PERIOD).y
        x, highest = path[:, -1], max(highest, path[1].max())
    return float(highest)


def main() -> int:
    """Returns 0 if the filter held the limit."""
    random = np.random.default_rng(0)
    times = np.sort(random.uniform(0, 20, 120))
    run = solve_ivp(
        lambda t, x: true_rate(x, excitation(t)), (0, 20), [0] * 4, t_eval=times, rtol=1e-8
    )
    data = paper.Trajectory(times, random.normal(run.y.T, 0.02), excitation)
    model = paper.learn_ms_phs(circuit, data, kernel="additive")

    charge = paper.Specification(lambda x: CHARGE_MAX - x[1], name="the charge on C1")
    barrier = paper.PortTransversalBarrier(circuit, charge, gamma=2.0)
    bound = paper.feasibility(model, barrier).authority_bound
    print(f"The blanket is {barrier.blanket}, and holding it takes up to {bound:.1f} V.")

    bayesian = paper.BayesianBarrier(model, barrier, eta_ptb=0.05)
    filtered = highest_charge(paper.PtbCbf(bayesian, eta_dr=0.05, alpha=2.0, input_max=10.0))
    print(f"Highest charge, against a limit of {CHARGE_MAX}:")
    print(f"  {highest_charge(None):.3f} unfiltered\n  {filtered:.3f} filtered")
    return int(filtered > CHARGE_MAX)


if __name__ == "__main__":
    raise SystemExit(main())
