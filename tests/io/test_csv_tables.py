"""Edges and demands in CSV files, clean and as spreadsheets save them."""

import numpy as np
import pytest

from jaxswitch.io import CaseWarning, read

EDGES = """\
source,target,weight,fixed
0,1,2.5,1
1,2,1250.5,1
2,0,0.125,0
"""
DEMANDS = """\
node,demand
0,1.5
1,-0.25
2,-1.25
"""


@pytest.fixture
def load(tmp_path):
    def load(edges=EDGES, demands=DEMANDS, **others):
        for name, content in {"edges": edges, "demands": demands, **others}.items():
            data = content if isinstance(content, bytes) else content.encode()
            (tmp_path / f"{name}.csv").write_bytes(data)
        return read(tmp_path)

    return load


def assert_is_the_triangle(case):
    assert case.network.source.tolist() == [0, 1, 2]
    assert case.network.target.tolist() == [1, 2, 0]
    assert case.network.weights.tolist() == [2.5, 1250.5, 0.125]
    assert case.network.fixed.tolist() == [True, True, False]
    assert case.demands.tolist() == [1.5, -0.25, -1.25]
    assert case.notes == ()


SPELLINGS = {
    "plain": lambda text: text,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "title": lambda text: f"Grid study, March\n\n{text}",
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n"),
    "empty columns": lambda text: text.replace("\n", ",,\n"),
    "capitals and spaces": lambda text: text.upper().replace(",", " , "),
    "no last newline": str.rstrip,
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_same_case(load, spelling):
    assert_is_the_triangle(load(*map(SPELLINGS[spelling], (EDGES, DEMANDS))))


def test_two_files_are_read_as_their_folder_is(load, tmp_path):
    load()
    assert_is_the_triangle(read(tmp_path / "edges.csv", demands=tmp_path / "demands.csv"))
    with pytest.raises(ValueError, match="needs a file of demands"):
        read(tmp_path / "edges.csv")


@pytest.mark.filterwarnings("ignore:.*look alike")
def test_names_and_optional_columns(load):
    case = load(
        'name,from,to,reactance,closed,capacity\n"a, b",Åre,007,0.5,yes,3\nc,007,7,4,no,\n',
        "node,winter,2030\n7,-1,-3\nÅre,1,2\n007,0,1\n",
    )
    assert case.node_labels == ("Åre", "007", 7)
    assert case.edge_labels == ("a, b", "c")
    assert case.scenario_labels == ("winter", 2030)
    assert case.network.weights.tolist() == [2, 0.25]
    assert case.closed.tolist() == [True, False]
    assert case.capacities.tolist() == [3, np.inf]
    assert case.demands.tolist() == [[1, 0, -1], [2, 1, -3]]


@pytest.mark.parametrize("mark", ".,")
def test_capacities_in_their_own_file(load, mark):
    assert load(capacities=f"capacity\n1{mark}5\ninf\n2\n").capacities.tolist() == [1.5, np.inf, 2]
    with pytest.raises(ValueError, match="2 rows for 3 edges"):
        load(capacities="capacity\n1\n2\n")


@pytest.mark.parametrize(
    ("files", "note"),
    [
        ({"demands": "node,demand\n0,1\n2,-1\n"}, "no row for node 1"),
        ({"demands": DEMANDS.replace("1.5", "1.50001")}, "taken for rounding"),
        ({"edges": EDGES.replace("fixed", "status")}, "Ignored column 'status'"),
        ({"demands": "node,d,who\n0,1,Ann\n1,0,\n2,-1,Bo\n"}, "Ignored column 'who'"),
        ({"edges": EDGES + "0,01,1,0\n"}, "look alike"),
    ],
)
def test_assumptions_become_notes(load, files, note):
    with pytest.warns(CaseWarning) as warnings:
        case = load(**files)
    assert note in case.notes[0]
    assert len(warnings) == len(case.notes)
    assert abs(case.demands.sum()) < 1e-15


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("edges", "", "the file is empty"),
        ("edges", EDGES[:27], "line 1: there are no rows"),
        ("edges", EDGES[:-5], "line 4: this row has 3 cells"),
        ("edges", EDGES[27:], "line 1: expected a header"),
        ("edges", EDGES.replace("weight", "w"), "line 1: no column is named 'weight'"),
        ("edges", EDGES.replace("fixed", "reactance"), "line 1: .* give the same thing"),
        ("edges", EDGES.replace("2.5", "nan"), "line 2: 'nan' .* not a number"),
        ("edges", EDGES.replace("2.5", "inf"), "line 2: 'inf' .* positive and finite"),
        ("edges", EDGES.replace("2.5", "-1"), "line 2: '-1' .* positive and finite"),
        ("edges", EDGES.replace("2.5", "1e-320"), "line 2: '1e-320' .* too small"),
        ("edges", EDGES.replace("2.5", ""), "line 2: an empty cell"),
        ("edges", EDGES.replace("2.5", "2,5"), "line 2: this row has 5 cells"),
        ("edges", EDGES.replace("2.5", '"2,500"'), "line 2: '2,500' .* ambiguous"),
        ("edges", "source;target;weight\n0;1;1.250\n", "line 2: '1.250' .* ambiguous"),
        ("edges", "from\tto\tweight\n0\t1\t1.250\n1\t2\t0,5\n", "line 2: '1.250' .* ambiguous"),
        ("edges", EDGES.replace("0.125,0", "0.125,2"), "line 4: '2' .* must be 1 or 0"),
        ("edges", EDGES.replace("1,2,", '"1,2,'), "line 3: this row is not valid CSV"),
        ("demands", DEMANDS.replace("1.5", "2.5"), "sums to 1, not to zero"),
        ("demands", DEMANDS.replace("1.5", "inf"), "line 2: 'inf' .* must be finite"),
        ("demands", DEMANDS + "3,0\n", "line 5: '3' .* not in the network"),
        ("demands", DEMANDS + "1,0\n", "line 5: '1' .* repeats line 3"),
        ("demands", DEMANDS.replace("1.5", '"1,000.5"'), "line 2: .* thousands separators"),
        ("demands", "node,a,b\n0,1,NaN\n1,-1,NaN\n", "line 2: 'NaN' .* not a number"),
        ("demands", "node,a,b\n0,1,lost\n1,-1,0\n", "line 2: 'lost' .* not a number"),
        ("demands", DEMANDS[:-2], "sums to 0.05, not to zero"),
        ("demands", "node\n0\n", "line 1: there is no column of demands"),
        ("demands", "node,a,a\n0,0,0\n", "line 1: 2 columns are named 'a'"),
    ],
)
def test_refusals_name_the_file_line_and_cause(load, name, content, message):
    with pytest.raises(ValueError, match=rf"{name}\.csv.*{message}"):
        load(**{name: content})


def test_a_space_that_does_not_break_makes_no_new_node(load):
    case = load("from,to,weight\nOld Mill,b,1\nb,Old\xa0Mill,2\n", "node,d\nOld Mill,1\nb,-1\n")
    assert case.node_labels == ("Old Mill", "b")


def test_each_island_must_balance(load):
    with pytest.raises(ValueError, match="on the island of nodes 0, 1"):
        load("source,target,weight\n0,1,1\n2,3,1\n", "node,d\n0,1\n1,0\n2,-1\n3,0\n")


@pytest.mark.parametrize("name", ["gone.m", "gone.mat", "gone.csv", "gone"])
def test_a_missing_file_is_named(tmp_path, name):
    with pytest.raises(ValueError, match=f"{name}: there is no such file"):
        read(tmp_path / name)


def test_a_folder_without_tables_names_what_it_lacks(tmp_path):
    with pytest.raises(ValueError, match=r"edges\.csv: there is no such file"):
        read(tmp_path)
