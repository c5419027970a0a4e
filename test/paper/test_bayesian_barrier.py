import itertools

import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError, paper
from ptb_cbf_ros.paper._hamiltonian import StorageMap

from support import slope
from systems import (
    CHAIN_CURVATURES,
    ENERGY_MAX,
    SPRING,
    STRETCH,
    WALL,
    chain,
    gp_phs,
    known_chain,
    known_spring,
    spring_gradient,
    states_in,
)

CHAIN = chain()
STATES = states_in(CHAIN, 400)


def stretch(gamma=2.0, weights=None):
    return paper.PortTransversalBarrier(CHAIN, STRETCH, gamma, weights)


def true_values(barrier, x=STATES):
    return paper.BayesianBarrier(known_chain(CHAIN), barrier)(x)[:, 0]


def test_the_weights_follow_from_the_graph():
    assert (stretch().barrier_nodes, stretch().weights) == (("k2",), {"m1": 1.0, "m2": 1.0})
    potential = paper.Specification(1.0, storages={"total": -1.0, "p": 1.0})
    kinetic = paper.Specification(1.0, storages={"p": -1.0})
    for specification, weight in ((WALL, 1), (potential, 1), (kinetic, 0), (ENERGY_MAX, 0)):
        assert paper.PortTransversalBarrier(SPRING, specification).weights.get("p", 0) == weight


def test_the_barrier_and_its_input_gain_are_the_papers():
    barrier = paper.BayesianBarrier(known_chain(CHAIN), stretch(4.0, {"m2": 3.0}))
    weights, efforts = np.array([0, 1, 0, 3]), CHAIN_CURVATURES * STATES
    expected = 1 - STATES[:, 2] ** 2 - (efforts * STATES / 2) @ weights / 4
    np.testing.assert_allclose(barrier(STATES)[:, 0], expected, atol=1e-12)
    gains = barrier.gradient(STATES)[:, 0] @ CHAIN.input_map(STATES[0])
    np.testing.assert_allclose(gains, -(weights * efforts)[:, [1, 3]] / 4, atol=1e-9)


def test_safe_sets_lie_in_the_allowable_set_and_grow_with_gamma_to_fill_it():
    allowed = 1 - STATES[:, 2] ** 2 >= 0
    sets = [true_values(stretch(gamma)) >= 0 for gamma in (0.5, 1.0, 3.0, 10.0, 1e9)]
    for smaller, larger in itertools.pairwise(sets):
        assert (smaller <= larger).all()
        assert 0 < smaller.sum() < larger.sum()
    np.testing.assert_array_equal(sets[-1], allowed)


@pytest.mark.parametrize(
    ("system", "specification", "options", "message"),
    [
        (chain([[0], [1], [0], [0]]), STRETCH, {}, r"not port-insulated: \['m2'\]"),
        (chain([[1], [0], [0], [0]]), STRETCH, {}, r"not port-insulated: \['m1', 'm2'\]"),
        (CHAIN, paper.Specification(1.0), {}, "does not change"),
        (CHAIN, paper.Specification(lambda x: x), {}, "Give a number"),
        (CHAIN, paper.Specification(sum, lambda x: x[:2]), {}, "gradient of specification has"),
        (CHAIN, ENERGY_MAX.storages, {}, "no Specification"),
        (CHAIN, STRETCH, {"gamma": 0}, "positive"),
        (CHAIN, STRETCH, {"weights": {"k1": 1}}, "no port in the blanket"),
        (CHAIN, STRETCH, {"weights": {"m1": 0}}, "positive"),
    ],
)
def test_a_barrier_that_cannot_be_built_says_why(system, specification, options, message):
    with pytest.raises(PtbCbfError, match=message):
        paper.PortTransversalBarrier(system, specification, **options)


