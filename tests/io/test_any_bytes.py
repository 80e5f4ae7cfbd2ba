"""Any bytes give a sound case or a refusal that names the file, and none of them is ever run."""

import io
import os
import pickle
import re

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from test_csv_tables import DEMANDS, EDGES
from test_lazy_scenarios import ARRAY, CHANGES
from test_matpower_scripts import CASE, SPELLINGS
from test_other_formats import MATRIX

from jaxswitch.io import read

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::jaxswitch.io.CaseWarning"),
]

EXAMPLES = int(os.environ.get("JAXSWITCH_EXAMPLES", 60))
WORDS = [
    *"[](){};,.'\"%=-*/^:\t\n\r\0 ",
    *[
        "0",
        "-1",
        "0.5",
        "1.7e308",
        "3e-308",
        "1e-320",
        "9" * 20,
        "Inf",
        "NaN",
        "...",
        "end",
        "if 0",
    ],
    *["node", "hour", "weight", "mpc.bus", "\ufeff", "é", "٣"],
]


def saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def mat_file(compressed):
    tables = re.findall(r"mpc\.(\w+) = \[(.*?)\]", CASE, re.DOTALL)
    mpc = {name: np.loadtxt(body.replace(";", "").splitlines()) for name, body in tables}
    variables = {"mpc": {"baseMVA": 100.0, **mpc}}
    data = saved(lambda file: scipy.io.savemat(file, variables, do_compression=compressed))
    return b"MATLAB 5.0".ljust(116) + data[116:]  # without the time of day


# Each sample, and the network to which it gives demands if it is no network itself.
SAMPLES = {
    "case.m": (SPELLINGS["converted"].encode(), None),
    "case.mat": (mat_file(False), None),
    "packed.mat": (mat_file(True), None),
    "edges.csv": (EDGES.encode(), None),
    "graph.mtx": (MATRIX.encode(), None),
    "changes.m": (CHANGES.encode(), ("square.m", CASE)),
    "hours.npy": (saved(lambda file: np.save(file, ARRAY.astype(float))), ("square.m", CASE)),
    "demands.csv": (DEMANDS.encode(), ("triangle.csv", EDGES)),
    "hours.csv": (b"hour;0;1;2\n1;1,5;-1;-0,5\n2;0;3;-3\n", ("triangle.csv", EDGES)),
}


@st.composite
def damaged(draw, content):
    """Bytes at random seldom pass a header, so nearly all of these are edits of a good file."""
    piece = st.sampled_from(WORDS).map(str.encode) | st.binary(max_size=4)
    for _ in range(draw(st.integers(1, 3))):
        new, start = draw(piece), draw(st.sampled_from(range(len(content) + 1)))
        numbers = [match.span() for match in re.finditer(rb"[\d.]+", content)] or [(0, 0)]
        spans = [(start, start), (start, start + len(new)), (start, len(content))]
        start, end = draw(st.sampled_from(spans) | st.sampled_from(numbers))
        content = content[:start] + new + content[end:]
    return content


def read_sample(folder, name, content):
    (path := folder / name).write_bytes(content)
    if (network := SAMPLES[name][1]) is None:
        return read(path, demands=False)
    (folder / network[0]).write_text(network[1])
    return read(folder / network[0], demands=path)


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=EXAMPLES)
@given(data=st.data())
def test_any_bytes_give_a_sound_case_or_a_refusal(tmp_path_factory, name, data):
    folder, good = tmp_path_factory.getbasetemp(), SAMPLES[name][0]
    content = data.draw(damaged(good) if data.draw(st.integers(0, 9)) < 9 else st.binary())
    try:
        case = read_sample(folder, name, content)
    except ValueError as error:
        assert str(error).startswith(str(folder / name))
        assert len(str(error)) < 1000
        return
    weights, demands = np.asarray(case.network.weights), np.atleast_2d(case.demands)
    assert np.all(np.isfinite(weights) & (weights > 0))
    assert len(set(case.edge_labels)) == len(weights)
    assert demands.shape == (len(case.scenario_labels), len(case.node_labels))
    assert np.isfinite(demands).all()
    for row in demands / max(1, np.abs(demands).max()):
        assert np.abs(np.bincount(np.asarray(case.network.component), row)).max() < 1e-9


@pytest.mark.parametrize("name", SAMPLES)
def test_the_samples_are_good(tmp_path, name):
    assert read_sample(tmp_path, name, SAMPLES[name][0]).network.num_nodes in (3, 4)


class MakesAFolder:
    def __reduce__(self):
        return os.mkdir, ("ran",)


PYTHON = "__import__('os').mkdir('ran')"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("case.m", CASE + "system('mkdir ran');\n"),
        ("case.m", CASE + "!mkdir ran\n"),
        ("case.m", CASE + f"mpc.baseMVA = {PYTHON};\n"),
        ("case.m", CASE.replace("0.25", PYTHON)),
        ("changes.m", CHANGES.replace("190", "eval('mkdir ran')")),
        ("edges.csv", EDGES.replace("2.5", PYTHON)),
        ("graph.mtx", MATRIX.replace("2.5", PYTHON)),
        ("hours.npy", SAMPLES["hours.npy"][0].replace(b"False", PYTHON.encode())),
        ("hours.npy", saved(lambda file: np.save(file, np.array([MakesAFolder()])))),
        *((name, pickle.dumps(MakesAFolder())) for name in SAMPLES),
    ],
    ids=lambda value: value if value in SAMPLES else "",
)
def test_code_in_a_file_is_refused_and_not_run(tmp_path, monkeypatch, name, content):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=name):
        read_sample(tmp_path, name, content if isinstance(content, bytes) else content.encode())
    assert not (tmp_path / "ran").exists()
