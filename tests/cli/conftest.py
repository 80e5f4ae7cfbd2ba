"""One small network for all the tests, since each new shape takes seconds to compile."""

import csv
import json
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pytest

from jaxswitch.cli import main

collect_ignore = ["conftest.py"]  # the search for doctests can't import two files of this name


class Town:
    """Five nodes on a fixed path, and three edges to choose from, of which the last is open."""

    nodes = ("mill", "Åre", "007", "=1+1", "[bold]x\x1b[31m")
    names = ("a", "b", "c", "d", "[/red]:smile:", "@ring", "tie")
    ends = ((0, 1), (1, 2), (2, 3), (3, 4), (0, 2), (0, 4), (1, 3))
    weights = (4.0, 5.0, 6.0, 7.0, 1.0, 3.0, 2.0)
    demands = (3.0, 0.0, -1.0, 0.5, -2.5)

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        self.write_edges(self.weights)
        self.write_demands({"winter": self.demands})

    def write_edges(self, weights):
        rows = [
            (self.names[edge], self.nodes[a], self.nodes[b], weights[edge], edge < 4, edge < 6)
            for edge, (a, b) in enumerate(self.ends)
        ]
        self.write("edges.csv", [("name", "from", "to", "weight", "fixed", "closed"), *rows])

    def write_demands(self, columns):
        rows = zip(self.nodes, *columns.values(), strict=True)
        self.write("demands.csv", [("node", *columns), *rows])

    def write(self, name, rows):
        with open(self.folder / name, "w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows)

    def potentials(self, opened, demands=demands):
        """From a dense pseudoinverse, with the edges of these names open."""
        incidence = np.array([np.eye(5)[a] - np.eye(5)[b] for a, b in self.ends])
        conductances = np.where(np.isin(self.names, list(opened)), 0, self.weights)
        return np.linalg.pinv(incidence.T * conductances @ incidence) @ demands

    def congestion(self, opened, demands=demands):
        return self.potentials(opened, demands) @ demands

    def optimum(self, extra):
        return min(map(self.congestion, combinations(self.names[4:], 3 - extra)))


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} in the JSON"))

    @property
    def refusal(self):
        assert (self.code, self.out) == (2, "")
        (message,) = self.err.splitlines()
        assert message.startswith("error: ")
        return message


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path / "town")


@pytest.fixture
def run(capsys):
    def run(*arguments):
        return Run(main([str(argument) for argument in arguments]), *capsys.readouterr())

    return run


@pytest.fixture
def solve(run, town):
    return lambda *options: run("solve", town.folder, *options)


@pytest.fixture
def sweep(solve):
    """Three budgets and two scenarios a batch: one compiled shape for two or more scenarios."""
    return lambda *options: solve("--extra", "0:2", "--chunk-size", 6, *options)


@pytest.fixture
def table():
    def table(path):
        with open(path, encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    return table


@pytest.fixture
def forbid_work(monkeypatch):
    """Call it to fail the test if any plan is computed from then on."""

    def solve_batch(*arguments):
        pytest.fail("the work began")

    return lambda: monkeypatch.setattr("jaxswitch._run.batches.solve_batch", solve_batch)
