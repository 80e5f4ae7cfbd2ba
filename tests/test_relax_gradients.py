"""Derivatives through the relaxation: the envelope, the smoothed optimum, and what is refused."""

import jax
import jax.numpy as jnp
import numpy as np
import oracles
import pytest
from jax.test_util import check_grads
from scipy.optimize import minimize
from scipy.special import entr

import jaxswitch as jsw

NETWORK, DEMANDS = oracles.random_problem(0)


def central_difference(function, arguments, index, direction, step):
    def at(shift):
        moved = list(arguments)
        moved[index] = moved[index] + shift * direction
        return function(*moved)

    return (at(step) - at(-step)) / (2 * step)


def assert_matches_central_differences(function, arguments, step, rtol):
    rng = np.random.default_rng(0)
    value_and_grad = jax.jit(jax.value_and_grad(function, range(len(arguments))))
    for index, gradient in enumerate(value_and_grad(*arguments)[1]):
        for _ in range(3):
            direction = arguments[index] * rng.normal(size=np.shape(gradient))
            direction /= max(1, np.abs(direction).max())
            slope = central_difference(
                lambda *moved: value_and_grad(*moved)[0], arguments, index, direction, step
            )
            np.testing.assert_allclose(np.sum(gradient * direction), slope, rtol=rtol)


def test_the_envelope_gradient_and_the_price():
    def optimum(demands, weights, budget):
        network = NETWORK.with_weights(weights)
        return jsw.relax(network, jsw.balance(network, demands), budget=budget, tolerance=1e-9)

    arguments = DEMANDS, NETWORK.weights, np.float64(9.4)
    assert_matches_central_differences(
        lambda *given: optimum(*given).congestion, arguments, 1e-3, 1e-3
    )
    relaxed, moved = jax.jvp(lambda budget: optimum(*arguments[:2], budget), (9.4,), (1.0,))
    assert -moved.congestion == pytest.approx(float(relaxed.price)) and relaxed.price > 0
    assert np.isnan(moved.lower_bound)


@pytest.mark.parametrize("smoothing", [3, 0.1])
def test_the_smoothed_optimum_matches_a_general_solver_and_keeps_the_bound(smoothing):
    def objective(choice):
        value = oracles.congestion(NETWORK, np.r_[np.ones(7), choice], DEMANDS)
        return np.log(value) - smoothing * np.mean(entr(choice) + entr(1 - choice))

    budget = {"type": "eq", "fun": lambda choice: choice.sum() - 3}
    found = minimize(
        objective, np.full(9, 1 / 3), bounds=[(1e-12, 1 - 1e-12)] * 9, constraints=budget, tol=1e-14
    )
    relaxed = jsw.relax(NETWORK, DEMANDS, budget=10, smoothing=smoothing, tolerance=1e-10)
    assert relaxed.status == jsw.Status.OK
    np.testing.assert_allclose(relaxed.probabilities[7:], found.x, atol=1e-4)
    plain = jsw.relax(NETWORK, DEMANDS, budget=10, tolerance=1e-6).congestion
    assert relaxed.lower_bound <= plain <= relaxed.congestion <= 2**smoothing * plain


def test_smoothing_has_no_units_and_copes_with_the_extremes():
    def solve(network, demands, budget):
        relaxed = jsw.relax(network, demands, budget=budget, smoothing=0.1, tolerance=1e-10)
        assert relaxed.status == jsw.Status.OK
        return relaxed.probabilities

    rescaled = solve(NETWORK.with_weights(1e5 * NETWORK.weights), 1e-3 * DEMANDS, 10)
    np.testing.assert_allclose(rescaled, solve(NETWORK, DEMANDS, 10), atol=1e-9)
    np.testing.assert_allclose(solve(NETWORK, DEMANDS, 7), NETWORK.fixed, atol=1e-9)
    np.testing.assert_allclose(solve(NETWORK, DEMANDS, 99), 1, atol=1e-9)
    np.testing.assert_allclose(solve(NETWORK, 0 * DEMANDS, 10)[7:], 1 / 3, atol=1e-9)


