"""Matrix Market files, and those of pandapower, PyPSA and EPANET, each written by its library."""

import dataclasses
import json
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from jaxswitch.io import CaseWarning, read

pytestmark = pytest.mark.filterwarnings("ignore::jaxswitch.io.CaseWarning")

ADJACENCY = np.array([[0, 2, 0.5], [2, 0, 4], [0.5, 4, 0]])
MATRIX = "%%MatrixMarket matrix coordinate real symmetric\n% a path\n3 3 2\n2 1 2.5\n3 2 4\n"


@pytest.mark.parametrize(
    ("matrix", "options", "weights"),
    [
        (ADJACENCY, {"symmetry": "symmetric"}, [2, 0.5, 4]),
        (ADJACENCY, {"symmetry": "general"}, [2, 0.5, 4]),
        (np.triu(ADJACENCY), {}, [2, 0.5, 4]),
        (np.diag(ADJACENCY.sum(axis=0)) - ADJACENCY, {"symmetry": "symmetric"}, [2, 0.5, 4]),
        ((2 * ADJACENCY).astype(int), {}, [4, 1, 8]),
        (ADJACENCY, {"field": "pattern"}, [1, 1, 1]),
    ],
    ids=["symmetric", "general", "triangle", "laplacian", "integer", "pattern"],
)
def test_what_scipy_writes(tmp_path, save, matrix, options, weights):
    scipy.io.mmwrite(tmp_path / "graph.mtx", sp.coo_array(matrix), **options)
    case = read(tmp_path / "graph.mtx", demands=save("d.csv", "node,d\n3,-2\n1,2\n2,0\n"))
    assert case.network.weights.tolist() == weights
    assert case.network.source.tolist() == [0, 0, 1]
    assert case.edge_labels == ("1-2", "1-3", "2-3")
    assert case.demands.tolist() == [2, 0, -2]
    assert case.notes == ()


def test_a_matrixs_note_is_issued_once(save):
    with pytest.warns(CaseWarning, match="graph: Left out the diagonal") as warnings:
        read(save("graph.mtx", MATRIX.replace("3 2 4", "3 3 4")), demands=False)
    assert len(warnings) == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("real", "complex", "line 1: expected '%%MatrixMarket"),
        ("3 3 2", "3 4 2", "line 3: the matrix must be square"),
        ("3 2 4\n", "", "line 3: it declares 2 entries and has 1"),
        ("3 2 4", "3 2", "line 5: expected 3 numbers"),
        ("3 2 4", "3 0 4", "line 5: '0' .* from 1 to 3"),
        ("3 2 4", "3 2 4x", "line 5: '4x' .* not a number"),
        ("3 2 4", "1 2 4", "line 5: this entry repeats"),
        ("3 2 4", "3 2 -4", "must all have one sign"),
    ],
)
def test_refusals_of_matrices(save, old, new, message):
    with pytest.raises(ValueError, match=rf"graph\.mtx.*{message}"):
        read(save("graph.mtx", MATRIX.replace(old, new)), demands=False)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("graph.mtx", MATRIX, "needs a file of demands"),
        ("grid.raw", "0, 100.0, 33", "psse2mpc"),
        ("net.p", "", "unknown format"),
    ],
)
def test_files_that_give_no_case_get_advice(save, name, content, message):
    with pytest.raises(ValueError, match=message):
        read(save(name, content))


def assert_same_case(case, expected):
    for field in ("node_labels", "edge_labels", "edge_ends", "notes"):
        assert getattr(case, field) == getattr(expected, field)
    np.testing.assert_array_equal(case.closed, expected.closed)
    np.testing.assert_array_equal(case.network.fixed, expected.network.fixed)
    np.testing.assert_allclose(case.network.weights, expected.network.weights, rtol=1e-9)
    np.testing.assert_allclose(case.demands, expected.demands, rtol=1e-9, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mv_oberrhein", "example_multivoltage", "case118"])
def test_pandapower_files(tmp_path, name):
    import pandapower as pp
    import pandapower.networks

    from jaxswitch.adapters import from_pandapower

    net = getattr(pandapower.networks, name)()
    net.sn_mva = np.float64(7)
    pp.control.ConstControl(net, "load", "p_mw", net.load.index[:1])
    pp.to_json(net, str(tmp_path / "net.json"))
    assert_same_case(read(tmp_path / "net.json"), from_pandapower(net))


@pytest.mark.slow
def test_a_pandapower_file_cannot_import_a_module(tmp_path, save, monkeypatch):
    import pandapower as pp
    import pandapower.networks

    save("planted.py", "class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "planted", "_class": "Thing", "_object": "{}"}
    document = json.loads(pp.to_json(pandapower.networks.case9()))
    buses = json.loads(document["_object"]["bus"]["_object"])
    buses["data"][0][buses["columns"].index("zone")] = thing
    document["_object"]["bus"]["_object"] = json.dumps(buses)
    document["_object"]["extra"] = thing
    assert read(save("net.json", json.dumps(document))).network.num_nodes == 9
    assert "planted" not in sys.modules


@pytest.mark.slow
def test_pypsa_files_are_read_offline(tmp_path, monkeypatch):
    import pypsa

    network = pypsa.Network(snapshots=range(2))
    network.add("Bus", ["a", "007"])
    network.add("Line", "tie", bus0="a", bus1="007", x=0.25)
    network.add("Generator", "plant", bus="a", control="Slack")
    network.add("Load", "town", bus="007", p_set=[3.0, 5.0])
    network.export_to_netcdf(tmp_path / "grid.nc")
    allowed = []

    def check_for_update(*_):
        allowed.append(pypsa.options.general.allow_network_requests)

    monkeypatch.setattr("pypsa.network.io._check_for_update", check_for_update)
    case = read(tmp_path / "grid.nc")
    assert case.node_labels == ("a", "007")
    assert case.network.weights.tolist() == [4]
    np.testing.assert_array_equal(case.demands, [[3, -3], [5, -5]])
    assert allowed == [False]


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252"])
def test_epanet_files(save, encoding):
    import wntr

    from jaxswitch.adapters import from_wntr

    original = Path(wntr.__file__).parent / "library" / "networks" / "Net1.inp"
    text = original.read_text().replace("[TITLE]", "[TITLE]\nRéseau").replace("\n", "\r\n")
    expected = from_wntr(wntr.network.read_inpfile(str(original)))
    if encoding == "cp1252":
        guess = "town.inp is not UTF-8, so its encoding was guessed to be Windows-1252."
        expected = dataclasses.replace(expected, notes=(guess, *expected.notes))
    assert_same_case(read(save("town.inp", text.encode(encoding))), expected)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["net.json", "grid.nc", "town.inp"])
@pytest.mark.parametrize("content", ["{}", "[PIPES]\n1 2 3\n"])
def test_a_file_that_is_no_model_is_refused_by_name(save, name, content):
    with pytest.raises(ValueError, match=name):
        read(save(name, content))


@pytest.mark.slow
def test_a_table_replaces_a_models_demands_and_its_units_are_noted(save):
    import wntr

    model = Path(wntr.__file__).parent / "library" / "networks" / "Net1.inp"
    case = read(model, demands=save("demands.csv", "node,peak\n10,0.1\n32,-0.1\n"))
    assert case.demands[[case.node_of["10"], case.node_of["32"]]].tolist() == [0.1, -0.1]
    assert any("taken to be in m³/s" in note for note in case.notes)
