import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import jaxswitch as jsw
from jaxswitch import adapters

ADJACENCY = np.array([[0, 2, 1, 0], [2, 0, 3, 0], [1, 3, 0, 4], [0, 0, 4, 0]])
LAPLACIAN = np.diag(ADJACENCY.sum(axis=0)) - ADJACENCY


def pair(kind=nx.Graph, **attributes):
    graph = kind()
    graph.add_nodes_from([("a", {"injection": 1}), ("b", {"injection": -1})])
    graph.add_edge("a", "b", **{"weight": 2} | attributes)
    return graph


def test_congestion_is_the_resistance_distance_of_networkx():
    graph = nx.MultiGraph(nx.grid_2d_graph(3, 3))
    graph.add_edge((0, 0), (0, 1))
    for weight, (*_, attributes) in enumerate(graph.edges(data=True), start=1):
        attributes["siemens"] = weight
    nx.set_node_attributes(graph, {(0, 0): [1, 2], (2, 2): [-1, -2]}, "injection")
    case = adapters.from_networkx(graph, weight="siemens")
    resistance = nx.resistance_distance(graph, (0, 0), (2, 2), "siemens", invert_weight=False)
    congestion = jsw.congestion(case.network, case.closed, case.demands)
    np.testing.assert_allclose(congestion, [resistance, 4 * resistance])
    assert case.node_labels[0] == "(0, 0)" and case.edge_labels[2] == "(0, 0)-(0, 1)-1"


def test_a_case_survives_the_round_trip():
    case = jsw.read("ieee118")
    closed, flows = np.arange(186) % 7 > 0, np.arange(186.0)
    graph = adapters.to_networkx(case, closed, flows)
    assert graph.edges[*case.edge_ends[5], case.edge_labels[5]]["flow"] == 5
    again = adapters.from_networkx(graph)
    order = [again.edge_labels.index(label) for label in case.edge_labels]
    assert again.node_labels == case.node_labels
    assert tuple(again.edge_ends[edge] for edge in order) == case.edge_ends
    np.testing.assert_array_equal(again.closed[order], closed)
    np.testing.assert_allclose(again.demands, case.demands, atol=1e-12)
    for field in ("weights", "fixed"):
        values = np.asarray(getattr(again.network, field))
        np.testing.assert_array_equal(values[order], getattr(case.network, field))


def test_attributes_of_edges_are_read():
    graph = pair(nx.MultiGraph, name="old", fixed=True, capacity=5, gamma=1)
    graph.add_edge("a", "b", weight=3, closed=False, gamma=0.5)
    case = adapters.from_networkx(graph)
    assert case.edge_labels == ("old", "a-b-1")
    assert list(case.closed) == list(case.network.fixed) == [True, False]
    assert list(case.capacities) == [5, np.inf] and list(case.gamma) == [1, 0.5]


def test_assumptions_are_noted():
    with pytest.warns(jsw.CaseWarning) as caught:
        case = adapters.from_networkx(nx.path_graph(3).to_directed())
    assert len(caught) == 3 and caught[0].filename == __file__
    for note, cause in zip(case.notes, ("'weight'", "parallel", "'injection'"), strict=True):
        assert cause in note
    assert not adapters.from_networkx(nx.path_graph(3), weight=None, injection=None).notes


@pytest.mark.parametrize(
    "matrix",
    [
        ADJACENCY,
        sp.csc_matrix(ADJACENCY),
        sp.coo_array(np.tril(ADJACENCY)),
        sp.lil_array(np.triu(ADJACENCY)),
        sp.csr_array(LAPLACIAN),
        sp.coo_array(([1, 1, 1, 3, 4, 0], ([0, 0, 0, 1, 2, 0], [1, 1, 2, 2, 3, 3])), (4, 4)),
    ],
)
def test_every_form_of_a_matrix_gives_its_graph(matrix):
    case = adapters.from_scipy(matrix, [[1, 0, 0, -1], [0, 2, -2, 0]])
    assert case.edge_labels == ("0-1", "0-2", "1-2", "2-3") and not case.notes
    potentials = jsw.potentials(case.network, case.closed, case.demands)
    np.testing.assert_allclose(potentials, case.demands @ np.linalg.pinv(LAPLACIAN), atol=1e-9)


