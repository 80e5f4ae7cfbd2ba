"""Edges and demands in CSV files, clean and as spreadsheets save them."""

import re

import numpy as np
import pytest

from jaxswitch._formats.balancing import Nodes
from jaxswitch._formats.tables.demands import read_demands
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
    "export details": lambda text: f"sep=,\nExported,3 May 2024\n{text}",
    "shifted right": lambda text: "," + text.replace("\n", "\n,"),
    "all quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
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


@pytest.mark.parametrize(
    ("demands", "labels"),
    [
        ("scenario,a,b,c\nwin,3,-1,-2\nsum,0,1,-1\n", ("win", "sum")),
        ("c;b;a;Hour\n-2;-1;3,0;007\n-1;1;0;8\n", ("007", 8)),
        ("Zeit;a;b;c\n31.01;3;-1,0;-2\n01.02;0;1;-1\n", ("31.01", "01.02")),
        (",a,b,c\n0,3,-1,-2\n1,0,1,-1\n", (0, 1)),
        ("a,b,c\n3,-1,-2\n0,1,-1\n", (0, 1)),
        (",x,y\na,3,0\nb,-1,1\nc,-2,-1\n", ("x", "y")),
        ("Unnamed: 0,node,x,y\n0,a,3,0\n1,b,-1,1\n2,c,-2,-1\n", ("x", "y")),
    ],
)
def test_scenarios_may_be_rows_or_columns(load, demands, labels):
    case = load("from,to,weight\na,b,1\nb,c,1\n", demands)
    assert case.demands.tolist() == [[3, -1, -2], [0, 1, -1]]
    assert case.scenario_labels == labels
    assert case.notes == ()


def test_names_with_points_leave_decimal_commas_alone(load):
    case = load("from;to;weight\n1.1;1.2;2,5\n", "node;d\n1.1;0,5\n1.2;-0,5\n")
    assert case.node_labels == ("1.1", "1.2")
    assert case.network.weights.tolist() == [2.5]


@pytest.mark.parametrize("mark", ".,")
def test_capacities_in_their_own_file(load, mark):
    assert load(capacities=f"capacity\n1{mark}5\ninf\n2\n").capacities.tolist() == [1.5, np.inf, 2]
    with pytest.raises(ValueError, match="2 rows for 3 edges"):
        load(capacities="capacity\n1\n2\n")


@pytest.mark.parametrize(
    ("files", "note"),
    [
        ({"demands": "node,demand\n0,1\n2,-1\n"}, "no row for node 1"),
        ({"demands": "hour,0,2\n1,1,-1\n"}, "no column for node 1"),
        ({"demands": "node,Zürich\n0,1\n1,0\n2,-1\n".encode("cp1252")}, "Windows-1252"),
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
        ("edges", EDGES[27:], "line 1: no column is named 'source'"),
        ("edges", "0,2,1,1\n" + EDGES, "line 1: this looks like data"),
        ("edges", EDGES + "Total,,1253,2\n", "line 5: .* row of units or totals"),
        ("edges", EDGES.encode() + b"\xc3\xa9,\xe9,1,0\n", "line 5: .* save it as UTF-8"),
        ("edges", EDGES.encode() + b"\x81,\x8d,1,0\n", "line 5: .* save it as UTF-8"),
        ("edges", "from;to;weight\n1.1;1.2;1.250\n", "line 2: '1.250' .* ambiguous"),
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
        ("demands", DEMANDS.replace("-0.25", "(0.25)"), "line 3: .* minus sign"),
        ("demands", "1,2\n2,-2\n", "line 1: expected a header"),
        ("demands", ",0,1\n0,1,-1\n1,-1,1\n", "line 1: it is unclear whether"),
        ("demands", "hour,0,9\n1,1,-1\n", "line 1: column '9' is not in the network"),
        ("demands", "hour,0,1,2\n1,1,-1,off\n", "line 2: 'off' .* not a number"),
        ("demands", "hour,0,1\n1,1,-1\n2,1,-2\n", "scenario '2' sums to -1"),
        ("demands", "hour,0,1\n1,1,-1\n2,2,-2\nTotal,3,-3\n", "'Total' is the sum of the others"),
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


@pytest.mark.parametrize(
    "table",
    [
        "node,1\n10,3\n10.0,-1\n7.0,-0.5\nCafé,-1.5\n",
        "id,1\n10,3\n10.0,-1\n7,-0.5\nCafé,-1.5\n",
        "hour,10,10.0,7,Café\n1,3,-1,-0.5,-1.5\n",
    ],
)
def test_demands_find_nodes_whose_names_are_text(save, table):
    names = ["7", "10", "10.0", "Cafe\u0301 "]
    nodes = Nodes({name: node for node, name in enumerate(names)}, np.zeros(4, int))
    demands = read_demands(save("demands.csv", table), nodes)
    assert demands.values.tolist() == [-0.5, 3, -1, -1.5]
    assert demands.labels == (1,) and demands.notes == ()
