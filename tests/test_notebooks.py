import json
import re
from pathlib import Path

import numpy as np
import pytest

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


def code_cells(name):
    cells = json.loads((NOTEBOOKS / f"{name}.ipynb").read_text("utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def run(name, **sizes):
    """The notebook's variables, after a run with `sizes` in place of its own."""
    variables = {"__name__": "__main__"}
    for cell in code_cells(name):
        exec("".join(cell["source"]), variables)
        if "parameters" in cell["metadata"].get("tags", []):
            assert sizes.keys() <= variables.keys()
            variables.update(sizes)
    return variables


@pytest.mark.slow
def test_the_warm_start_learns():
    excess = run("warm_start", STEPS=100, BATCH=8, HELD_OUT=8)["excess"]
    assert all(values.min() > -0.01 for values in excess.values())
    assert excess["trained network"].mean() < excess["uniform (the default)"].mean() / 2


@pytest.mark.slow
def test_the_forecaster_trains_through_the_layer():
    found = run("forecast", ERROR_STEPS=200, DECISION_STEPS=5, BATCH=8, HELD_OUT=8)
    assert np.isfinite(list(found["regret"].values())).all()
    before = found["forecast"](found["fitted"], found["weather"])
    assert np.abs(found["forecasts"]["through the layer"] - before).max() > 1e-3


@pytest.mark.parametrize("name", sorted(path.stem for path in NOTEBOOKS.glob("*.ipynb")))
def test_the_manual_quotes_the_stored_results(name):
    outputs = [output for cell in code_cells(name) for output in cell["outputs"]]
    figures = re.findall(r"\S+ ± \S+", "".join("".join(output["text"]) for output in outputs))
    manual = (NOTEBOOKS.parent / "docs" / "learning.md").read_text("utf-8")
    assert figures
    assert [figure for figure in figures if figure not in manual] == []