def smoothed_loss(network, tolerance):
    target = np.random.default_rng(1).normal(size=network.num_edges).astype(network.weights.dtype)

    def loss(demands, weights, budget, smoothing):
        relaxed = jsw.relax(
            network.with_weights(weights),
            jsw.balance(network, demands),
            budget=budget,
            smoothing=smoothing,
            tolerance=tolerance,
        )
        value = relaxed.probabilities @ target + jnp.log(relaxed.congestion)
        return jnp.where(relaxed.status == jsw.Status.OK, value, jnp.nan)

    return loss


@pytest.mark.parametrize(
    "name", ["ieee118", *(pytest.param(name, marks=pytest.mark.slow) for name in ("tree", "free"))]
)
def test_implicit_gradients_match_central_differences(name):
    if name == "ieee118":
        network, demands = (case := jsw.read(name)).network, case.demands
    else:
        network, demands = oracles.random_problem(4, 30, 80, backbone=name == "tree")
    arguments = demands, network.weights, np.float64(network.min_budget + 17), np.float64(0.05)
    assert_matches_central_differences(smoothed_loss(network, 1e-10), arguments, 1e-5, 1e-4)


@pytest.mark.slow
def test_implicit_second_derivatives_in_both_modes():
    arguments = DEMANDS, NETWORK.weights, np.float64(10), np.float64(0.3)
    check_grads(jax.jit(smoothed_loss(NETWORK, 1e-11)), arguments, order=2, eps=1e-5, rtol=1e-4)


@pytest.mark.slow
def test_float32_gradients_are_finite_and_near_those_of_float64():
    case = jsw.read("ieee118")
    batch = oracles.variations(case.demands, 16)

    def gradients(dtype, tolerance):
        network = case.network.with_weights(case.network.weights.astype(dtype))
        gradient = jax.vmap(jax.grad(smoothed_loss(network, tolerance)), (0, None, None, None))
        return jax.jit(gradient)(batch.astype(dtype), network.weights, dtype(134), dtype(0.1))

    single, double = gradients(np.float32, 1e-3), gradients(np.float64, 1e-10)
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, double, atol=0.02 * abs(double).max())


def relaxed_at(scale):
    return jsw.relax(NETWORK, scale * DEMANDS, budget=10)


@pytest.mark.parametrize("differentiate", [jax.grad, jax.jacfwd, lambda f: jax.jit(jax.jacfwd(f))])
def test_a_derivative_that_does_not_exist_is_refused(differentiate):
    with pytest.raises(ValueError, match="smoothing"):
        differentiate(lambda scale: relaxed_at(scale).probabilities[-1])(1.0)
    with pytest.raises(ValueError, match="`lower_bound` comes from a search"):
        differentiate(lambda scale: relaxed_at(scale).lower_bound)(1.0)


def test_only_what_is_asked_for_is_refused():
    def value(scale):
        relaxed = relaxed_at(scale)
        return relaxed.congestion, relaxed.probabilities

    (congestion, _), slope = jax.value_and_grad(value, has_aux=True)(1.0)
    assert slope == pytest.approx(2 * float(congestion))
    with pytest.raises(ValueError, match="no second derivative"):
        jax.grad(jax.grad(lambda scale: relaxed_at(scale).congestion))(1.0)


def test_a_plan_differentiates_with_its_switches_held():
    def plan(demands):
        result = jsw.rand_reconfig(NETWORK, demands, budget=10, key=jax.random.key(0))
        return result.congestion, result

    gradient, result = jax.grad(plan, has_aux=True)(DEMANDS)
    np.testing.assert_allclose(
        gradient, 2 * oracles.pseudoinverse(NETWORK, result.closed) @ DEMANDS
    )
    with pytest.raises(ValueError, match="`gap` comes from a search"):
        jax.grad(lambda demands: plan(demands)[1].gap)(DEMANDS)
