"""One small study for all the tests, since each new shape takes seconds to compile."""

import pandas as pd
import pytest

from jaxswitch import study
from jaxswitch._run import batches
from jaxswitch.study import store
from tests.study import lattice

collect_ignore = ["conftest.py"]  # the search for doctests can't import two files of this name


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The folder of a study that ran in one go."""
    folder = tmp_path_factory.mktemp("unbroken")
    study.run(**lattice.arguments(), folder=folder)
    return folder


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "study"


@pytest.fixture
def run(folder):
    return lambda **changes: study.run(**lattice.arguments() | {"folder": folder} | changes)


@pytest.fixture
def assert_whole(folder, unbroken):
    """The table is the unbroken run's, to the last bit."""

    def assert_whole():
        tables = (pd.read_parquet(each / "plans") for each in (folder, unbroken))
        pd.testing.assert_frame_equal(*tables, check_exact=True)

    return assert_whole


@pytest.fixture
def part_per_batch(monkeypatch):
    monkeypatch.setattr(store, "_PART_SECONDS", 0)


@pytest.fixture
def solved(monkeypatch):
    """The number of scenarios in each batch that has been solved."""
    counts, gather = [], batches.gather

    def counting(mesh, plans, count):
        counts.append(count)
        return gather(mesh, plans, count)

    monkeypatch.setattr(batches, "gather", counting)
    return counts
