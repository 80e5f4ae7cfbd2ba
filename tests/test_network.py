import jax
import numpy as np
import oracles
import pytest
from scipy.sparse import csgraph

import jaxswitch as jsw

TRIANGLE = {"source": [0, 1, 2], "target": [1, 2, 0], "weights": [1.0, 2.0, 3.0]}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"weights": [1.0, np.nan, 3.0]}, "dge 1"),
        ({"weights": [1.0, 2.0, np.inf]}, "dge 2"),
        ({"weights": [-1.0, 2.0, 3.0]}, "dge 0"),
        ({"weights": [1.0, 0.0, 3.0]}, "dge 1"),
        ({"weights": [1.0, 2.0]}, "weights"),
        ({"weights": ["a", "b", "c"]}, "weights"),
        ({"source": [0, -1, 2]}, "dge 1"),
        ({"source": [0, 1.5, 2]}, "source"),
        ({"target": [1, 2]}, "target"),
        ({"num_nodes": 2}, "dge"),
        ({"fixed": [True]}, "fixed"),
        ({"fixed": [0, 1, 2]}, "fixed"),
        ({"block_size": -3}, "block_size"),
    ],
)
def test_a_mistake_is_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        jsw.Network.from_edges(**TRIANGLE | change)


def test_components_loops_and_twins_set_the_least_budget():
    network = jsw.Network.from_edges(
        [0, 0, 1, 3, 4], [1, 1, 1, 4, 5], np.ones(5), fixed=[1, 1, 1, 0, 0], num_nodes=7
    )
    assert (network.num_components, network.min_budget) == (4, 5)
    assert not network.fixed_edges_span


@pytest.mark.parametrize("seed", range(5))
def test_the_heaviest_forest_matches_scipy_on_the_dense_graph(seed):
    network, _ = oracles.random_problem(seed, 20, 70)
    weights = np.asarray(network.weights)
    heaviest = np.zeros((20, 20))
    np.maximum.at(heaviest, (np.asarray(network.source), np.asarray(network.target)), weights)
    expected = -csgraph.minimum_spanning_tree(-np.maximum(heaviest, heaviest.T)).sum()
    forest = jsw.heaviest_spanning_forest(network)
    assert forest.sum() == 19
    assert weights[forest].sum() == pytest.approx(expected)


def test_balance_shifts_each_component_by_itself():
    network = jsw.Network.from_edges([0, 2], [1, 3], [1.0, 1.0])
    np.testing.assert_allclose(jsw.balance(network, [[3, 1, 10, 20]]), [[1, -1, -5, 5]])


def test_a_network_passes_through_jit():
    network = jsw.Network.from_edges(**TRIANGLE)
    doubled = jax.jit(lambda network: network.with_weights(2 * network.weights))(network)
    np.testing.assert_array_equal(doubled.weights, [2, 4, 6])


def test_an_expander_gets_a_sampled_plan_and_is_solved():
    network, demands = oracles.random_problem(0, 20_000, 100_000, spread=0.3)
    assert not network.topology.schedule.is_exact
    flows = jsw.solve_laplacian(network, np.ones(100_000), demands).flows
    outflow = np.bincount(network.source, flows, 20_000) - np.bincount(
        network.target, flows, 20_000
    )
    np.testing.assert_allclose(outflow, demands, atol=1e-8)
    with pytest.raises(ValueError, match="Leave `exact` at its default"):
        jsw.Network.from_edges(network.source, network.target, network.weights, exact=True)
