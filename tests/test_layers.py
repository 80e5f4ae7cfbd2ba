import jax
import numpy as np
import oracles
import pytest
from jax.test_util import check_grads

from jaxswitch.layers import Reconfigure, budgeted_sigmoid

NETWORK, DEMANDS = oracles.random_problem(0, backbone=False)


@pytest.mark.slow
def test_hard_switches_are_feasible_and_borrow_the_soft_gradient():
    batch, target = oracles.variations(DEMANDS, 6), np.random.default_rng(0).normal(size=16)

    def loss(weights, layer):
        switches = layer(NETWORK.with_weights(weights), batch, key=jax.random.key(0))
        return (switches @ target).sum(), switches

    gradient = jax.grad(loss, has_aux=True)
    soft_slope, soft = gradient(NETWORK.weights, Reconfigure(9))
    hard_slope, hard = gradient(NETWORK.weights, Reconfigure(9, hard=True))
    np.testing.assert_allclose(soft.sum(1), 9)
    assert set(np.unique(hard)) == {0, 1}
    assert all(oracles.is_feasible(NETWORK, plan == 1, 9) for plan in hard)
    np.testing.assert_allclose(hard_slope, soft_slope)
    assert abs(soft_slope).max() > 0.01


def test_the_budgeted_sigmoid_spends_the_budget_and_differentiates():
    network, _ = oracles.random_problem(0)
    scores = np.random.default_rng(0).normal(size=(5, 16)) * [[0], [1], [5], [50], [5000]]
    switches = budgeted_sigmoid(network, scores, budget=10.5)
    np.testing.assert_allclose(switches.sum(1), 10.5)
    assert (switches[:, :7] == 1).all()
    assert np.ptp(jax.scipy.special.logit(switches[1, 7:]) - scores[1, 7:]) < 1e-9
    check_grads(lambda s, b: budgeted_sigmoid(network, s, budget=b), (scores[1], 10.5), order=2)


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="smoothing"):
        Reconfigure(9, smoothing=0)
    with pytest.raises(ValueError, match="too small"):
        budgeted_sigmoid(NETWORK, np.zeros(16), budget=3)
