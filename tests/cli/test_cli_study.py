"""`jaxswitch study`, against `solve` and dense algebra."""

import errno
import os
import re
import sys

import jax
import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "study"


@pytest.fixture
def study(run, town, folder):
    """In the shape that `sweep` compiles."""
    shape = "--extra", "0:2", "--chunk-size", 6
    return lambda *options: run("study", town.folder, *shape, "--out", folder, *options)


def test_a_study_stores_what_solve_reports(study, sweep, town, folder):
    result = study("--scenarios", 5, "--json")
    expected = pd.DataFrame(sweep("--scenarios", 5, "--json").json["scenarios"])
    plans = pd.read_parquet(folder / "plans")
    assert (result.code, result.err, result.json["edges"]) == (0, "", list(town.names))
    for name in ("budget", "status", "congestion", "lower_bound", "today_congestion"):
        assert plans[name].tolist() == expected[name].tolist()
    assert list(map(list, plans["open"])) == expected["open"].tolist()

    middle, rows = result.json["budgets"][1], expected.query("extra == 1")
    assert middle["spread"]["congestion"]["median"] == rows["congestion"].median()
    assert middle["times_closed"] == [
        sum(e not in each for each in rows["open"]) for e in town.names
    ]
    edges = pd.read_parquet(folder / "edges.parquet")
    assert edges["target"].tolist() == [town.nodes[end] for _, end in town.ends]


def test_the_summary_names_the_worst_scenarios_and_the_closed_edges(study, town):
    town.write_demands({"007": town.demands, "[b]peak": 2 * np.array(town.demands)})
    result, least = study(), town.optimum(2)
    assert f"[b]peak ({4 * least:#.6g}), 007 ({least:#.6g})" in result.out
    assert re.search(rf"Congestion +{2.5 * least:#.6g} +{least:#.6g}", result.out)
    assert re.search(r"2 switchable edges in every plan: .*@ring \(mill to ", result.out)
    assert "\x1b" not in result.out


def test_a_failed_scenario_sets_the_exit_code_on_every_run(study, town):
    town.write_demands({"huge": 1e200 * np.array(town.demands), "fine": town.demands})
    for result in (study(), study("--json")):
        assert result.code == 1
        assert "SOLVE_FAILED in scenario huge at budget 6, and at smaller budgets" in result.err
    assert result.json["budgets"][0]["failed"] == {"SOLVE_FAILED": ["huge"]}


def test_scenarios_from_an_array(study, town, folder, tmp_path):
    demands = np.random.default_rng(0).normal(size=(4, 5))
    demands -= demands.mean(axis=1, keepdims=True)
    np.save(tmp_path / "hours.npy", demands)
    assert study("--demands", tmp_path / "hours.npy").code == 0
    plans = pd.read_parquet(folder / "plans")
    expected = [town.congestion(each.open, demands[each.scenario]) for each in plans.itertuples()]
    assert (len(plans), plans["congestion"].tolist()) == (12, pytest.approx(expected))


def test_an_edited_file_is_refused(study, town, forbid_work):
    study("--scenarios", 4)
    forbid_work()
    town.write_edges([*town.weights[:6], 2.5])
    assert "differs in: network." in study("--scenarios", 4).refusal


@pytest.mark.parametrize(
    ("mishap", "code"), [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "No space"), 2)]
)
def test_a_study_that_breaks_off_says_how_to_resume(study, monkeypatch, mishap, code):
    def break_off(*arguments):
        raise mishap

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", break_off)
        result = study("--scenarios", 4)
    assert (result.code, result.out) == (code, "")
    assert "resume" in result.err and "Errno" not in result.err
    assert study("--scenarios", 4, "--json").json["budgets"][0]["num_plans"] == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--aggregate worst", "--aggregate"),
        ("--objective kirchhoff", "no scenarios to study"),
        ("--process-id 0", "together"),
        ("--coordinator 127.0.0.1 --num-processes 2 --process-id 0", "HOST:PORT"),
        ("--coordinator 127.0.0.1:1 --num-processes 2 --process-id 2", "counts from 0"),
        ("--coordinator 127.0.0.1:1 --num-processes 2 --process-id 0 --distributed", "one or the"),
        ("--distributed", "found no cluster"),
        ("--plot figure.bmp", r"\.png, \.pdf or \.svg"),
    ],
)
def test_bad_options_are_refused_before_the_work(study, folder, monkeypatch, options, message):
    def initialize(*arguments, **options):
        raise ValueError("coordinator_address should be defined.")

    monkeypatch.setattr(jax.distributed, "initialize", initialize)
    assert re.search(message, study(*options.split()).refusal)
    assert not folder.exists()


def test_a_missing_extra_is_one_message(study, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "pip install 'jaxswitch[study]'" in study().refusal
