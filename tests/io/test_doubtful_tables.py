"""Ordinary tables that resemble faulty ones, and faulty ones that resemble ordinary."""

import numpy as np
import pytest

import jaxswitch as jsw

pytestmark = pytest.mark.filterwarnings("ignore::jaxswitch.CaseWarning")


@pytest.fixture
def read(tmp_path):
    def read(edges, demands=None):
        (tmp_path / "e.txt").write_text(edges.replace(" | ", "\n"))
        (tmp_path / "d.csv").write_text((demands or "").replace(" | ", "\n"))
        return jsw.read(tmp_path / "e.txt", demands=tmp_path / "d.csv" if demands else False)

    return read


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        ("name,source,target,weight | Main,A,B,1 | #2 line,B,C,2 | Spur,C,A,3", [1, 2, 3]),
        ("source,target,weight | #1 Well,B,1 | #2 Well,B,2 | B,C,3", [1, 2, 3]),
        ("# u v resistance | 1 2 4 | 2 3 5", [0.25, 0.2]),
        ("# node1,node2,reactance | 1,2,4 | 2,3,5", [0.25, 0.2]),
        ("from,to,resistance,Reactance (ohm) | a,b,1,4", [0.25]),
        ("from,to,weight,name_a,closed (year) | a,b,1,x,1990 | b,c,2,x,2001", [1, 2]),
    ],
)
def test_the_weights_are_the_files(read, text, weights):
    np.testing.assert_allclose(read(text).network.weights, weights)


@pytest.mark.parametrize("unit", ["ohm/kilometer", "ohms per 1000 feet", "Ohm pro km", "ohm km-1"])
def test_an_impedance_per_length_is_refused(read, unit):
    with pytest.raises(jsw.InputError, match="per length"):
        read(f"from,to,R ({unit}) | a,b,1")


def test_the_two_ends_of_an_edge_stay_two_nodes(read):
    assert read("from,to,weight | 1.1,1.10,1 | 1.2,1.11,1 | 1.3,1.12,1").network.num_nodes == 6


def test_a_percentage_is_no_capacity(read):
    assert read("from,to,weight,capacity (%) | a,b,1,80").capacities is None


@pytest.mark.parametrize(
    "demands",
    [
        "node,base,-10%,+10% | a,10,9,11 | b,-10,-9,-11",
        "node,low,average,high | a,9,10,11 | b,-9,-10,-11",
    ],
)
def test_a_base_case_is_no_summary(read, demands):
    assert len(read("from,to,weight | a,b,1", demands).scenario_labels) == 3
