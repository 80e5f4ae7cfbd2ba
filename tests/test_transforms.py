"""Batches, `vmap`, `jit` and export."""

from functools import partial

import jax
import jax.export
import jax.numpy as jnp
import numpy as np
import oracles
import pytest

import jaxswitch as jsw

NETWORK, DEMANDS = oracles.random_problem(0, 40, 70)
BATCH, BUDGETS = oracles.variations(DEMANDS, 5), np.arange(45, 50)
KEYS = jax.random.split(jax.random.key(0), 5)
WEIGHTS = NETWORK.weights * np.random.default_rng(0).lognormal(0, 0.3, (5, 70))
both = pytest.mark.parametrize("solve", [jsw.rand_reconfig, jsw.reconfigure])


@partial(jax.jit, static_argnums=0)
def mapped(solve, weights, demands, budgets, keys):
    def one(weights, demands, budget, key):
        return solve(NETWORK.with_weights(weights), demands, budget=budget, key=key)

    return jax.vmap(one)(weights, demands, budgets, keys)


def assert_same(batch, index, single):
    for many, one in zip(jax.tree.leaves(batch), jax.tree.leaves(single), strict=True):
        np.testing.assert_allclose(many[index], one, rtol=1e-7, atol=1e-9)


@both
def test_a_batch_in_uneven_chunks_equals_its_single_runs(solve):
    batch = solve(NETWORK, BATCH, budget=BUDGETS, key=KEYS, chunk_size=2)
    for index in range(5):
        assert_same(
            batch, index, solve(NETWORK, BATCH[index], budget=BUDGETS[index], key=KEYS[index])
        )


@both
def test_vmap_over_everything_equals_single_runs(solve):
    batch = mapped(solve, WEIGHTS, BATCH, BUDGETS, KEYS)
    for index in range(5):
        network = NETWORK.with_weights(WEIGHTS[index])
        assert_same(
            batch, index, solve(network, BATCH[index], budget=BUDGETS[index], key=KEYS[index])
        )


@both
def test_bad_scenarios_spoil_no_other(solve):
    weights, demands, budgets = WEIGHTS.at[0, 3].set(-1), BATCH.copy(), BUDGETS.copy()
    demands[1, 0], demands[2, 0], budgets[3] = np.nan, 100, 3
    spoilt = mapped(solve, weights, demands, budgets, KEYS)
    names = [jsw.Status(int(code)).name for code in spoilt.status]
    assert names == [
        "INVALID_WEIGHTS",
        "INVALID_DEMANDS",
        "UNBALANCED_DEMANDS",
        "INVALID_BUDGET",
        "OK",
    ]
    assert np.isnan(spoilt.lower_bound[:4]).all()
    clean = mapped(solve, WEIGHTS, BATCH, BUDGETS, KEYS)
    assert_same(spoilt, 4, jax.tree.map(lambda field: field[4], clean))


def test_leading_axes_broadcast_like_nested_vmaps():
    switches = oracles.random_switches(NETWORK, 0, 19)
    expected = np.einsum("sij,dj->sdi", oracles.pseudoinverse(NETWORK, switches), BATCH)
    nested = jax.vmap(jax.vmap(jsw.potentials, (None, None, 0)), (None, 0, None))
    np.testing.assert_allclose(nested(NETWORK, switches, BATCH), expected, atol=1e-9)
    np.testing.assert_allclose(
        jsw.potentials(NETWORK, switches[:, None], BATCH), expected, atol=1e-9
    )


def everything(network, demands, budget, key):
    switches = jnp.where(network.fixed, 1, 0.5)
    at_switches = jsw.potentials, jsw.congestion, jsw.congestion_gradient
    return (
        [function(network, switches, demands) for function in at_switches],
        jsw.relax(network, demands, budget=budget).congestion,
        jsw.rand_reconfig(network, demands, budget=budget, key=key).closed,
        jsw.reconfigure(network, demands, budget=budget, key=key).closed,
    )


def test_new_values_compile_nothing(caplog):
    def compilations(*arguments):
        caplog.clear()
        with jax.log_compiles():
            everything(*arguments)
        return sum("Compiling" in record.getMessage() for record in caplog.records)

    network = NETWORK.with_weights(WEIGHTS[1])
    jax.clear_caches()
    assert compilations(NETWORK, BATCH[0], 45, KEYS[0]) > 0
    assert compilations(network, BATCH[1], 52, jax.random.key(7)) == 0


def test_the_whole_pipeline_exports_for_cuda_and_never_calls_the_host():
    exported = jax.export.export(
        jax.jit(lambda *rest: everything(NETWORK, *rest)), platforms=["cuda"]
    )
    module = exported(BATCH, BUDGETS, KEYS).mlir_module()
    assert "stablehlo.while" in module and "callback" not in module
