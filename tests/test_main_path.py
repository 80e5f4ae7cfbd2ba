"""The main calls as users run them: in float32, and with XLA's optimisations."""

import jax
import numpy as np
import oracles
import pytest

import jaxswitch as jsw
from jaxswitch._core import programs

BEST = 9.11911  # on ieee118 at a budget of 134, proved by SCIP


@pytest.fixture(scope="module", autouse=True)
def defaults():
    names = "jax_enable_x64", "jax_disable_most_optimizations"
    before = [jax.config.read(name) for name in names]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(programs, "_programs", {})
        for name in names:
            jax.config.update(name, False)
        yield
    for name, value in zip(names, before, strict=True):
        jax.config.update(name, value)


def test_the_readmes_grid():
    case = jsw.read("ieee118")
    result = jsw.reconfigure(case.network, case.demands, budget=134, key=jax.random.key(0))
    assert isinstance(result.closed, jax.Array) and result.congestion.dtype == np.float32
    assert oracles.is_feasible(case.network, result.closed, 134)
    assert result.lower_bound <= BEST == pytest.approx(float(result.congestion), rel=1e-5)


def test_a_batch_without_a_backbone():
    network, demands = oracles.random_problem(0, 7, 13, backbone=False)
    batch = oracles.variations(demands, 40)
    result = jsw.reconfigure(network, batch, budget=8, key=jax.random.key(0), chunk_size=8)
    best = np.array([oracles.optimum(network, each, 8) for each in batch])
    assert (result.status == jsw.Status.OK).all() and (result.lower_bound <= best).all()
    np.testing.assert_allclose(result.congestion, best, rtol=1e-5)


def test_a_gradient_under_jit():
    network, demands = oracles.random_problem(0)

    def planned(demands):
        result = jsw.reconfigure(network, demands, budget=9, key=jax.random.key(0), effort=0)
        return result.congestion, result.closed

    default = {"xla_cpu_use_fusion_emitters": True} if jax.__version_info__ < (0, 11) else {}
    slope, closed = jax.jit(jax.grad(planned, has_aux=True), compiler_options=default)(demands)
    expected = 2 * oracles.pseudoinverse(network, closed) @ demands
    np.testing.assert_allclose(slope, expected, atol=1e-5 * abs(expected).max())
