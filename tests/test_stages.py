"""Stages compile once, for every call and for networks of nearly one size."""

import dataclasses
import os
import sys

import jax
import numpy as np
import oracles
import pytest

import jaxswitch as jsw
from jaxswitch._core import memory, noise, programs, stages, store
from jaxswitch._problem.posing import pose
from jaxswitch._solvers.calls import plan_steps, trimmed
from jaxswitch._solvers.pipeline import find_plan
from jaxswitch._solvers.running import solve

KEY = jax.random.key(0)


@pytest.fixture
def forbid_compiling(monkeypatch):
    def fail(signature, _):
        pytest.fail(f"{signature.function.__name__} was compiled again")

    return lambda: monkeypatch.setattr(programs, "Program", fail)


def test_edits_budgets_and_efforts_reuse_the_programs(forbid_compiling):
    grid = jsw.read("ieee118")
    network = grid.network
    jsw.reconfigure(network, grid.demands, budget=134, key=KEY, effort=2)
    forbid_compiling()

    kept = np.ones(186, bool)
    kept[np.asarray(network.switchable)[::20]] = False
    source, target, weights, fixed = (
        np.asarray(each)
        for each in (network.source, network.target, network.weights, network.fixed)
    )
    fewer = jsw.Network.from_edges(source[kept], target[kept], weights[kept], fixed=fixed[kept])
    spur = jsw.Network.from_edges([*source, 5], [*target, 118], [*weights, 1], fixed=[*fixed, 1])
    for edited in (fewer, spur, network.with_fixed(fixed | ~kept)):
        demands = np.pad(grid.demands, (0, edited.num_nodes - 118))
        for effort in (0, 1, 3):
            result = jsw.reconfigure(edited, demands, budget=130, key=KEY, effort=effort)
            assert oracles.is_feasible(edited, result.closed, 130)
            expected = oracles.pseudoinverse(edited, result.closed) @ demands
            np.testing.assert_allclose(result.potentials, expected, atol=1e-9)


def test_the_number_of_chunks_is_no_part_of_a_program(forbid_compiling):
    network, demands = oracles.random_problem(0)
    batch = oracles.variations(demands, 23)
    few = jsw.relax(network, batch[:8], budget=9, chunk_size=4)
    forbid_compiling()
    many = jsw.relax(network, batch, budget=9, chunk_size=4)
    np.testing.assert_array_equal(many.congestion[:8], few.congestion)


@pytest.mark.parametrize("backbone", [True, False])
def test_switch_bounds_hold_and_compile_nothing(backbone, forbid_compiling):
    network, demands = oracles.random_problem(0, 6, 12, backbone=backbone)
    jsw.reconfigure(network, demands, budget=8, key=KEY)
    forbid_compiling()
    plans, random = oracles.all_plans(network, 8), np.random.default_rng(0)
    for _ in range(20):
        held, plan = random.random(12) < 0.4, random.choice(plans)
        problem = pose(network, demands, 8).with_bounds(plan & held, plan | ~held)
        result = solve(
            find_plan,
            problem,
            plan_steps(problem, 0.01, 1),
            seed=noise.checked_seed(KEY),
            finish=lambda found: trimmed(found[0], network),
        )
        best = oracles.congestion(network, plans[(plans == plan)[:, held].all(1)], demands).min()
        np.testing.assert_array_equal(np.asarray(result.closed)[held], plan[held])
        assert oracles.is_feasible(network, result.closed, 8)
        assert result.lower_bound <= best == pytest.approx(float(result.congestion))


def test_a_budget_above_two_to_the_24_stays_whole_in_float32():
    count = 2**24 + 5
    network = oracles.random_problem(0)[0]
    many = np.broadcast_to(np.int32(0), count)  # the shapes of a huge network, without its memory
    huge = dataclasses.replace(
        network,
        topology=dataclasses.replace(network.topology, source=many),
        weights=np.float32(network.weights),
        switchable=many[1:],
    )
    demands = np.zeros(8, np.float32)
    jax.config.update("jax_enable_x64", False)
    try:
        assert pose(huge, demands, 2**24 + 2).max_closed == 2**24 + 1
        assert pose(huge, demands, 2**24 + 3).max_closed == 2**24 + 2
        traced = jax.jit(lambda budget: pose(huge, demands, budget).max_closed)
        assert traced(2**24 + 3) == 2**24 + 2
    finally:
        jax.config.update("jax_enable_x64", True)


@stages.stage()
def _power(value, exponent):
    return value**exponent


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits memory maps")
def test_old_programs_are_freed_before_the_memory_maps_run_out(monkeypatch):
    monkeypatch.setattr(programs, "_programs", {})
    monkeypatch.setattr(programs, "_KEPT", 2)
    monkeypatch.setattr(jax, "clear_caches", lambda: None)  # the other tests need theirs

    def compile_many(exponents):
        before = memory.share_of_maps_in_use()
        for exponent in exponents:
            assert stages.run(_power, np.float64(2), exponent) == 2**exponent
        return memory.share_of_maps_in_use() - before

    compile_many([1, 2])
    growth = compile_many(range(3, 13))
    monkeypatch.setattr(programs, "_MOST_MAPS", 0)
    assert compile_many(range(13, 16)) < 0 < growth


def test_the_store_keeps_within_its_size(tmp_path, monkeypatch):
    (tmp_path / "old").write_bytes(bytes(100_000))
    os.utime(tmp_path / "old", (0, 0))
    monkeypatch.setattr(store, "MOST_BYTES", 100_000)
    with programs.stored_in(store.Store(tmp_path)):
        stages.run(_power, np.float64(2), 3)
    assert [path.suffix for path in tmp_path.iterdir()] == [".program"]


def test_a_terminal_is_told_of_the_wait(capsys, monkeypatch):
    stages.run(_power, np.float64(2), 20)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    stages.run(_power, np.float64(2), 21)
    assert "compiling" in capsys.readouterr().err


def test_noise_is_uniform_and_independent_among_keys_and_labels():
    keys = [jax.random.key(seed) for seed in range(3)] + [noise.fold_in(KEY, at) for at in range(3)]
    draws = np.array([noise.uniform(key, np.arange(40_001)) for key in keys])
    counts = np.array([np.histogram(row, 10, (0, 1))[0] for row in draws])
    assert abs(counts - 4000).max() < 240  # four standard deviations
    correlations = np.corrcoef(np.vstack([draws[:, 1:], draws[:, :-1]]))
    assert abs(correlations - np.eye(12)).max() < 0.02