@pytest.mark.parametrize(
    ("convert", "cause"),
    [
        (lambda: adapters.from_networkx(pair(weight=0)), "positive and finite: see edge a-b"),
        (lambda: adapters.from_networkx(pair(weight="2")), "not a number: see edge a-b"),
        (lambda: adapters.from_networkx(pair(), weight="wieght"), "'wieght' is missing"),
        (lambda: adapters.from_networkx(pair(), injection="load"), "No node has .* 'load'"),
        (lambda: adapters.from_networkx(pair(closed=2)), "true or false"),
        (lambda: adapters.from_networkx(pair(capacity=0)), "'capacity' must be positive"),
        (lambda: adapters.from_networkx(nx.Graph([((0,), "(0,)")])), "2 nodes are named"),
        (lambda: adapters.from_networkx(nx.empty_graph(2)), "no edge"),
        (lambda: adapters.from_scipy(ADJACENCY[:3]), "square"),
        (lambda: adapters.from_scipy([[0, 1], [2, 0]]), r"\(0, 1\) and \(1, 0\) differ"),
        (lambda: adapters.from_scipy(sp.csr_array(1j * ADJACENCY)), "real numbers"),
        (lambda: adapters.from_scipy(np.nan * ADJACENCY), "finite"),
        (lambda: adapters.from_scipy(np.eye(3)), "no edge"),
        (lambda: adapters.from_scipy(LAPLACIAN + np.diag([0, 1, 0, 0])), "zero: see row 1"),
        (lambda: adapters.from_scipy(np.triu(ADJACENCY) * [1, -1, 1, 1]), "sign: see edge 0-1"),
        (lambda: adapters.from_scipy(ADJACENCY, [1, 0, 0, 0]), "sums to 1"),
        (lambda: adapters.from_scipy(ADJACENCY, [1, -1]), r"shape \(4,\)"),
    ],
)
def test_bad_input_is_named(convert, cause):
    with pytest.raises(ValueError, match=cause):
        convert()


def test_importing_loads_no_extra():
    code = "import sys, jaxswitch.adapters, jaxswitch.plot; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    extras = {"matplotlib", "networkx", "pandapower", "pandas", "pypsa", "wntr"}
    assert not extras & set(loaded.decode().split())


def test_a_graphs_defaults_hold_where_an_attribute_is_absent():
    graph = nx.parse_graphml("""<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
    <key id="w" for="edge" attr.name="weight" attr.type="double"><default>2</default></key>
    <key id="f" for="edge" attr.name="fixed" attr.type="boolean"><default>true</default></key>
    <key id="c" for="edge" attr.name="capacity" attr.type="double"><default>5</default></key>
    <key id="i" for="node" attr.name="injection" attr.type="double"><default>-1</default></key>
    <graph edgedefault="undirected">
    <node id="A"><data key="i">2</data></node><node id="B"/><node id="C"/>
    <edge source="A" target="B"/>
    <edge source="A" target="C"><data key="f">false</data><data key="c">9</data></edge>
    <edge source="B" target="C"><data key="w">4</data></edge>
    </graph></graphml>""")
    case = adapters.from_networkx(graph)
    assert case.network.fixed.tolist() == [True, False, True]
    assert case.capacities.tolist() == [5, 9, 5]
    assert case.network.weights.tolist() == [2, 2, 4] and case.demands.tolist() == [2, -1, -1]


def test_names_may_repeat_and_capacities_be_empty():
    graph = nx.path_graph(5)
    names, limits = ["Main", "Main", "Main (2)", np.nan], [3, np.nan, None, 4]
    for edge, name, limit in zip(graph.edges.values(), names, limits, strict=True):
        edge.update(name=name, capacity=limit, weight=1)
    with pytest.warns(jsw.io.CaseWarning, match=r"labelled 'Main \(3\)'"):
        case = adapters.from_networkx(graph, injection=None)
    assert case.edge_labels == ("Main", "Main (3)", "Main (2)", "3-4")
    assert case.capacities.tolist() == [3, np.inf, np.inf, 4]
