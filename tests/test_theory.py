"""Each statement of the paper that is true, and a counterexample to each that isn't."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import oracles
import pytest
from scipy.optimize import linprog

import jaxswitch as jsw
from jaxswitch import theory

NETWORK, DEMANDS = oracles.random_problem(0, 20, 45)
WEIGHTS, INCIDENCE = np.asarray(NETWORK.weights), oracles.incidence(NETWORK)
BACKBONE = np.asarray(NETWORK.fixed, float)
POINTS = np.maximum(BACKBONE, np.random.default_rng(0).random((6, 45)) ** 3)
SWITCHES, KEY = POINTS[0], jax.random.key(0)


def dense_congestion(switches):
    laplacian = (INCIDENCE.T * WEIGHTS * switches) @ INCIDENCE
    return DEMANDS @ jnp.linalg.solve(laplacian + 1, DEMANDS)


dense_hessian = jax.jit(jax.hessian(dense_congestion))
curvature = jax.jit(jax.value_and_grad(lambda s, u: u @ dense_hessian(s) @ u))


def dense_resistances(switches):
    return np.einsum("ei,ij,ej->e", INCIDENCE, oracles.pseudoinverse(NETWORK, switches), INCIDENCE)


def dense_kirchhoff(switches):
    inverse = oracles.pseudoinverse(NETWORK, switches)
    return np.triu(np.add.outer(inverse.diagonal(), inverse.diagonal()) - 2 * inverse).sum()


def test_resistances_exact_and_sketched():
    expected = dense_resistances(SWITCHES)
    np.testing.assert_allclose(theory.effective_resistances(NETWORK, SWITCHES), expected)
    sketched = theory.effective_resistances(NETWORK, SWITCHES, probes=1000, key=KEY)
    np.testing.assert_allclose(sketched, expected, rtol=4 * np.sqrt(2 / 1000))


def test_fosters_sum_and_the_leverage_bound_need_the_switches():
    for switches in (BACKBONE, SWITCHES):
        leverages = theory.leverages(NETWORK, switches)
        assert leverages.sum() == pytest.approx(19) and leverages.max() <= 1 + 1e-12
    as_printed = WEIGHTS * theory.effective_resistances(NETWORK, BACKBONE)
    assert as_printed.max() > 1 and as_printed.sum() > 20


def test_between_islands_resistance_is_infinite_and_connectivity_zero():
    split = BACKBONE * (np.arange(45) != 3)
    island = oracles.islands(NETWORK, split)[1]
    across = island[NETWORK.source] != island[NETWORK.target]
    for estimate in ({}, {"probes": 1000, "key": KEY}):
        assert (np.isinf(theory.effective_resistances(NETWORK, split, **estimate)) == across).all()
    assert theory.leverages(NETWORK, split).sum() == pytest.approx(18)
    assert theory.kirchhoff_index(NETWORK, split) == np.inf
    assert theory.algebraic_connectivity(NETWORK, split) == 0


def test_the_kirchhoff_index_and_its_gradient():
    assert theory.kirchhoff_index(NETWORK, SWITCHES) == pytest.approx(dense_kirchhoff(SWITCHES))
    steps = 1e-6 * np.eye(45)
    slopes = [(dense_kirchhoff(SWITCHES + h) - dense_kirchhoff(SWITCHES - h)) / 2e-6 for h in steps]
    np.testing.assert_allclose(theory.kirchhoff_gradient(NETWORK, SWITCHES), slopes, rtol=1e-4)
    estimate = theory.kirchhoff_index(NETWORK, SWITCHES, probes=1000, key=KEY)
    assert estimate == pytest.approx(dense_kirchhoff(SWITCHES), rel=0.1)


@pytest.mark.parametrize("switches", POINTS[:3])
def test_the_gradient_homogeneity_convexity_and_cauchy_schwarz(switches):
    solution = jsw.solve_laplacian(NETWORK, switches, DEMANDS)
    np.testing.assert_allclose(solution.gradient, jax.grad(dense_congestion)(switches), atol=1e-9)
    assert -solution.gradient @ switches == pytest.approx(solution.congestion)
    assert np.linalg.eigvalsh(dense_hessian(switches)).min() > -1e-9
    assert (solution.drops**2 <= dense_resistances(switches) * solution.congestion).all()
    assert jsw.solve_laplacian(NETWORK, np.ones(45), DEMANDS).congestion < solution.congestion


def test_hessian_products_and_the_trace_that_bounds_them():
    hessian, direction = dense_hessian(SWITCHES), np.random.default_rng(1).normal(size=45)
    product = theory.hessian_vector_product(NETWORK, SWITCHES, DEMANDS, direction)
    np.testing.assert_allclose(product, hessian @ direction, atol=1e-8)
    trace = theory.hessian_trace(NETWORK, SWITCHES, DEMANDS)
    assert np.linalg.norm(hessian, 2) <= trace == pytest.approx(np.trace(hessian))


def test_the_papers_hessian_bound_is_false():
    # Here φ = 1 / (s₀ + 10 s₁), and the backbone is the point of greatest congestion.
    twins = jsw.Network.from_edges([0, 0], [1, 1], [1.0, 10.0], fixed=[1, 0])
    curvature = theory.hessian_vector_product(twins, [1, 0], [1.0, -1.0], [0, 1])[1]
    assert curvature == pytest.approx(200)
    assert curvature > 2 * oracles.congestion(twins, [1, 0], [1.0, -1.0])


def test_what_holds_of_the_bound_on_the_backbone():
    ceiling = DEMANDS @ DEMANDS / theory.algebraic_connectivity(NETWORK, BACKBONE)
    assert max(map(dense_congestion, POINTS)) <= dense_congestion(BACKBONE) <= ceiling


def test_self_concordance_along_any_line():
    constant = theory.self_concordance(NETWORK)
    assert constant == pytest.approx(3 * np.linalg.norm(WEIGHTS * dense_resistances(BACKBONE)))
    directions = np.r_[np.eye(45), np.random.default_rng(0).normal(size=(20, 45))]
    for switches, direction in itertools.product([BACKBONE, *POINTS], directions):
        second, slope = curvature(switches, direction)
        assert abs(slope @ direction) <= constant * np.linalg.norm(direction) * second


def test_self_concordance_is_false_in_mixed_directions():
    # As the drop along u's edge tends to zero, uᵀHu falls as its square, but not D³φ[v, u, u].
    triangle = jsw.Network.from_edges([0, 0, 1], [1, 2, 2], np.ones(3), fixed=[1, 1, 0])
    demands, along = np.array([-2.001, 1.001, 1]), np.array([0.0, 0, 1])

    def bend(first):
        hessian = theory.hessian_vector_product(triangle, [first, 1, 0.5], demands, along)
        return along @ hessian

    third = (bend(1 + 1e-7) - bend(1 - 1e-7)) / 2e-7
    assert abs(third) > 100 * theory.self_concordance(triangle) * bend(1.0)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5])
def test_an_approximate_solve_gives_an_approximate_gradient(tolerance):
    solver = jsw.PCG(jsw.Jacobi(), tolerance=tolerance)
    rough = jsw.solve_laplacian(NETWORK, SWITCHES, DEMANDS, solver=solver)
    error = rough.potentials - oracles.pseudoinverse(NETWORK, SWITCHES) @ DEMANDS
    epsilon = np.sqrt(error @ oracles.laplacian(NETWORK, SWITCHES) @ error / rough.congestion)
    assert 0 < epsilon < 10 * tolerance
    gradient = jax.grad(dense_congestion)(SWITCHES)
    metric, slip = np.linalg.pinv(dense_hessian(SWITCHES), 1e-12), rough.gradient - gradient
    assert np.sqrt(slip @ metric @ slip / (gradient @ metric @ gradient)) <= 2.1 * epsilon


@pytest.mark.parametrize("nodes", [2, 20, 300])
def test_algebraic_connectivity_matches_dense_eigenvalues(nodes):
    network, _ = oracles.random_problem(0, nodes, 2 * nodes + 5)
    for switches in (network.fixed, np.ones(network.num_edges)):
        expected = np.linalg.eigvalsh(oracles.laplacian(network, switches))[1]
        assert theory.algebraic_connectivity(network, switches) == pytest.approx(expected, rel=1e-9)


def test_the_alpha_certificate_holds_and_ours_is_tighter():
    best = jsw.relax(NETWORK, DEMANDS, budget=27, tolerance=1e-5)
    for tolerance in (0.3, 0.03, 0.003):
        relaxed = jsw.relax(NETWORK, DEMANDS, budget=27, tolerance=tolerance)
        gap, alpha = theory.alpha_certificate(NETWORK, relaxed.probabilities, DEMANDS, budget=27)
        gradient = jax.grad(dense_congestion)(relaxed.probabilities)
        oracle = linprog(gradient, np.ones((1, 45)), [27], bounds=[(low, 1) for low in BACKBONE])
        assert gap == pytest.approx(float(gradient @ relaxed.probabilities) - oracle.fun, rel=1e-5)
        assert relaxed.congestion / (1 + alpha) <= relaxed.lower_bound <= best.congestion


def test_the_rounding_theorem_and_the_end_to_end_guarantee_where_epsilon_is_small():
    source, target = np.tile(np.triu_indices(4, 1), 100)
    network = jsw.Network.from_edges(source, target, np.ones(600), fixed=np.arange(600) < 3)
    demands = np.array([1.0, 2, -4, 1])
    relaxed = jsw.relax(network, demands, budget=500)
    epsilon, vacuous = theory.rounding_epsilon(network, relaxed.probabilities)
    assert not vacuous

    draws = np.random.default_rng(0).random((400, 600)) < np.asarray(relaxed.probabilities)
    whiten = np.linalg.inv(
        np.linalg.cholesky(oracles.laplacian(network, relaxed.probabilities)[1:, 1:])
    )
    spectra = np.linalg.eigvalsh(whiten @ oracles.laplacian(network, draws)[:, 1:, 1:] @ whiten.T)
    assert np.mean(abs(spectra - 1).max(1) <= epsilon) >= 0.95
    values = oracles.congestion(network, draws, demands)
    assert np.mean(values <= 1.01 / (1 - epsilon) * relaxed.lower_bound) >= 0.95
    assert draws.sum(1).mean() == pytest.approx(500, abs=2)


def test_the_rounding_theorem_is_vacuous_on_a_real_grid():
    case = jsw.read("ieee118")
    relaxed = jsw.relax(case.network, case.demands, budget=134)
    epsilon, vacuous = theory.rounding_epsilon(case.network, relaxed.probabilities)
    assert vacuous and epsilon > 100


@pytest.mark.parametrize("budget", [1, 7, 45])
def test_the_hexagon_norms(budget):
    vector = np.random.default_rng(budget).normal(size=45)
    dual = theory.hexagon_dual_norm(vector, budget)
    support = linprog(-abs(vector), np.ones((1, 45)), [1], bounds=(0, 1 / budget))
    assert dual == pytest.approx(-support.fun)
    assert theory.hexagon_norm(support.x, budget) == pytest.approx(1)
    assert dual <= np.linalg.norm(vector) / np.sqrt(budget)

    first, second = POINTS[:2]
    smoothness = max(np.linalg.norm(dense_hessian(s), 2) for s in np.linspace(first, second, 50))
    change = jax.grad(dense_congestion)(first) - jax.grad(dense_congestion)(second)
    allowed = smoothness / budget * theory.hexagon_norm(first - second, budget)
    assert theory.hexagon_dual_norm(change, budget) <= allowed


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="Edge 0 has switch -1"):
        theory.kirchhoff_index(NETWORK, -np.ones(45))
    with pytest.raises(ValueError, match="vmap"):
        theory.leverages(NETWORK, POINTS)
    with pytest.raises(ValueError, match="both `probes` and `key`"):
        theory.effective_resistances(NETWORK, SWITCHES, probes=8)
