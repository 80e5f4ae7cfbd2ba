"""Aggregates, other objectives and constraints, against dense algebra."""

import re
from itertools import combinations

import numpy as np
import pytest

SUMMER = (-1.0, 4.0, 0.0, -3.0, 0.0)
CAPACITIES = (9.0, 9.0, 9.0, 9.0, 9.0, 0.5, 9.0)


def flows(town, opened, demands):
    potentials = town.potentials(opened, demands)
    drops = np.array([potentials[a] - potentials[b] for a, b in town.ends])
    return np.where(np.isin(town.names, list(opened)), 0, town.weights) * drops


def laplacian(town, opened):
    return np.linalg.pinv(np.array([town.potentials(opened, unit) for unit in np.eye(5)]), 1e-10)


def plans(town, extra):
    return [each for size in range(3 - extra, 4) for each in combinations(town.names[4:], size)]


def rate(town, capacities):
    town.write("capacities.csv", [("capacity",), *((value,) for value in capacities)])


@pytest.mark.slow
def test_radial_is_the_smallest_budget_and_loading_is_shown(solve, town):
    rate(town, [2.0] * 7)
    (plan,) = solve("--radial", "--json").json["scenarios"]
    assert (plan["budget"], plan["operations"], plan["ac_loss_kw"]) == (4, 2, None)
    assert (plan["worst_loading"], plan["worst_edge"]) in [
        (pytest.approx(1.5), name) for name in "ab"
    ]
    today = np.abs(flows(town, ["tie"], town.demands)).max() / 2
    assert plan["today_worst_loading"] == pytest.approx(today)
    assert re.search(rf"Worst loading +{today:.1%} on .* today, 150.0% on", solve("--radial").out)


def test_one_plan_serves_the_worst_load_within_limits(solve, town, table, tmp_path):
    loads = {"winter": town.demands, "summer": SUMMER}
    town.write_demands(loads)
    rate(town, CAPACITIES)
    options = "--extra", 1, "--aggregate", "worst", "--line-limits", "--max-operations", 3

    def worst(opened):
        return max(town.congestion(opened, load) for load in loads.values())

    def loading(opened):
        return max(np.abs(flows(town, opened, load) / CAPACITIES).max() for load in loads.values())

    (plan,) = solve(*options, "--json", "--out", tmp_path).json["scenarios"]
    allowed = [opened for opened in plans(town, 1) if loading(opened) <= 1]
    assert (plan["name"], plan["status"], plan["violation"]) == ("worst", "OK", None)
    assert plan["congestion"] == pytest.approx(min(map(worst, allowed)))
    assert plan["today_congestion"] == pytest.approx(worst(["tie"]))
    assert plan["worst_loading"] == pytest.approx(loading(plan["open"]))
    rows = [row for row in table(tmp_path / "switches.csv") if row["load"] == "summer"]
    assert [float(row["flow"]) for row in rows] == pytest.approx(flows(town, plan["open"], SUMMER))

    rate(town, [0.1, *CAPACITIES[1:5], 9.0, 9.0])
    missed = solve(*options, "--json")
    (plan,) = missed.json["scenarios"]
    assert (missed.code, plan["status"], plan["gap"]) == (1, "OVERLOADED", None)
    assert "edge a (mill to Åre) carries" in missed.err
    assert plan["violation"] in missed.err and plan["open"]

    rate(town, [9.0] * 7)
    missed = solve(*options[:-1], 0)
    assert missed.code == 1
    assert "TOO_MANY_OPERATIONS" in missed.err and "takes 1 operation, above 0" in missed.err


@pytest.mark.slow
def test_cvar_of_load_variations(solve, town, table, tmp_path):
    options = "--extra", "0:1", "--scenarios", 4, "--aggregate", "cvar", "--cvar-level", 0.5
    _, plan = solve(*options, "--json", "--out", tmp_path).json["scenarios"]
    rows = [row for row in table(tmp_path / "potentials.csv") if row["budget"] == "5"]
    loads = np.reshape([float(row["demand"]) for row in rows], (4, 5))
    each = sorted(town.congestion(plan["open"], load) for load in loads)
    assert len(set(each)) == 4
    assert plan["congestion"] == pytest.approx(np.mean(each[2:]))
    assert "one plan for 4 scenarios, by the mean of their worst 50%" in solve(*options).out


@pytest.mark.slow
def test_the_kirchhoff_index_needs_no_demands(solve, town, tmp_path):
    (town.folder / "demands.csv").unlink()
    options = "--extra", 1, "--objective", "kirchhoff", "--min-connectivity"

    def index(opened):
        return 5 * np.trace(np.linalg.pinv(laplacian(town, opened), 1e-10))

    (plan,) = solve(*options, 0, "--json", "--out", tmp_path).json["scenarios"]
    assert plan["congestion"] == pytest.approx(min(map(index, plans(town, 1))))
    assert plan["all_closed_congestion"] == pytest.approx(index([]))
    assert "Kirchhoff index" in solve(*options, 0).out

    missed = solve(*options, 100)
    most = max(np.linalg.eigvalsh(laplacian(town, opened))[1] for opened in plans(town, 1))
    assert missed.code == 1
    assert f"connectivity is {most:.6g}, below 100" in missed.err


@pytest.mark.slow
def test_a_gamma_column(solve, town):
    gamma = np.array([1.0, 0.0, 2.0, 1.0, 3.0, 90.0, 1.0])
    rows = [
        (town.names[edge], town.nodes[a], town.nodes[b], town.weights[edge], edge < 4, gamma[edge])
        for edge, (a, b) in enumerate(town.ends)
    ]
    town.write("edges.csv", [("name", "from", "to", "weight", "fixed", "gamma"), *rows])

    def value(opened):
        return gamma @ (flows(town, opened, town.demands) / town.weights) ** 2

    (plan,) = solve("--extra", 3, "--objective", "gamma", "--json").json["scenarios"]
    assert plan["congestion"] == pytest.approx(min(map(value, plans(town, 3))))
    assert plan["all_closed_congestion"] == pytest.approx(value([]))


@pytest.mark.slow
def test_opening_lines_relieves_ieee118(run):
    command = "solve", "ieee118", "--budget", 186, "--fixed", "none", "--objective", "loading"
    (free,) = run(*command, "--json").json["scenarios"]
    (limited,) = run(*command, "--line-limits", "--json").json["scenarios"]
    assert free["all_closed_congestion"] == pytest.approx(19.712, abs=5e-4)
    assert free["congestion"] <= 17.78
    assert limited["congestion"] < 19.712 and limited["worst_loading"] <= 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--radial", "either --budget"),
        ("--line-limits", "--line-limits needs capacities"),
        ("--objective loading", "--objective loading needs capacities"),
        ("--objective gamma", "needs a 'gamma' column"),
        ("--objective kirchhoff --scenarios 2", "kirchhoff.* does not support --scenarios"),
        ("--objective kirchhoff --line-limits", "kirchhoff.* does not support --line-limits"),
        ("--method paper --max-operations 0", "paper does not support --max-operations"),
        ("--cvar-level 0.5", "applies to --aggregate cvar"),
        ("--aggregate cvar --cvar-level nan", "from 0 to 1"),
        ("--min-connectivity -1", "--min-connectivity must"),
        ("--max-operations -1", "--max-operations"),
    ],
)
def test_unsupported_wishes_are_refused_by_name(solve, forbid_work, options, message):
    forbid_work()
    assert re.search(message, solve("--extra", 1, *options.split()).refusal)
