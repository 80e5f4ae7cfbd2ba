"""`--plot` draws the figures that the command reports."""

import sys

import numpy as np
import pytest
from matplotlib.figure import Figure


@pytest.fixture
def drawn(monkeypatch):
    """The axes of the figure that was saved, by the titles of their panels."""
    panels, savefig = {}, Figure.savefig

    def record(figure, *arguments, **options):
        panels.update({frame.get_suptitle(): frame.axes[0] for frame in figure.subfigs})
        savefig(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", record)
    return panels


def test_a_sweep_of_scenarios_has_every_panel(sweep, town, drawn, tmp_path):
    town.write_demands({"$a$": town.demands, "twice": 2 * np.array(town.demands)})
    path = tmp_path / "new" / "plan.png"
    first = sweep("--json", "--out", path.parent, "--plot", path).json["scenarios"][2]
    assert path.read_bytes().startswith(b"\x89PNG")
    network, relaxation, tradeoff, shares = drawn.values()
    assert "town: the plan for scenario $a$, budget 6" in drawn
    assert {"007", "=1+1", r"[bold]x\x1b[31m", *first["open"]} <= {
        text.get_text() for text in network.texts
    }
    assert relaxation.lines[1].get_ydata()[-1] == pytest.approx(first["lower_bound"])
    means = [2.5 * town.optimum(extra) for extra in range(3)]
    assert tradeoff.lines[0].get_ydata() == pytest.approx(means)
    assert shares.get_title() == "0 vary, 2 always closed, 1 always open"


def test_a_study_shows_closed_shares_without_its_failures(run, town, drawn, tmp_path):
    town.write_demands({"huge": 1e200 * np.array(town.demands), "fine": town.demands})
    shape, path = ("--extra", "0:2", "--chunk-size", 6), tmp_path / "study" / "shares.svg"
    assert run("study", town.folder, *shape, "--out", path.parent, "--plot", path).code == 1
    assert "<svg" in path.read_text("utf-8")
    shares, tradeoff = drawn.values()
    assert shares.get_title() == "0 vary, 2 always closed, 1 always open"
    assert tradeoff.lines[0].get_ydata() == pytest.approx(list(map(town.optimum, range(3))))


def test_no_older_figure_passes_for_a_failed_runs(solve, town, drawn, tmp_path):
    town.write_demands({"huge": 1e200 * np.array(town.demands)})
    (path := tmp_path / "plan.pdf").write_text("older")
    assert solve("--extra", 1, "--plot", path).code == 1
    assert list(drawn) == ["There is no plan to draw."]
    assert path.read_bytes().startswith(b"%PDF")


def test_a_figure_that_cannot_be_drawn_stops_the_work(solve, forbid_work, tmp_path, monkeypatch):
    forbid_work()
    assert "does not exist" in solve("--extra", 1, "--plot", tmp_path / "no" / "a.png").refusal
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "jaxswitch[plot]" in solve("--extra", 1, "--plot", tmp_path / "a.png").refusal
