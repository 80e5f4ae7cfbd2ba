import jax
import jax.numpy as jnp
import numpy as np
import oracles
import pytest
from jax.test_util import check_grads

import jaxswitch as jsw

NETWORK, DEMANDS = oracles.random_problem(0, 40, 70)
SWITCHES = oracles.random_switches(NETWORK, 0)


def test_closed_form_autodiff_and_finite_differences_agree():
    closed_form = jsw.congestion_gradient(NETWORK, SWITCHES, DEMANDS)
    through_the_solve = jax.grad(lambda s: DEMANDS @ jsw.potentials(NETWORK, s, DEMANDS))(SWITCHES)
    of_congestion = jax.grad(jsw.congestion, 1)(NETWORK, SWITCHES, DEMANDS)
    up, down = (
        oracles.congestion(NETWORK, SWITCHES + step * np.eye(70), DEMANDS) for step in (1e-5, -1e-5)
    )
    np.testing.assert_allclose(through_the_solve, closed_form, rtol=1e-8, atol=1e-12)
    np.testing.assert_allclose(of_congestion, closed_form, rtol=1e-8, atol=1e-12)
    np.testing.assert_allclose((up - down) / 2e-5, closed_form, rtol=1e-5, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("function", [jsw.potentials, jsw.congestion])
def test_second_derivatives_in_switches_weights_and_demands(function):
    @jax.jit
    def value(switches, weights, demands):
        return function(NETWORK.with_weights(weights), switches, jsw.balance(NETWORK, demands))

    check_grads(value, (SWITCHES, NETWORK.weights, DEMANDS), order=2, eps=1e-6)


def test_gradients_at_an_open_switch_and_at_zero_demand():
    switches = np.asarray(NETWORK.fixed, float)
    gradient = jax.jit(jax.grad(jsw.congestion, (1, 2)))
    potentials = oracles.pseudoinverse(NETWORK, switches) @ DEMANDS
    by_switch, by_demand = gradient(NETWORK, switches, DEMANDS)
    drops = oracles.incidence(NETWORK) @ potentials
    np.testing.assert_allclose(by_switch, -NETWORK.weights * drops**2, rtol=1e-7)
    np.testing.assert_allclose(by_demand, 2 * potentials, rtol=1e-7)
    assert all((part == 0).all() for part in gradient(NETWORK, switches, 0 * DEMANDS))


def test_a_tiny_cotangent_survives_float32():
    network = NETWORK.with_weights(np.float32(NETWORK.weights))
    _, pull_back = jax.vjp(lambda d: jsw.potentials(network, SWITCHES, d), jnp.float32(DEMANDS))
    (pulled,) = pull_back(jnp.float32(1e-25 * DEMANDS))
    expected = oracles.pseudoinverse(NETWORK, SWITCHES) @ DEMANDS
    np.testing.assert_allclose(1e25 * pulled, expected, atol=1e-4 * abs(expected).max())
