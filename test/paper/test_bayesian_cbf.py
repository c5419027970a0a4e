import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError, Status, paper

from systems import ENERGY_MAX, SPRING, WALL, known_spring, rates, spring_gradient, states_in

# ẋ = ax + bu, to be kept at x ≤ 1.
PAIRS = [(0.5, 1.0), (1.0, 0.6), (-0.2, 1.4)]
MEMBERS = [(lambda x, a=a: a * x, lambda x, b=b: [[b]]) for a, b in PAIRS]


def ceiling(models, **options):
    return paper.BayesianCbf(lambda x: 1 - x[0], lambda x: [-1.0], models, **options)


def ptb_cbf(model, specifications, bands="uniform", **options):
    barriers = [paper.PortTransversalBarrier(SPRING, each, 2.0) for each in specifications]
    return paper.PtbCbf(paper.BayesianBarrier(model, barriers, bands=bands), **options)


def test_the_drift_bound_is_the_least_over_the_ellipsoid():
    random = np.random.default_rng(0)
    sphere = random.normal(size=(200_000, 3))
    sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
    for rank in (1, 2, 3):
        root = random.normal(size=(3, 3)) * (np.arange(3) < rank)
        mean, gradients = random.normal(size=3), random.normal(size=(4, 3))
        by_search = ((mean + 2.5 * sphere @ root.T) @ gradients.T).min(axis=0)
        drift = paper.DriftEstimate(mean, root @ root.T)
        bound = paper.drift_lower_bound(gradients, drift, 2.5)
        assert (bound <= by_search + 1e-12).all()
        np.testing.assert_allclose(bound, by_search, atol=2e-3)
        assert paper.drift_lower_bound(gradients[0], drift, 2.5) == pytest.approx(bound[0])


@pytest.mark.parametrize(
    "alpha", [3.0, np.cbrt, lambda h: h + h**3], ids=["slope", "root", "cubic"]
)
@pytest.mark.parametrize("bands", ["uniform", "pointwise"])
def test_one_barrier_gives_the_papers_closed_form(learned_spring, alpha, bands):
    safety = ptb_cbf(learned_spring, [WALL], bands, eta_dr=0.1, alpha=alpha)
    beta = learned_spring.drift_scale.beta(0.1) if bands == "uniform" else np.sqrt(2 * np.log(10))
    changed = 0
    for x, nominal in zip(states_in(SPRING, 30), np.linspace(-4, 4, 30), strict=True):
        (h,), (gradient,) = safety.barrier(x), safety.barrier.gradient(x)
        drift, gain = learned_spring.drift(x), gradient[1]
        phi = gradient @ drift.mean - beta * np.sqrt(gradient @ drift.covariance @ gradient)
        psi = phi + (alpha(h) if callable(alpha) else alpha * h) + gain * nominal
        result = safety.step(x, [nominal])
        assert result.effort[0] == pytest.approx(nominal - (psi < 0) * psi / gain, abs=1e-6)
        inside = Status.FILTERED if psi < 0 else Status.PASSED
        assert result.status is (Status.OUTSIDE if h < 0 else inside)
        changed += psi < 0
    assert 5 < changed < 25


def test_the_ptb_cbf_is_a_bayesian_cbf_on_the_drifts_ellipsoid(learned_spring):
    special = ptb_cbf(learned_spring, [WALL, ENERGY_MAX], input_max=5.0)
    models = paper.DriftEllipsoid(learned_spring.drift, SPRING.input_map, special.beta)
    general = paper.BayesianCbf(special.barrier, special.barrier.gradient, models, input_max=5.0)
    for x in states_in(SPRING, 20):
        for a, b in zip(special.admissible(x), general.admissible(x), strict=True):
            np.testing.assert_allclose(a, b, atol=1e-7)
        assert special.step(x, [3.0]).status is general.step(x, [3.0]).status


