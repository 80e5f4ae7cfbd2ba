"""The figures that the command reports, against dense algebra."""

import sys

import jax
import numpy as np
import pytest

from jaxswitch._core import programs


def test_json_gives_a_plan_and_true_figures(solve, town):
    run = solve("--extra", 1, "--json")
    assert (run.code, run.err, run.json["format"], run.json["precision"]) == (0, "", 1, "float64")
    (plan,) = run.json["scenarios"]
    assert (plan["name"], plan["status"], plan["budget"], plan["extra"]) == ("winter", "OK", 5, 1)
    assert len(plan["open"]) == 2
    assert set(plan["open"]) < set(town.names[4:])
    assert plan["congestion"] == pytest.approx(town.congestion(plan["open"]), rel=1e-9)
    assert plan["backbone_congestion"] == pytest.approx(town.congestion(town.names[4:]), rel=1e-9)
    assert plan["all_closed_congestion"] == pytest.approx(town.congestion([]), rel=1e-9)
    assert plan["today_congestion"] == pytest.approx(town.congestion(["tie"]), rel=1e-9)
    assert 0 < plan["lower_bound"] <= town.optimum(1)
    assert plan["gap"] == pytest.approx(plan["congestion"] / plan["lower_bound"] - 1)
    assert solve("--budget", 5, "--fixed", "tree", "--json").json["scenarios"] == [plan]


def test_the_summary_shows_users_text_as_it_is(solve, town):
    run = solve("--extra", 0)
    assert (run.code, run.err) == (0, "")
    assert "town: 5 nodes, 7 edges, 4 fixed" in run.out
    assert f"{town.congestion([]):#.6g}" in run.out
    assert r"2 edges: [/red]:smile: (mill to 007), @ring (mill to [bold]x\x1b[31m)" in run.out
    assert "Keep open  1 edge: tie (Åre to =1+1)" in run.out
    assert "\x1b" not in run.out


def test_a_budget_above_the_edges_closes_them_all(solve):
    assert "Close      1 edge: tie" in solve("--budget", 10**12).out
    (plan,) = solve("--budget", 10**12, "--json").json["scenarios"]
    assert (plan["budget"], plan["open"]) == (10**12, [])


def test_zero_demand_is_valid(solve, town):
    town.write_demands({"idle": [0] * 5})
    (plan,) = solve("--extra", 1, "--scenarios", 1, "--json").json["scenarios"]
    assert (plan["status"], plan["congestion"], plan["gap"]) == ("OK", 0, 0)


def test_a_congestion_too_small_to_hold_is_not_given_as_zero(solve, town):
    town.write_demands({"faint": 1e-200 * np.array(town.demands)})
    run = solve("--extra", 1, "--json")
    (plan,) = run.json["scenarios"]
    assert (run.code, plan["congestion"], plan["all_closed_congestion"]) == (1, None, None)


def test_a_sweep_shows_what_each_edge_buys(sweep, town):
    town.write_demands({"once": town.demands, "twice": 2 * np.array(town.demands)})
    plans = sweep("--json").json["scenarios"]
    pairs = [(name, extra) for name in ("once", "twice") for extra in range(3)]
    assert [(plan["name"], plan["extra"]) for plan in plans] == pairs
    for plan, scale in zip(plans, [1, 1, 1, 4, 4, 4], strict=True):
        assert len(plan["open"]) == 3 - plan["extra"]
        assert plan["congestion"] == pytest.approx(scale * town.congestion(plan["open"]))

    means = np.reshape([plan["congestion"] for plan in plans], (2, 3)).mean(axis=0)
    (row,) = (line.split() for line in sweep().out.splitlines() if line.split()[:2] == ["1", "5"])
    assert float(row[2]) == pytest.approx(means[1], rel=1e-5)
    assert float(row[5]) == pytest.approx(means[0] - means[1], rel=1e-3)


