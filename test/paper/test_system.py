import numpy as np
import pytest

from ptb_cbf_ros import PtbCbfError, paper

from systems import CHAIN_J, CHAIN_PARTS, SPRING, chain

VALID = {
    "interconnection": [[0, 1], [-1, 0]],
    "dissipation": [[0, 0], [0, 0.5]],
    "input_map": [[0], [1]],
    "compartments": {"q": 1, "p": 1},
    "domain": ([-1, -1], [1, 1]),
}


def test_the_drift_matrix_is_j_less_r_at_one_state_or_many():
    system = paper.PortHamiltonianSystem(
        **{**VALID, "dissipation": lambda x: np.diag([0, x[1] ** 2])}
    )
    np.testing.assert_array_equal(system.drift_matrix([0, 0.5]), [[0, 1], [-1, -0.25]])
    np.testing.assert_array_equal(system.drift_matrix([[0, 0.5], [0, 1]])[:, 1, 1], [-0.25, -1])
    assert system.input_map(np.zeros((3, 2))).shape == (3, 2, 1)
    np.testing.assert_array_equal(system.interconnection([0, 0.5]), [[0, 1], [-1, 0]])
    np.testing.assert_array_equal(system.dissipation([0, 0.5]), [[0, 0], [0, 0.25]])
    assert (system.is_constant, SPRING.is_constant) == (False, True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"interconnection": [[0, 1], [1, 0]]}, "not skew-symmetric"),
        ({"interconnection": [[0, 1e-12], [-2e-12, 0]]}, "not skew-symmetric"),
        ({"interconnection": lambda x: [[0, 1], [-1 + max(x[0] - 0.8, 0), 0]]}, "not skew"),
        ({"dissipation": [[1, 0.5], [0, 1]]}, "not symmetric"),
        ({"dissipation": [[1, 2], [2, 1]]}, "not positive semidefinite"),
        ({"dissipation": lambda x: np.diag([0, x[1]])}, "not positive semidefinite at x"),
        ({"dissipation": [[np.nan, 0], [0, 0]]}, "not finite"),
        ({"interconnection": np.zeros((3, 3))}, r"shape \(3, 3\). Give \(2, 2\)"),
        ({"input_map": [0, 1]}, r"Give \(2, inputs\)"),
        ({"input_map": lambda x: np.ones((2, 1 + (x[0] > 0)))}, "input_map has shape"),
        ({"input_map": "G"}, "not an array of numbers"),
        ({"compartments": {"q": 1, "total": 1}}, "is taken"),
        ({"compartments": {"q": 2, "p": 0}}, "number of states"),
        ({"compartments": ["q", "p"]}, "number of states"),
        ({"domain": ([-1, -1], [1])}, "domain"),
        ({"domain": ([1, -1], [-1, 1])}, "not a box"),
        ({"equilibrium": [3, 0]}, "not a box around the equilibrium"),
    ],
)
def test_a_system_that_is_not_port_hamiltonian_is_refused(changes, message):
    with pytest.raises(PtbCbfError, match=message):
        paper.PortHamiltonianSystem(**{**VALID, **changes})


def test_the_graph_of_a_chain_is_a_path():
    assert paper.influence_graph(chain()) == {
        "k1": ("m1",),
        "m1": ("k1", "k2"),
        "k2": ("m1", "m2"),
        "m2": ("k2",),
    }
    assert paper.port_nodes(chain()) == ("m1", "m2")
    assert paper.blanket(chain(), ["k2"]) == ("m1", "m2")
    assert paper.blanket(chain(), ["k1", "m1"]) == ("k2",)
    assert paper.is_port_insulated(chain(), ["k2"])
    assert not paper.is_port_insulated(chain(), ["k1", "m1"])


def test_a_coupling_that_vanishes_at_the_equilibrium_is_an_edge_all_the_same():
    def gyroscopic(x):
        return CHAIN_J + x[0] * (np.eye(4, k=3) - np.eye(4, k=-3))

    domain = chain().domain
    system = paper.PortHamiltonianSystem(gyroscopic, 0 * CHAIN_J, np.eye(4), CHAIN_PARTS, domain)
    assert paper.influence_graph(system)["k1"] == ("m1", "m2")


def test_the_blanket_is_what_the_specifications_rate_depends_on():
    random = np.random.default_rng(0)
    parts = dict(zip("abcde", (1, 2, 1, 2, 1), strict=True))
    owners = np.repeat(list(parts), list(parts.values()))
    for _ in range(20):
        upper = np.triu(random.normal(size=(7, 7)) * (random.random((7, 7)) < 0.25), 1)
        j = upper - upper.T
        system = paper.PortHamiltonianSystem(j, 0 * j, np.eye(7), parts, ([-1] * 7, [1] * 7))
        nodes = set(random.choice(list(parts), 2))
        normal = np.isin(owners, list(nodes)) * random.normal(size=7)
        found = paper.barrier_nodes(system, paper.Specification(normal.__matmul__))
        assert set(found) == nodes
        # With H = ‖x‖²/2, the rate of φ is normal·Jx.
        assert set(paper.blanket(system, found)) == set(owners[normal @ j != 0]) - nodes


def test_storages_that_cancel_leave_the_barrier_nodes():
    potential = paper.Specification(1.0, storages={"total": -1.0, "p": 1.0})
    assert paper.barrier_nodes(SPRING, potential) == ("q",)


def test_an_unknown_compartment_lists_the_known_ones():
    with pytest.raises(PtbCbfError, match="one of k1, m1, k2, m2"):
        paper.blanket(chain(), ["k3"])