def test_the_true_state_stays_in_the_true_safe_set(learned_spring):
    safety = ptb_cbf(learned_spring, [WALL, ENERGY_MAX], alpha=3.0, input_max=5.0)
    path, acted = [np.array([0.5, 0.0])], set()
    for time in np.arange(0, 8, 0.01):
        result = safety.step(path[-1], [3 * np.cos(0.85 * time)])
        midway = path[-1] + 0.005 * rates(SPRING, spring_gradient, path[-1], result.effort)
        path.append(path[-1] + 0.01 * rates(SPRING, spring_gradient, midway, result.effort))
        acted.add(result.detail)
    margins = ptb_cbf(known_spring(), [WALL, ENERGY_MAX]).barrier(path).min(axis=0)
    assert (margins > 0).all()
    assert (margins < 0.2).all()
    assert acted >= {"wall", "energy"}


def test_a_cap_on_energy_that_cannot_be_met_gets_no_input(learned_spring):
    # The input that most raises h would pin the state here, and slide it out of the safe set.
    safety = ptb_cbf(learned_spring, [WALL, ENERGY_MAX], alpha=10.0, input_max=5.0)
    result = safety.step([1.6, 0.02], [3.0])
    assert (result.status, result.detail) == (Status.INFEASIBLE, "energy")
    assert result.effort == 0
    fast = safety.step([0.0, 1.95], [3.0])  # here it is plain which way takes energy out
    assert fast.effort < -1
    far = safety.step([1.9, 0.6], [3.0])
    assert (far.status, far.effort) == (Status.INFEASIBLE, -5.0)
    wall = safety.step([-0.99, -1.0], [-3.0])  # a wall is not held by passivity
    assert (wall.status, wall.effort) == (Status.INFEASIBLE, 5.0)


@pytest.mark.parametrize("truth", [*PAIRS, np.mean(PAIRS, axis=0)])
def test_an_ensemble_is_safe_for_each_member_and_their_mixtures(truth):
    def highest(safety):
        x = np.zeros(1)
        for _ in range(400):
            x = x + 0.01 * (truth[0] * x + truth[1] * safety.step(x, [2.0]).effort)
        return x[0]

    assert 0.3 < highest(ceiling(paper.Ensemble(MEMBERS), alpha=2.0)) <= 1
    if truth[0] > 0:  # trusting the mildest member alone is not enough
        assert highest(ceiling(paper.Ensemble(MEMBERS[2:]), alpha=2.0)) > 1


def test_an_ensemble_keeps_the_fewest_members_that_hold_the_probability():
    for eta, kept in ((0.0, [1, 2, 0]), (0.09, [1, 2, 0]), (0.1, [1, 2]), (0.4, [1])):
        ensemble = paper.Ensemble(MEMBERS, [1, 6, 3], eta)
        assert ensemble.members == [MEMBERS[index] for index in kept]


def test_an_input_map_of_unknown_sign_is_infeasible_at_the_boundary():
    models = paper.Ensemble([(lambda x: x, lambda x, b=b: [[b]]) for b in (1, -1)])
    result = ceiling(models).step([1.0], [2.0])
    assert (result.status, result.effort.tolist()) == (Status.INFEASIBLE, [0.0])


def test_a_users_own_model_set_serves_too():
    class Disturbed(paper.CredibleModelSet):
        def worst_rates(self, x, gradients):
            return -np.abs(gradients), gradients[:, None]

    assert ceiling(Disturbed()).step([0.5], [2.0]).effort == pytest.approx(-0.5)
    result = ceiling(Disturbed(), input_max=1.0).step([-9.0], [2.0])
    assert (result.effort[0], result.detail) == (1.0, "input_max")


@pytest.mark.parametrize(
    ("options", "x", "nominal", "message"),
    [
        ({"alpha": 0}, [0], [0], "positive slope"),
        ({"alpha": abs}, [0], [0], "not an extended class-K"),
        ({"alpha": lambda h: h + 1}, [0], [0], "not an extended class-K"),
        ({"input_max": -1}, [0], [0], "positive bounds"),
        ({"input_max": [1, 1]}, [0], [0], "has 2 entries"),
        ({}, [0], [np.nan], "nominal holds a value that is not finite"),
        ({}, [np.nan], [0], "x holds a value that is not finite"),
        ({}, [0], [0, 0], r"nominal has shape \(2,\)"),
        ({}, [0, 0], [0], "gradient has shape"),
    ],
)
def test_bad_input_is_refused_and_never_passed_on(options, x, nominal, message):
    with pytest.raises(PtbCbfError, match=message):
        ceiling(paper.Ensemble(MEMBERS), **options).step(x, nominal)