def test_a_scenario_depends_on_the_seed_and_its_index_alone(solve, sweep):
    def congestions(run):
        return [plan["congestion"] for plan in run.json["scenarios"] if plan["extra"] == 1]

    five = congestions(sweep("--scenarios", 5, "--json"))
    assert len(set(five)) == 5
    assert congestions(sweep("--scenarios", 2, "--json")) == pytest.approx(five[:2])
    assert congestions(solve("--extra", 1, "--scenarios", 1, "--json")) == pytest.approx(five[:1])
    assert not set(five) & set(congestions(sweep("--scenarios", 5, "--seed", 1, "--json")))


def test_the_last_batch_is_not_compiled_again(sweep, monkeypatch):
    sweep("--scenarios", 2)
    monkeypatch.setattr(programs, "Program", lambda *_: pytest.fail("a stage was traced again"))
    assert len(sweep("--scenarios", 5, "--json").json["scenarios"]) == 15


def test_a_failed_scenario_is_reported_and_spoils_no_other(sweep, town, table, tmp_path):
    town.write_demands({"huge": 1e200 * np.array(town.demands), "fine": town.demands})
    run = sweep("--json", "--out", tmp_path)
    assert run.code == 1
    assert "SOLVE_FAILED in scenario huge at budgets 4, 5, 6" in run.err
    huge, fine = run.json["scenarios"][::3]
    assert (huge["congestion"], huge["gap"], huge["open"]) == (None, None, None)
    assert fine["congestion"] == pytest.approx(town.optimum(0))
    assert {row["scenario"] for row in table(tmp_path / "switches.csv")} == {"fine"}
    assert table(tmp_path / "plans.csv")[0]["congestion"] == ""

    summary = sweep()
    assert summary.code == 1
    assert "1 failed" in summary.out
    assert f"{town.optimum(0):#.6g}" in summary.out


def test_progress_shows_on_a_terminals_stderr_alone(sweep, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("FORCE_COLOR", "1")
    assert sweep("--scenarios", 4, "--json").err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    run = sweep("--scenarios", 4, "--json")
    assert "4/4" in run.err
    assert len(run.json["scenarios"]) == 12


def test_float64_is_the_default_and_jax_is_left_as_it_was(solve):
    jax.config.update("jax_enable_x64", False)
    try:
        assert solve("--extra", 1, "--json").json["precision"] == "float64"
        assert not jax.config.read("jax_enable_x64")
    finally:
        jax.config.update("jax_enable_x64", True)


@pytest.mark.slow
def test_the_papers_method_in_float32(solve, town):
    report = solve("--extra", 1, "--method", "paper", "--float32", "--json").json
    (plan,) = report["scenarios"]
    assert (report["method"], report["precision"]) == ("paper", "float32")
    assert plan["congestion"] == float(np.float32(plan["congestion"]))
    assert plan["congestion"] == pytest.approx(town.congestion(plan["open"]), rel=1e-5)


def test_freeing_what_the_file_fixes_gets_a_note(solve):
    notes = solve("--extra", 1, "--fixed", "none", "--json").json["notes"]
    assert any("--fixed none lets a plan open" in note for note in notes)


def test_a_terminal_says_that_it_is_compiling(solve, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(programs, "_programs", {})
    assert "Compiling" in solve("--extra", 1, "--effort", 0).err
    assert "Compiling" not in solve("--extra", 1, "--effort", 0).err


def test_harm_is_warned_of_with_the_option_that_prevents_it(run, tmp_path):
    rows = "a,b,1,9,1,1", "a,b,3,2.1,0,0", "a,b,2,9,0,1", "a,b,2,9,0,1"
    (tmp_path / "edges.csv").write_text("\n".join(["from,to,weight,capacity,fixed,closed", *rows]))
    (tmp_path / "demands.csv").write_text("node,demand\na,4\nb,-4\n")
    overload = "The plan would overload an edge, at 142.9% of its capacity. --line-limits prevents"
    worse = "worse than today's switches, by 25% in congestion"

    for command in (["solve"], ["study", "--out", tmp_path / "study"]):
        first, second = run(*command, tmp_path, "--budget", 2, "--json").json["notes"][-2:]
        assert overload in first and worse in second and "--budget 3" in second
        summary = run(*command, tmp_path, "--budget", 2).out
        assert f"Warning    {first}" in summary and f"Warning    {second}" in summary
    assert "Warning" not in run("solve", tmp_path, "--budget", 3, "--line-limits").out