def test_the_bayesian_barrier_is_the_least_over_the_vertices_of_the_box(learned_chain):
    mixed = paper.Specification(lambda x: x[0], storages={"m1": 0.5, "k2": -2.0})
    barrier = paper.BayesianBarrier(learned_chain, paper.PortTransversalBarrier(CHAIN, mixed), 0.1)
    bands = [learned_chain.storage_band(name, STATES, 0.1) for name in ("m1", "k2")]
    vertices = [STATES[:, 0] + 0.5 * m1 - 2 * k2 for m1, k2 in itertools.product(*bands)]
    np.testing.assert_allclose(barrier(STATES)[:, 0], np.min(vertices, axis=0), atol=1e-8)


def test_on_the_ellipsoid_it_is_the_least_over_its_rim(learned_chain):
    barrier = paper.BayesianBarrier(learned_chain, stretch(), region="ellipsoid")
    x = STATES[:20]
    storages = StorageMap(CHAIN, ["m1", "m2"]).predict(learned_chain.process, x)
    angles = np.linspace(0, 2 * np.pi, 2000)
    roots = np.linalg.cholesky(storages.covariance[:, 1:, 0, 1:, 0])
    rims = storages.mean[:, 1:, :1] + barrier.beta * roots @ [np.cos(angles), np.sin(angles)]
    expected = 1 - x[:, 2] ** 2 - rims.sum(axis=1).max(axis=1) / 2
    np.testing.assert_allclose(barrier(x)[:, 0], expected, atol=1e-4)
    assert barrier.beta > paper.pointwise_beta(0.05)  # the radius for a single state


@pytest.mark.parametrize("region", ["box", "ellipsoid"])
@pytest.mark.parametrize("bands", ["uniform", "pointwise"])
def test_gradients_match_finite_differences(learned_chain, learned_spring, region, bands):
    floor = paper.Specification(-0.05, storages={"total": 1.0})
    for model, specifications in ((learned_chain, [STRETCH]), (learned_spring, [WALL, floor])):
        barriers = [paper.PortTransversalBarrier(model.system, each) for each in specifications]
        barrier = paper.BayesianBarrier(model, barriers, bands=bands, region=region)
        for x in states_in(model.system, 5):
            np.testing.assert_allclose(barrier.gradient(x), slope(barrier, x, 1e-4).T, atol=2e-5)


def test_the_true_barriers_dominate_the_bayesian_ones_in_most_fresh_models():
    barriers = [paper.PortTransversalBarrier(SPRING, each) for each in (WALL, ENERGY_MAX)]
    x = states_in(SPRING, 300)
    truth = paper.BayesianBarrier(known_spring(), barriers)(x)
    models = [gp_phs(SPRING, spring_gradient, 25, seed) for seed in range(20)]

    def failures(eta, bands):
        values = (paper.BayesianBarrier(each, barriers, eta, bands=bands)(x) for each in models)
        return sum((each > truth).any() for each in values)

    assert failures(0.05, "uniform") <= 3  # more has a chance of 1.6% at the stated risk
    assert failures(0.9, "pointwise") >= 15


def test_a_smaller_risk_gives_a_smaller_safe_set(learned_chain):
    values = [
        paper.BayesianBarrier(learned_chain, stretch(), eta)(STATES) for eta in (1e-6, 0.05, 0.5)
    ]
    assert (np.diff(values, axis=0) > 0).all()


def test_pointwise_bands_split_the_risk_among_the_blankets_storages(learned_chain, learned_spring):
    two = paper.BayesianBarrier(learned_chain, stretch(), 0.05, bands="pointwise")
    wall = paper.PortTransversalBarrier(SPRING, WALL)
    one = paper.BayesianBarrier(learned_spring, wall, 0.05, bands="pointwise")
    assert (one.beta, two.beta) == pytest.approx(np.sqrt(2 * np.log([20, 40])))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"eta_ptb": 0}, "eta_ptb is 0"),
        ({"eta_ptb": None}, "eta_ptb is None"),
        ({"bands": "wide"}, "uniform, pointwise"),
        ({"region": "ball"}, "box, ellipsoid"),
        ({"barriers": []}, "Give a PortTransversalBarrier"),
        ({"model": known_spring()}, "one system for both"),
        ({"model": "model.npz"}, "no model"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(PtbCbfError, match=message):
        paper.BayesianBarrier(**{"model": known_chain(CHAIN), "barriers": stretch(), **options})
