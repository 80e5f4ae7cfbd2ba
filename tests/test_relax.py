import jax
import numpy as np
import optax
import oracles
import pytest
from scipy.optimize import minimize

import jaxswitch as jsw
from jaxswitch._problem.selection import cutoff, spend, top

METHODS = [jsw.FrankWolfe(), jsw.Multiplicative()]


def relaxed_optimum(network, demands, budget):
    found = minimize(
        lambda switches: oracles.congestion(network, switches, demands),
        np.maximum(network.fixed, 0.3),
        method="SLSQP",
        bounds=[(max(low, 1e-9), 1) for low in np.asarray(network.fixed, float)],
        constraints={"type": "ineq", "fun": lambda switches: budget - switches.sum()},
        tol=1e-11,
        options={"maxiter": 500},
    )
    return found.fun


@pytest.mark.parametrize("method", METHODS, ids=lambda method: type(method).__name__)
@pytest.mark.parametrize("backbone", [True, False])
def test_the_certificate_brackets_a_general_solver_and_stays_below_enumeration(method, backbone):
    for seed in range(8):
        network, demands = oracles.random_problem(seed, 6, 12, backbone=backbone)
        budget = 6 + seed % 4
        relaxed = jsw.relax(network, demands, budget=budget, tolerance=3e-3, method=method)
        reference = relaxed_optimum(network, demands, budget)
        assert relaxed.status == jsw.Status.OK
        assert relaxed.lower_bound <= reference * (1 + 1e-7) <= relaxed.congestion * (1 + 1e-6)
        assert relaxed.congestion <= 1.003 * relaxed.lower_bound
        assert relaxed.lower_bound <= oracles.optimum(network, demands, budget)
        assert relaxed.probabilities.sum() <= budget + 1e-9
        assert relaxed.congestion == pytest.approx(
            oracles.congestion(network, relaxed.probabilities, demands)
        )


def test_the_bound_holds_in_float32_where_it_is_tight():
    for seed in range(20):
        network, demands = oracles.random_problem(seed, 6, 12, spread=2)
        network, demands = network.with_weights(np.float32(network.weights)), np.float32(demands)
        for budget in (5, 12):
            bound = jsw.relax(network, demands, budget=np.float32(budget)).lower_bound
            best = oracles.optimum(network, demands, budget)
            assert bound.dtype == np.float32
            assert best * (1 - 1e-4) <= float(bound) <= best


def test_the_bound_holds_when_the_solves_are_crude():
    network, demands = oracles.random_problem(0, 6, 12)
    crude = jsw.PCG(jsw.Jacobi(), tolerance=0.5)
    problem = oracles.problem(network, demands, np.float64(2), crude)
    choices = np.random.default_rng(0).random((200, 7))
    bounds = jax.jit(jax.vmap(problem.evaluate))(choices).lower_bound
    assert 0 < bounds.max() <= relaxed_optimum(network, demands, 7)


def test_running_out_of_steps_is_said_and_the_bound_still_holds():
    network, demands = oracles.random_problem(0, 6, 12)
    method = jsw.FrankWolfe(max_steps=3)
    relaxed = jsw.relax(network, demands, budget=7, tolerance=1e-9, method=method)
    assert (relaxed.status, relaxed.steps) == (jsw.Status.STEP_LIMIT, 3)
    assert 0 < relaxed.lower_bound <= oracles.optimum(network, demands, 7)
    assert "STEP_LIMIT" in repr(relaxed)


def test_an_optax_schedule_sets_the_steps_and_never_raises_the_congestion():
    network, demands = oracles.random_problem(1, 6, 12)
    method = jsw.FrankWolfe(optax.constant_schedule(0.25), max_steps=1)
    start = np.where(network.fixed, 1, 2 / 7)
    drops = oracles.incidence(network) @ oracles.pseudoinverse(network, start) @ demands
    gains = np.where(network.fixed, np.inf, network.weights * drops**2)
    stepped = start + 0.25 * ((gains >= np.sort(gains)[-7]) - start)
    expected = min(start, stepped, key=lambda s: oracles.congestion(network, s, demands))
    relaxed = jsw.relax(network, demands, budget=7, tolerance=0, method=method)
    np.testing.assert_allclose(relaxed.probabilities, expected)


def test_a_warm_start_saves_steps():
    case = jsw.read("ieee118")
    cold = jsw.relax(case.network, case.demands, budget=134, tolerance=1e-3)
    nearby = jsw.balance(case.network, case.demands * np.linspace(0.99, 1.01, 118))
    warm = jsw.relax(case.network, nearby, budget=134, tolerance=1e-3, start=cold)
    assert warm.status == jsw.Status.OK
    assert warm.steps < cold.steps / 2


def test_selection_agrees_with_sorting():
    rng = np.random.default_rng(0)
    select = jax.jit(lambda *given: (top(*given), cutoff(*given), spend(*given)))
    for count in range(31):
        scores = rng.lognormal(0, 4, 30).round(1)
        chosen, threshold, spent = select(scores, float(count))
        assert set(np.flatnonzero(chosen)) == set(np.argsort(-scores, kind="stable")[:count])
        assert (scores > threshold).sum() <= count <= (scores >= threshold).sum()
        assert spent.sum() == pytest.approx(count) and spent.max() <= 1


def test_a_breaker_costs_the_relaxation_no_accuracy():
    source, target, weights = [0, 1, 2, 0, 0], [1, 2, 3, 3, 3], [1.0, 1e13, 0.5, 1.0, 2.0]
    network = jsw.Network.from_edges(source, target, weights, fixed=[1, 1, 1, 0, 0])
    relaxed = jsw.relax(network, [1.0, 0, 0, -1], budget=3)
    assert relaxed.lower_bound <= 3 + 1e-13 and relaxed.congestion == pytest.approx(3, rel=1e-9)
