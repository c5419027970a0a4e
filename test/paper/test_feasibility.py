import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError, paper

from systems import (
    CHAIN_J,
    CHAIN_PARTS,
    ENERGY_MAX,
    SPRING,
    STRETCH,
    WALL,
    chain,
    known_chain,
    known_spring,
)

UNDAMPED = paper.PortHamiltonianSystem.mechanical([0.0], ([-2, -5], [2, 5]))
LINEAR = paper.KnownHamiltonian(UNDAMPED, lambda x: (x**2).sum(axis=1) / 4, vectorized=True)


def report(model, specification, *arguments):
    barrier = paper.PortTransversalBarrier(model.system, specification, *arguments)
    return paper.feasibility(model, barrier)


@pytest.mark.parametrize("gamma", [0.2, 2.0])
def test_a_wall_needs_gamma_and_the_springs_force(gamma):
    found = report(LINEAR, WALL, gamma)
    assert found.authority_bound == pytest.approx(gamma + 0.5 * 2, rel=0.02)
    np.testing.assert_allclose(found.degenerate_states - [-1, 0], 0, atol=1e-4)
    assert len(found.degenerate_states)
    assert (found.separable, found.convex, found.port_insulated) == (True, True, True)
    assert found.coercivity == pytest.approx(1.0)
    # Just before the mass stops at the wall, h falls. The bound is finite all the same.
    assert not found.benign_degeneracy
    assert not found.compact_boundary


def test_dissipation_alone_holds_an_energy_cap():
    found = report(known_spring(), ENERGY_MAX)
    assert found.authority_bound == pytest.approx(0, abs=1e-6)
    assert (found.benign_degeneracy, found.compact_boundary) == (True, True)
    assert set(np.sign(found.degenerate_states[:, 0])) == {-1, 1}


def test_a_lossless_drift_is_benign_though_its_rate_is_all_rounding():
    found = report(LINEAR, ENERGY_MAX)
    assert found.authority_bound == pytest.approx(0, abs=1e-4)
    assert found.benign_degeneracy


def test_an_energy_floor_needs_the_dampers_force():
    found = report(known_spring(), paper.Specification(-0.25, storages={"total": 1.0}))
    assert found.authority_bound == pytest.approx(0.1 * 0.5, rel=0.01)
    assert found.compact_boundary


def test_a_speed_limit_has_no_degenerate_state():
    found = report(LINEAR, paper.Specification(lambda x: 1 - x[1]))
    assert found.authority_bound == pytest.approx(1.0, rel=0.01)
    assert not len(found.degenerate_states)


def test_two_storages_on_one_input_can_cancel_and_leave_no_bound():
    assert np.isfinite(report(known_chain(chain()), STRETCH).authority_bound)
    assert report(known_chain(chain()), STRETCH, 1.0, {"m1": 0.3}).coercivity == pytest.approx(0.3)
    shared = report(known_chain(chain([[0], [1], [0], [1]])), STRETCH)
    assert (shared.coercivity, shared.authority_bound) == (0.0, np.inf)
    assert shared.port_insulated


def test_broken_structural_assumptions_are_reported():
    def energy(x):
        return 1 - np.cos(x[0]) + x[1] ** 2 * (1 + x[0] ** 2) / 2

    found = report(paper.KnownHamiltonian(SPRING, energy), WALL)
    assert (found.separable, found.convex, found.locally_dependent) == (False, False, True)

    def remote(x):
        return CHAIN_J + x[3] * (np.eye(4, k=2) - np.eye(4, k=-2)) * [[1], [0], [1], [0]]

    ports = chain().input_map(np.zeros(4))
    system = paper.PortHamiltonianSystem(remote, 0 * CHAIN_J, ports, CHAIN_PARTS, chain().domain)
    found = report(known_chain(system), paper.Specification(0.5, storages={"m2": -1.0}))
    assert (found.locally_dependent, found.port_insulated) == (False, False)


def test_a_learned_model_gives_nearly_the_true_bound(learned_spring):
    true = report(known_spring(), WALL, 0.5).authority_bound
    assert report(learned_spring, WALL, 0.5).authority_bound == pytest.approx(true, rel=0.1)


def test_a_barrier_with_no_boundary_is_refused():
    with pytest.raises(PtbCbfError, match="met all over the domain"):
        report(LINEAR, paper.Specification(99.0, storages={"total": -1.0}))
