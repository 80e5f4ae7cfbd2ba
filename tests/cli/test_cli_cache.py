"""The compilation cache saves time, and nothing depends on it."""

import itertools
import json
import os
import subprocess
import sys

import pytest

from jaxswitch.cli.cache import cache_folder

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the folder is named as on Linux")


@pytest.fixture
def command(tmp_path):
    def command(*arguments, **variables):
        environment = {name: value for name, value in os.environ.items() if "JAX_" not in name}
        environment |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), **variables}
        environment |= {"JAX_DISABLE_MOST_OPTIMIZATIONS": "1", "JAX_PLATFORMS": "cpu"}
        program = [sys.executable, "-m", "jaxswitch", *map(str, arguments)]
        return subprocess.run(program, env=environment, capture_output=True, text=True, check=True)

    return command


@pytest.fixture
def solve(command, town):
    def solve(*options, **variables):
        options = "--extra", 1, "--method", "paper", "--json", *options
        process = command("solve", town.folder, *options, JAX_LOG_COMPILES="1", **variables)
        return json.loads(process.stdout)["scenarios"], "jit(descend)" in process.stderr

    return solve


def entries(tmp_path):
    return sorted((tmp_path / "cache" / "jaxswitch").glob("*/*.program"))


def test_a_repeat_and_an_edit_compile_nothing(solve, town):
    plans, compiled = solve()
    assert compiled and solve() == (plans, False)
    town.ends, town.weights, town.names = town.ends[:-1], town.weights[:-1], town.names[:-1]
    town.write_edges(town.weights)
    (plan,), compiled = solve()
    assert not compiled and plan["congestion"] == pytest.approx(town.congestion(plan["open"]))


@pytest.mark.slow
def test_the_cache_can_be_damaged_stale_or_missing(solve, town, tmp_path):
    plans, _ = solve()
    first, second, *others = entries(tmp_path)
    content = first.read_bytes()
    first.write_bytes(second.read_bytes())  # whole, but another program
    second.write_bytes(content[:-1] + bytes([content[-1] ^ 1]))
    for entry in others:
        entry.write_bytes(b"cut short")
    assert solve() == (plans, True)
    assert solve() == (plans, False)

    assert solve(XLA_FLAGS="--xla_cpu_enable_fast_min_max=false") == (plans, True)
    assert solve(XDG_CACHE_HOME=str(town.folder / "edges.csv")) == (plans, True)


@pytest.mark.slow
def test_a_stored_program_that_calls_lapack_loads(command, tmp_path):
    pairs = list(itertools.combinations(range(100), 2))
    rows = "".join(f"{a},{b},{1 + (a * b) % 7},{int(a == 0)}\n" for a, b in pairs)
    (tmp_path / "edges.csv").write_text("from,to,weight,fixed\n" + rows)
    (tmp_path / "demands.csv").write_text("node,demand\n5,1\n70,-1\n")
    options = "solve", tmp_path, "--extra", 3, "--effort", 0, "--json"
    first, again = (json.loads(command(*options).stdout)["scenarios"] for _ in range(2))
    assert again == first and first[0]["status"] == "OK"


def test_the_users_own_setting_is_kept(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", "")
    assert cache_folder() is None and not (tmp_path / "cache").exists()
