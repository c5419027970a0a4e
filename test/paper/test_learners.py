from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from ptb_cbf_ros import PtbCbfError, paper
from ptb_cbf_ros.paper._evidence import Evidence
from ptb_cbf_ros.paper._multistep import ObservedSteps
from ptb_cbf_ros.reproduction._oscillator import UPPER_BOUND

from support import relative_rms, slope
from systems import (
    CHAIN_CURVATURES,
    SPRING,
    gp_phs,
    rates,
    spring_energy,
    spring_gradient,
    spring_input,
    spring_run,
    states_in,
)

INNER = 0.7 * states_in(SPRING, 200)  # where the runs go
RUN = spring_run(12)


def holds_the_truth(model, x=INNER):
    low, high = model.storage_band("total", x)
    return bool(((low <= spring_energy(x)) & (spring_energy(x) <= high)).all())


def test_gp_phs_learns_the_energy_and_the_noise(learned_spring):
    x = states_in(SPRING, 200, seed=1)
    assert relative_rms(learned_spring.storage("total", x).mean, spring_energy(x)) < 0.03
    assert holds_the_truth(learned_spring, x)
    np.testing.assert_allclose(learned_spring.noise, 0.05, rtol=0.35)


def test_the_length_scale_is_shorter_along_the_state_that_is_not_quadratic(learned_spring):
    assert learned_spring.length_scales[0] < 0.8 * learned_spring.length_scales[1]


def test_an_additive_kernel_learns_each_storage(learned_chain):
    x = states_in(learned_chain.system, 100, seed=1)
    for index, name in enumerate(learned_chain.system.compartments):
        truth = CHAIN_CURVATURES[index] * x[:, index] ** 2 / 2
        assert relative_rms(learned_chain.storage(name, x).mean, truth) < 0.05


@pytest.mark.parametrize("kernel", ["joint", "additive"])
@pytest.mark.parametrize(("order", "error"), [(1, 0.2), (2, 0.06), (3, 0.05)])
def test_ms_phs_learns_from_noisy_irregular_states(order, error, kernel):
    model = paper.learn_ms_phs(SPRING, spring_run(70), order=order, kernel=kernel)
    assert relative_rms(model.storage("total", INNER).mean, spring_energy(INNER)) < error
    assert holds_the_truth(model)


def test_ms_phs_takes_several_runs_and_sampled_inputs():
    runs = [spring_run(40, seed, start=(seed, 1.0), duration=6.0) for seed in range(2)]
    sampled = [replace(run, inputs=[spring_input(t) for t in run.times]) for run in runs]
    model = paper.learn_ms_phs(SPRING, sampled)
    assert holds_the_truth(model)
    np.testing.assert_allclose(model.noise, 0.02, rtol=0.35)


def test_close_noisy_samples_do_not_bias_the_bands():
    # Taking the drift at the noisy states missed in nearly every such trial.
    models = [UPPER_BOUND.learn(UPPER_BOUND.observe(50, (seed,))) for seed in range(6)]
    bands = np.array([model.storage_band("total", INNER) for model in models])
    truth = (INNER**2).sum(axis=1) / 4
    assert ((bands[:, 0] <= truth) & (truth <= bands[:, 1])).all(axis=1).sum() >= 5


@pytest.mark.parametrize(
    ("kernel", "count"),
    [
        ("joint", 70),
        ("additive", 30),
        pytest.param(
            "joint",
            30,
            marks=pytest.mark.xfail(
                reason="too confident inside the loop", raises=AssertionError, strict=True
            ),
        ),
    ],
)
def test_the_band_holds_a_stiffening_spring_inside_the_loop_that_the_data_trace(kernel, count):
    runs = [spring_run(count, seed, noise=0.05, duration=10.0) for seed in range(10)]
    held = sum(holds_the_truth(paper.learn_ms_phs(SPRING, run, kernel=kernel)) for run in runs)
    print(f"the 95% band held in {held} of 10")
    assert held >= 8, f"it held in {held} of 10"


def test_the_result_does_not_depend_on_the_units(learned_spring):
    units, joule = np.array([1e-6, 1e3]), 1e-4
    system = paper.PortHamiltonianSystem(
        np.outer(units, units) / joule * [[0, 1], [-1, 0]],
        np.diag([0, 0.1]) * units**2 / joule,
        units[:, None] * [[0], [1]],
        SPRING.compartments,
        tuple(units * side for side in SPRING.domain),
    )
    scaled = gp_phs(
        system, lambda x: joule * spring_gradient(x / units) / units, 30, spread=0.05 * units
    )
    expected = learned_spring.storage_band("total", INNER)
    found = np.array(scaled.storage_band("total", units * INNER)) / joule
    np.testing.assert_allclose(found, expected, atol=0.002)


def test_the_equilibrium_may_lie_anywhere():
    rest = np.array([5.0, 0.0])
    system = paper.PortHamiltonianSystem.mechanical([0.1], ([3, -2], [7, 2]), rest)
    model = gp_phs(system, lambda x: spring_gradient(x - rest), 30)
    assert relative_rms(model.storage("total", rest + INNER).mean, spring_energy(INNER)) < 0.05


