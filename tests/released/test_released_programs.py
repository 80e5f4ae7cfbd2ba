"""A program written against a release keeps working. Each folder here is named for a release."""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxswitch as jsw

RELEASES = [json.loads(path.read_text()) for path in Path(__file__).parent.glob("*/names.json")]
SIGNATURES = [pair for release in RELEASES for pair in release["signatures"].items()]


@pytest.mark.parametrize(("name", "released"), SIGNATURES, ids=[name for name, _ in SIGNATURES])
def test_a_released_call_still_fits(name, released):
    module, _, attribute = name.rpartition(".")
    module = importlib.import_module(module)
    assert attribute in module.__all__
    try:
        now = inspect.signature(getattr(module, attribute)).parameters
    except ValueError:  # a warning class has no signature
        now = {}
    for place, (parameter, kind, optional) in enumerate(released):
        assert not optional or now[parameter].default is not inspect.Parameter.empty
        if kind == "POSITIONAL_OR_KEYWORD":
            assert (list(now)[place], now[parameter].kind.name) == (parameter, kind)
        else:
            assert parameter in now
    added = set(now) - {parameter for parameter, *_ in released}
    assert all(now[parameter].default is not inspect.Parameter.empty for parameter in added)


def test_statuses_keep_their_codes():
    assert RELEASES
    for release in RELEASES:
        assert {name: jsw.Status[name] for name in release["statuses"]} == release["statuses"]


def largest(scores, count):
    return jnp.argsort(jnp.argsort(-scores)) < count


class Likeliest(jsw.Rounding):
    def __call__(self, problem, probabilities, key):
        assert probabilities.shape == problem.network.switchable.shape == (3,)
        return largest(probabilities, problem.allowance)


class OrByGain(jsw.Polish):
    def __call__(self, problem, choice, probabilities, key):
        point = problem.evaluate(choice)
        other = largest(point.gains + 0 * jax.random.uniform(key), problem.allowance)
        return jnp.where(problem.evaluate(other).congestion < point.congestion, other, choice)


class TowardsTheBest(jsw.Method):
    def step(self, problem, progress, state):
        size = 2 / (progress.steps + 3)
        vertex = largest(progress.best.gains, problem.allowance)
        return (1 - size) * progress.best.choice + size * vertex, state


class Identity(jsw.Preconditioner):
    def __call__(self, topology, conductances, islands):
        return lambda residual: residual


class Dense(jsw.Solver):
    def __call__(self, topology, conductances, islands):
        nodes = jnp.eye(topology.num_nodes)
        incidence = nodes[topology.source] - nodes[topology.target]
        inverse = jnp.linalg.pinv(jnp.einsum("ei,es,ej->sij", incidence, conductances, incidence))
        return lambda demands, guess: (
            jnp.einsum("sij,jds->ids", inverse, demands),
            jnp.ones(demands.shape[1:], jnp.int32),
        )


class Twice(jsw.Aggregate):
    def __call__(self, each):
        return 2 * each.sum()

    def shares(self, count):
        return jnp.full(count, 2.0)


class Thrice(jsw.Objective):
    def target_weights(self, network):
        return 3 * network.weights


class NotTheLast(jsw.Constraint):
    def violation(self, network, switches, flows, solver):
        return switches[-1]


LINES = jsw.Network.from_edges([0] * 4, [1] * 4, [1.0, 2.0, 3.0, 4.0], fixed=[1, 0, 0, 0])
DEMANDS, COMMON = np.array([2.0, -2.0]), {"budget": 2, "key": jax.random.PRNGKey(0)}


def test_a_users_steps_and_solvers():
    own = {"method": TowardsTheBest(), "rounding": Likeliest(), "polish": OrByGain()}
    result = jsw.reconfigure(LINES, DEMANDS, **COMMON, **own, solver=Dense())
    assert result.lower_bound <= result.congestion == pytest.approx(4 / 5)
    plain = jsw.congestion(LINES, np.ones(4), DEMANDS, solver=jsw.PCG(Identity()))
    assert plain == pytest.approx(0.4)


def test_a_users_aggregate_objective_and_constraint():
    own = {"aggregate": Twice(), "objective": Thrice(), "constraints": [NotTheLast()]}
    result = jsw.reconfigure(LINES, DEMANDS[None], **COMMON, **own)
    assert (result.status, result.congestion) == (jsw.Status.OK, pytest.approx(6.0))
    assert result.closed.tolist() == [True, False, True, False]
    assert result.violations.shape == (1,)


def test_a_users_gradient_through_a_jitted_call():
    grid = jsw.read("ieee118")
    assert grid.network.weights.shape == grid.network.source.shape == (186,)
    relax = eqx.filter_jit(lambda d: jsw.relax(grid.network, d, budget=134, tolerance=1e-5))
    value, slope = jax.value_and_grad(lambda d: relax(d).congestion)(jnp.asarray(grid.demands))
    assert value == pytest.approx(8.93767, rel=1e-4)
    assert slope @ grid.demands == pytest.approx(2 * float(value), rel=1e-5)


class Vertex(jsw.Method):
    """Its proposals can cut off a load."""

    size: jax.Array = eqx.field(default_factory=lambda: jnp.asarray(1.0))  # weakly typed

    def step(self, problem, progress, state):
        assert problem.solver.tolerance is None and problem.network.topology.plan.is_exact
        return self.size * largest(progress.best.gains, problem.allowance).astype("float32"), state


def test_a_users_method_is_checked_and_sees_the_solver_given():
    network = jsw.Network.from_edges([0, 0, 1], [1, 1, 2], np.float32([1, 1, 50]))
    demands = np.float32([2, -1, -1])
    relaxed = jsw.relax(network, demands, budget=2, method=Vertex(max_steps=3))
    true = jsw.congestion(network, relaxed.probabilities, demands)
    assert relaxed.congestion == pytest.approx(float(true), rel=1e-5)


class Reserve(jsw.Systematic):
    def __call__(self, problem, probabilities, key):
        problem = dataclasses.replace(problem, allowance=problem.allowance - 1)
        return super().__call__(problem, probabilities, key)


@pytest.mark.parametrize("base", [jsw.PCG, jsw.Elimination])
def test_a_subclass_of_a_built_in_step_is_called(base):
    own = type("Own", (base,), {"__call__": lambda *_: 1 / 0})()
    with pytest.raises(ZeroDivisionError):
        jsw.relax(LINES, DEMANDS, budget=2, solver=own if base is jsw.PCG else jsw.PCG(own))


def test_a_step_may_narrow_the_problem():
    assert jsw.rand_reconfig(LINES, DEMANDS, **COMMON, rounding=Reserve()).closed.sum() == 1


@pytest.mark.slow
def test_a_step_can_be_debugged_without_jit():
    with jax.disable_jit():
        relaxed = jsw.relax(LINES, np.outer([1, 2], DEMANDS), budget=4)
    np.testing.assert_allclose(relaxed.congestion, [0.4, 1.6])
