import jax
import jax.numpy as jnp
import numpy as np
import oracles
import pytest

import jaxswitch as jsw

KEYS = jax.random.split(jax.random.key(0), 2000)
ROUNDINGS = [jsw.Bernoulli(), jsw.Redraw(), jsw.Redraw(floor=0.9, attempts=2), jsw.Shrinkage()]


def draws(rounding, network, probabilities, allowance):
    problem = oracles.problem(network, jnp.zeros(network.num_nodes), jnp.float64(allowance))
    chosen = jax.jit(jax.vmap(lambda key: problem.switches(rounding(problem, probabilities, key))))
    return np.asarray(chosen(KEYS))


@pytest.mark.parametrize("rounding", ROUNDINGS, ids=lambda rounding: type(rounding).__name__)
@pytest.mark.parametrize("backbone", [True, False])
def test_every_draw_is_feasible(rounding, backbone):
    network, _ = oracles.random_problem(0, backbone=backbone)
    allowance, count = 9 - network.num_fixed, 16 - network.num_fixed
    plans = draws(rounding, network, jnp.full(count, allowance / count), allowance)
    assert all(oracles.is_feasible(network, plan, 9) for plan in np.unique(plans, axis=0))


def test_repair_spends_the_whole_budget_and_the_floor_gives_every_edge_a_chance():
    network, _ = oracles.random_problem(0)
    probabilities = jnp.array([0.9, 0.9, 0.9, 0.3, 0, 0, 0, 0, 0])
    floored = draws(jsw.Bernoulli(floor=0.2), network, probabilities, 3)
    assert (floored.sum(1) == 10).all() and floored.any(0).all()
    assert not draws(jsw.Bernoulli(floor=0.0), network, probabilities, 3)[:, -5:].any()


def test_redrawing_gives_the_bernoulli_law_conditioned_on_the_budget():
    network, _ = oracles.random_problem(0, 8, 9)
    plans = draws(jsw.Redraw(), network, jnp.array([0.8, 0.2]), 1)
    np.testing.assert_allclose(plans[:, 7:].mean(0), np.array([0.64, 0.04]) / 0.84, atol=0.03)


def test_shrinkage_holds_back_its_reserve():
    network, _ = oracles.random_problem(0, 8, 207)
    spent = draws(jsw.Shrinkage(risk=0.05), network, jnp.full(200, 0.5), 100).sum(1) - 7
    assert spent.mean() == pytest.approx(100 - np.sqrt(200 * np.log(20)), abs=0.7)
    assert (spent == 100).mean() < 0.05


def test_the_best_of_many_draws_is_never_worse_than_the_first():
    network, demands = oracles.random_problem(3)
    one, many = (
        jsw.rand_reconfig(
            network, demands, budget=10, key=KEYS[:16], rounding=jsw.Bernoulli(draws=count)
        ).congestion
        for count in (1, 12)
    )
    assert (many <= one * (1 + 1e-12)).all() and many.mean() < one.mean()


def test_a_rounding_that_overspends_is_caught():
    class CloseAll(jsw.Rounding):
        def __call__(self, problem, probabilities, key):
            return jnp.ones(len(probabilities), bool)

    network, demands = oracles.random_problem(3)
    result = jsw.rand_reconfig(network, demands, budget=10, key=KEYS[0], rounding=CloseAll())
    assert result.status == jsw.Status.INFEASIBLE_ROUNDING
    assert np.isnan(result.congestion) and not result.closed.any()
