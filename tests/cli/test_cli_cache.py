"""The compilation cache saves time, and nothing depends on it."""

import json
import os
import subprocess
import sys

import pytest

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


@pytest.mark.slow
def test_the_cache_is_used_and_can_be_damaged_or_missing(command, town, tmp_path):
    def solve(**variables):
        options = "--extra", 1, "--method", "paper", "--json"
        variables["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
        process = command("solve", town.folder, *options, **variables)
        return json.loads(process.stdout)["scenarios"], process.stderr

    def entries():
        return list((tmp_path / "cache" / "jaxswitch").glob("*/*on_each_device*"))

    plans, _ = solve()
    again, log = solve(JAX_LOG_COMPILES="1")
    assert again == plans
    assert (
        log.count("Persistent compilation cache hit for 'jit_on_each_device'") == len(entries()) > 0
    )

    for entry in entries():
        entry.write_bytes(b"cut short")
    again, log = solve()
    assert again == plans and "Warning" not in log
    assert entries() and all(entry.read_bytes() != b"cut short" for entry in entries())

    assert solve(XDG_CACHE_HOME=str(town.folder / "edges.csv")) == (plans, "")


def test_the_users_own_setting_is_kept(command, tmp_path):
    command("--version", JAX_COMPILATION_CACHE_DIR="")
    assert not (tmp_path / "cache").exists()