def test_neighbouring_steps_share_their_noise():
    steps = ObservedSteps(SPRING, RUN, 2)
    data = steps.observations(steps.states, np.zeros((12, 2, 2)))
    of_position = (data.patterns[0] @ data.patterns[0].T).toarray()[:11, :11]
    np.testing.assert_array_equal(of_position, 2 * np.eye(11) - np.eye(11, k=1) - np.eye(11, k=-1))


@pytest.mark.parametrize("terms", [[2], [1, 1]])
def test_the_marginal_likelihood_matches_scipy_and_its_gradient_differences(terms):
    steps = ObservedSteps(SPRING, RUN, 3)
    data = steps.observations(steps.states, np.random.default_rng(0).normal(size=(12, 2, 2)))
    evidence = Evidence(data, np.array(terms), np.zeros(2))
    point = np.log([2.0, 3.0, *[0.5] * len(terms), 0.02, 0.03, 0.1, 0.2])
    operator, prior = data.operator.toarray(), evidence._prior(point)
    covariance = operator @ prior @ operator.T
    for level, pattern in zip(np.exp(point[-4:]), data.patterns, strict=True):
        covariance += level**2 * (pattern @ pattern.T).toarray()
    expected = -multivariate_normal(cov=covariance).logpdf(data.values) - 11 * np.log(2 * np.pi)
    value, gradient = evidence.cost(point)
    assert value == pytest.approx(expected)
    differences = slope(lambda x: evidence.cost(x)[0], point, 1e-4)
    np.testing.assert_allclose(gradient, differences, rtol=1e-3, atol=1e-3)


def test_a_variance_that_is_lost_in_rounding_leaves_the_band_open():
    resistor = paper.PortHamiltonianSystem([[0]], [[1e-3]], [[1e-3]], {"C": 1}, ([-3e-6], [3e-6]))
    model, x = gp_phs(resistor, lambda x: 1e6 * x, 40, spread=0.0), states_in(resistor, 200)
    low, high = model.storage_band("C", x)
    assert ((low < 5e5 * x[:, 0] ** 2) & (5e5 * x[:, 0] ** 2 < high)).all()


def test_exact_data_are_learned_but_repeats_with_no_noise_are_singular():
    x = np.tile(states_in(SPRING, 15), (2, 1))
    derivatives, inputs = rates(SPRING, spring_gradient, x, [0.0]), np.zeros((30, 1))
    model = paper.learn_gp_phs(SPRING, x, derivatives, inputs)
    assert relative_rms(model.storage("total", INNER).mean, spring_energy(INNER)) < 0.01
    with pytest.raises(PtbCbfError, match=r"kernel matrix is singular.*larger noise"):
        paper.learn_gp_phs(SPRING, x, derivatives, inputs, noise=0.0)


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        ([(9, 3), (9, 3), (9, 1)], r"states has shape \(9, 3\). Give \(samples, 2\)"),
        ([(9, 2), (8, 2), (9, 1)], r"derivatives has shape \(8, 2\). Give \(9, 2\)"),
        ([(9, 2), (9, 2), (9,)], r"inputs has shape \(9,\). Give \(9, 1\)"),
        ([(3, 2), (3, 2), (3, 1)], "at least 5"),
        ([(50_000, 2), (50_000, 2), (50_000, 1)], "too many for an exact.*up to 1500"),
    ],
)
def test_gp_phs_refuses_data_of_the_wrong_shape_or_size(shapes, message):
    random = np.random.default_rng(0)
    with pytest.raises(PtbCbfError, match=message):
        paper.learn_gp_phs(SPRING, *(random.normal(size=shape) for shape in shapes))


@pytest.mark.parametrize(
    ("runs", "options", "message"),
    [
        (replace(RUN, times=RUN.times[:-1]), {}, "states has shape"),
        (replace(RUN, times=RUN.times[::-1]), {}, "does not increase"),
        (replace(RUN, states=RUN.states * [1, 0]), {}, "state 1 is the same"),
        (replace(RUN, states=RUN.states * [1, np.inf]), {}, "not finite"),
        (replace(RUN, inputs=np.zeros((12, 2))), {}, "inputs has shape"),
        (replace(RUN, inputs=lambda t: [t, t]), {}, "inputs has shape"),
        ([RUN, paper.Trajectory([0, 1], np.eye(2), [[0], [0]])], {}, "needs at least 4"),
        ([RUN] * 200, {}, "too many"),
        ([], {}, "no runs"),
        (RUN, {"order": 4}, "1, 2 or 3"),
        (RUN, {"kernel": "matern"}, "joint, additive"),
        (RUN, {"noise": -1}, "not negative"),
    ],
)
def test_ms_phs_refuses_bad_input(runs, options, message):
    with pytest.raises(PtbCbfError, match=message):
        paper.learn_ms_phs(SPRING, runs, **options)
