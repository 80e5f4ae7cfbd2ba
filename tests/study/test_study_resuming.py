"""Whatever stops a study, the same call finishes it. No other call may touch it."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxswitch as jsw
from jaxswitch import study
from jaxswitch._run import batches
from jaxswitch.study import files
from tests.study import lattice
from tests.study.lattice import DEMANDS

ROOT = Path(__file__).parents[2]

# It dies with its third part half written.
KILLED = """
import os, signal, sys
from jaxswitch import study
from tests.study import lattice

def replace(draft, path, replace=os.replace):
    if path.name.startswith("0000000006"):
        os.truncate(draft, 100)
        os.kill(os.getpid(), signal.SIGKILL)
    replace(draft, path)

os.replace, study.store._PART_SECONDS = replace, 0
study.run(**lattice.arguments(), folder=sys.argv[1])
"""


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def fail_on_call(monkeypatch, owner, name, number, error):
    """From this call on, counting from one."""
    calls, original = [], getattr(owner, name)

    def failing(*arguments):
        calls.append(None)
        if len(calls) >= number:
            raise error
        return original(*arguments)

    monkeypatch.setattr(owner, name, failing)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="there is no SIGKILL")
def test_a_killed_study_resumes(folder, run, assert_whole, solved):
    command = [sys.executable, "-c", KILLED, folder]
    process = subprocess.run(command, env=lattice.environment(), cwd=ROOT, timeout=600)
    assert process.returncode == -signal.SIGKILL
    assert len(pd.read_parquet(folder / "plans")) == 12
    assert run().num_finished == 11
    assert solved == [3, 2]
    assert_whole()


def test_ctrl_c_keeps_every_finished_batch(folder, run, assert_whole, solved, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        fail_on_call(patch, batches, "gather", 3, KeyboardInterrupt)
        run()
    assert "6 of 11 scenarios" in repr(study.load(folder))
    run()
    assert solved == [3, 3, 3, 2]
    assert_whole()


# The manifest, the edges and four parts each sync their file and then their folder.
@pytest.mark.parametrize("files_written", range(6))
def test_a_full_disk_resumes(run, assert_whole, part_per_batch, solved, monkeypatch, files_written):
    full = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"space.*resume") as caught:
        fail_on_call(patch, os, "fsync", 2 * files_written + 1, full)
        run()
    assert caught.value.errno == errno.ENOSPC
    solved.clear()
    run()
    assert solved == [3, 3, 3, 2][max(files_written - 2, 0) :]
    assert_whole()


def test_a_finished_study_is_left_as_it_is(folder, run, unbroken, solved):
    shutil.copytree(unbroken, folder)
    before = contents(folder)
    assert run(chunk_size=2).num_finished == 11
    assert (solved, contents(folder)) == ([], before)


def nudged(values):
    values = values.copy()
    values.flat[-1] = np.nextafter(values.flat[-1], np.inf)
    return values


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        (lambda: {"demands": nudged(DEMANDS)}, "demands"),
        (lambda: {"demands": DEMANDS[::-1]}, "demands"),
        (lambda: {"demands": DEMANDS[:10]}, "demands, scenario labels"),
        (lambda: {"case": lattice.network(nudged(lattice.WEIGHTS))}, "network"),
        (lambda: {"case": lattice.network(np.float32(lattice.WEIGHTS))}, "network, precision"),
        (lambda: {"fixed": np.arange(24) == 3}, "fixed edges"),
        (lambda: {"budget": 15}, r"budgets \(\[15, 18\], not \[15\]\)"),
        (lambda: {"seed": 1}, r"seed \(0, not 1\)"),
        (lambda: {"effort": 2}, "effort"),
        (lambda: {"tolerance": 0.02}, "tolerance"),
        (lambda: {"objective": jsw.Target(np.ones(24))}, "objective"),
        (lambda: {"constraints": [jsw.MinConnectivity(0.1)]}, "constraints"),
    ],
)
def test_other_inputs_are_refused_by_name(folder, run, unbroken, changes, named):
    shutil.copytree(unbroken, folder)
    before = contents(folder)
    with pytest.raises(ValueError, match=f"differs in: {named}"):
        run(**changes())
    assert contents(folder) == before


def test_a_strangers_folder_is_left_alone(folder, run):
    folder.mkdir()
    (folder / "edges.parquet").write_text("mine")
    with pytest.raises(ValueError, match="holds other files"):
        run()
    assert contents(folder) == {folder / "edges.parquet": b"mine"}


def test_two_runs_never_share_a_folder(folder, run):
    folder.mkdir()
    with files.locked(folder), pytest.raises(ValueError, match="another run"):
        run()


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: data[:30] + data[31:]])
def test_a_damaged_part_is_named_and_redone(
    folder, run, assert_whole, part_per_batch, solved, damage
):
    run()
    part = sorted((folder / "plans").iterdir())[1]
    part.write_bytes(damage(part.read_bytes()))
    with pytest.raises(ValueError, match=f"{part.name}: this is damaged; delete"):
        run()
    part.unlink()
    solved.clear()
    run()
    assert solved == [3]
    assert_whole()


def test_a_part_of_another_study_is_refused(folder, run, unbroken):
    run(seed=1)
    shutil.rmtree(folder / "plans")
    shutil.copytree(unbroken / "plans", folder / "plans")
    with pytest.raises(ValueError, match="not written by this study"):
        study.load(folder)


def test_a_later_format_is_refused(folder, unbroken):
    manifest = shutil.copytree(unbroken, folder) / "study.json"
    manifest.write_text(manifest.read_text().replace('format": 2', 'format": 3'))
    with pytest.raises(ValueError, match="has format 3, and we read up to format 2"):
        study.load(folder)


def own_classes(objective_name, constraint_name, scale=3, edge=-1):
    methods = {"target_weights": lambda self, network: scale * network.weights}
    objective = type(objective_name, (jsw.Objective,), methods)
    methods = {"violation": lambda self, network, switches, flows, solver: switches[edge]}
    constraint = type(constraint_name, (jsw.Constraint,), methods)
    return {"objective": objective(), "constraints": [constraint()], "effort": 0}


def test_a_study_outlives_the_version_and_the_names_of_its_classes(folder, run, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(jsw, "__version__", "0.0.9")
        fail_on_call(patch, batches, "gather", 3, KeyboardInterrupt)
        run(**own_classes("Loss", "NotTheLast"))
    kept = {path: data for path, data in contents(folder).items() if path.suffix == ".parquet"}
    assert not study.load(folder).notes

    for other in ({"scale": 2}, {"edge": 0}):
        with pytest.raises(ValueError, match="differs in: what the objective and constraints"):
            run(**own_classes("Loss", "NotTheLast", **other))
    summary = run(**own_classes("Heat", "Spare"))
    assert summary.num_finished == 11 and kept.items() <= contents(folder).items()
    assert f"versions 0.0.9 and {jsw.__version__}" in summary.notes[-1]
    # An objective that is called "loss" doesn't make the network a feeder.
    assert summary.objective == "loss" and summary[15].num_plans
    assert set(summary[15].failed) <= {"CONSTRAINT_VIOLATED"}
