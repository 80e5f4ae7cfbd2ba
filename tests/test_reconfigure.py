import jax
import numpy as np
import oracles
import pytest

import jaxswitch as jsw

KEY = jax.random.key(0)
both = pytest.mark.parametrize("solve", [jsw.rand_reconfig, jsw.reconfigure])


@both
@pytest.mark.parametrize("backbone", [True, False])
def test_every_field_matches_dense_algebra_and_enumeration(solve, backbone):
    for seed in range(12):
        network, demands = oracles.random_problem(seed, 6, 12, backbone=backbone)
        budget = 5 + seed % 5
        result = solve(network, demands, budget=budget, key=jax.random.key(seed))
        assert result.status == jsw.Status.OK
        assert oracles.is_feasible(network, result.closed, budget)
        potentials = oracles.pseudoinverse(network, result.closed) @ demands
        flows = network.weights * result.closed * (oracles.incidence(network) @ potentials)
        np.testing.assert_allclose(result.potentials, potentials, atol=1e-9)
        np.testing.assert_allclose(result.flows, flows, atol=1e-9)
        assert result.congestion == pytest.approx(demands @ potentials, rel=1e-10)
        assert result.gap == pytest.approx(result.congestion / result.lower_bound - 1)
        assert result.lower_bound <= oracles.optimum(network, demands, budget)
        assert result.lower_bound <= result.relaxed_congestion <= 1.01 * result.lower_bound


@both
def test_the_extremes_are_valid(solve):
    network, demands = oracles.random_problem(0, 6, 12)
    np.testing.assert_array_equal(solve(network, demands, budget=5, key=KEY).closed, network.fixed)
    assert solve(network, demands, budget=1000, key=KEY).closed.all()
    idle = solve(network, 0 * demands, budget=7, key=KEY)
    assert (idle.status, idle.congestion, idle.lower_bound, idle.gap) == (jsw.Status.OK, 0, 0, 0)
    assert oracles.is_feasible(network, idle.closed, 7)


def test_a_network_with_nothing_to_switch():
    network, demands = oracles.random_problem(0, 6, 5)
    result = jsw.reconfigure(network, demands, budget=5, key=KEY)
    assert result.closed.all() and result.gap < 1e-10


def test_several_components_with_twins_and_loops():
    source, target = [0, 0, 1, 2, 2, 3, 4, 4, 5], [1, 1, 2, 0, 2, 4, 5, 3, 3]
    network = jsw.Network.from_edges(source, target, np.arange(1.0, 10), num_nodes=7)
    demands = np.array([1.0, 2, -3, 4, -1, -3, 0])
    for budget in (4, 5, 6):
        result = jsw.reconfigure(network, demands, budget=budget, key=KEY)
        assert oracles.is_feasible(network, result.closed, budget)
        assert result.lower_bound <= oracles.optimum(network, demands, budget)
        assert result.congestion == pytest.approx(oracles.optimum(network, demands, budget))


@both
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"budget": 4}, "too small.*takes 5"),
        ({"budget": 6.5}, "whole number"),
        ({"budget": np.nan}, "NaN"),
        ({"tolerance": -1}, "tolerance"),
        ({"key": 0}, "jax.random.key"),
        ({"chunk_size": 0}, "chunk_size"),
        ({"demands": np.ones(6)}, "balance"),
        ({"demands": np.zeros((0, 6))}, "no scenarios"),
    ],
)
def test_a_mistake_is_named(solve, change, cause):
    network, demands = oracles.random_problem(0, 6, 12)
    with pytest.raises(ValueError, match=cause):
        solve(network, **{"demands": demands, "budget": 7, "key": KEY} | change)


def test_a_result_prints_its_headline():
    network, demands = oracles.random_problem(0, 6, 12)
    result = jsw.rand_reconfig(network, demands, budget=7, key=KEY)
    assert f"gap={float(result.gap):.2%}, status=OK" in repr(result)
