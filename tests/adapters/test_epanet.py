from importlib import import_module
from importlib.resources import files
from importlib.util import find_spec

import numpy as np
import pytest

import jaxswitch as jsw
from jaxswitch import adapters

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


@pytest.fixture
def wntr(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # where the simulator leaves its files
    if not find_spec("wntr"):  # `importorskip` would also hide a dependency that it lacks
        pytest.skip("wntr is not installed")
    return import_module("wntr")


def example(name):
    return files("wntr") / "library" / "networks" / f"{name}.inp"


def simulate(wntr, model, case):
    results = wntr.sim.EpanetSimulator(model).run_sim()
    flows = results.link["flowrate"][list(case.edge_labels)].to_numpy()
    return flows, results.node["head"][list(case.node_labels)].to_numpy()


@pytest.mark.parametrize(("formula", "roughness"), [("H-W", 110), ("D-W", 3e-4), ("C-M", 0.012)])
def test_one_time_is_reproduced_under_each_formula(wntr, formula, roughness):
    model = wntr.network.read_inpfile(str(example("Net1")))
    model.options.time.duration = 0
    model.options.hydraulic.headloss, model.options.hydraulic.accuracy = formula, 1e-6
    for _, pipe in model.pipes():
        pipe.roughness, pipe.minor_loss = roughness, 8
    case = adapters.from_wntr(model, least_velocity=1e-6)
    solution = jsw.solve_laplacian(case.network, case.closed, case.demands)
    (flows,), (heads,) = simulate(wntr, model, case)
    np.testing.assert_allclose(solution.flows, flows, atol=1e-4 * np.abs(flows).max())
    drops = heads[case.network.source] - heads[case.network.target]
    np.testing.assert_allclose(solution.flows / case.network.weights, drops, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("name", ["Net1", "Net2", "Net3", "ky4"])
def test_the_linear_flows_stay_near_the_simulated_ones(wntr, name):
    case = jsw.read(example(name))
    flows, _ = simulate(wntr, wntr.network.read_inpfile(str(example(name))), case)
    ours = jsw.solve_laplacian(case.network, case.closed, case.demands).flows
    assert np.linalg.norm(ours - flows) < 0.05 * np.linalg.norm(flows)


def test_an_applied_plan_shuts_pipes_and_still_meets_the_demand(wntr):
    model = wntr.network.read_inpfile(str(example("Net2")))
    case = adapters.from_wntr(model)
    assert case.edge_labels == tuple(model.pipe_name_list) and case.scenario_labels[1] == "1:00:00"
    tree = jsw.heaviest_spanning_forest(case.network)
    planned = adapters.apply_to_wntr(model, case, tree)
    flows, _ = simulate(wntr, planned, case)
    assert list(flows.any(axis=0)) == list(tree)
    # In a tree the demands alone decide the flows, so the linearisation costs nothing.
    ours = jsw.solve_laplacian(case.network, tree, case.demands).flows
    np.testing.assert_allclose(ours[0], flows[0], atol=1e-6)
    assert list(adapters.from_wntr(planned).closed) == list(tree)
    assert adapters.from_wntr(model).closed.all()


def test_controlled_pipes_and_pumps_are_no_edges(wntr):
    case = jsw.read(example("Net3"))
    assert "330" not in case.edge_labels and "links 10, 330, 335" in " ".join(case.notes)


def test_bad_input_is_named(wntr, tmp_path):
    model = wntr.network.read_inpfile(str(example("Net1")))
    for name in ("31", "122"):
        model.get_link(name).initial_status = "CLOSED"
    with pytest.raises(ValueError, match=r"do not meet the demand: see node.* 32"):
        adapters.from_wntr(model)
    model.add_junction("alone")
    with pytest.raises(ValueError, match="EPANET cannot simulate"):
        adapters.from_wntr(model)
    (path := tmp_path / "broken.inp").write_text("[PIPES]\n1 2\n")
    with pytest.raises(ValueError, match="an EPANET model"):
        jsw.read(path)


LOOP = """\
[TITLE]
loop
[JUNCTIONS]
Nord 10 5
Sud 10 8.123456789
Est 10 3
[RESERVOIRS]
R 80
[PIPES]
p1 R Nord 500 200 110 0 Open
p2 Nord Sud 400 200 110 0 Open
p3 Sud Est 300 200 110 0 Open
p4 Est Nord 600 200 110 0 Open
[OPTIONS]
Units LPS
Headloss H-W
[END]
"""


@pytest.fixture
def loop(wntr, tmp_path):
    def loop(*edits, encoding="utf-8"):
        text = LOOP
        for old, new in edits:
            text = text.replace(old, new)
        (path := tmp_path / "loop.inp").write_bytes(text.encode(encoding))
        return jsw.read(path)

    return loop


def test_a_file_without_units_is_in_gallons(loop):
    case = loop(("Units LPS\n", ""), (" 200 ", " 8 "))
    assert case.demands[0] == pytest.approx(-5 * 6.30902e-5, rel=1e-5)
    assert "GPM" in case.notes[0]


@pytest.mark.parametrize(
    "edit",
    [
        ("Units", "unit"),
        ("Headloss", "HEADL"),
        ("[END]", "Pattern none\n[END]"),
        ("[END]", "Hydraulics USE gone.hyd\n[REPORT]\nFile made.txt\n[END]"),
        ("[TITLE]", "Exported on Monday\n[TITLE]"),
        (" 0 Open", " Open"),
        (" 0 Open", ""),
        ("[END]", "[COORDINATES]\nGone 1 2\n"),
    ],
)
def test_what_epanet_takes_is_taken(loop, edit, tmp_path):
    case, plain = loop(edit), loop()
    np.testing.assert_allclose(case.network.weights, plain.network.weights, rtol=1e-5)
    np.testing.assert_allclose(case.demands, plain.demands, rtol=1e-5)
    assert not (tmp_path / "made.txt").exists()


def test_times_keep_their_units(loop):
    times = "[TIMES]\nDuration 90 MIN\nHydraulic Timestep 30 min\nReport Timestep 30 MINUTES\n[END]"
    assert loop(("[END]", times)).scenario_labels == ("0:00:00", "0:30:00", "1:00:00", "1:30:00")


def test_names_in_any_encoding_stay_apart(loop):
    names = ("Nord", "北区"), ("Sud", "南区丂")
    assert loop(*names).node_labels[:2] == ("北区", "南区丂")
    guessed = loop(*names, encoding="gbk")
    assert "guessed to be Windows-1252" in guessed.notes[0] and len(guessed.node_of) == 4
    assert loop(("Sud", "Süd"), encoding="cp1252").edge_ends[1] == ("Nord", "Süd")
    assert loop(("Sud", '"Old Mill"')).edge_ends[1] == ("Nord", "Old Mill")


def test_epanets_cause_and_the_line_are_named(loop):
    with pytest.raises(jsw.InputError, match=r"loop\.inp, line 12: .*undefined node Süd"):
        loop(("p3 Sud", "p3 Süd"))


@pytest.mark.parametrize(("units", "viscosity"), [("LPS", 1e-6), ("CFS", 1e-5), ("LPS", 1.5)])
def test_a_small_viscosity_is_absolute(wntr, loop, units, viscosity):
    options = f"Headloss D-W\nAccuracy 1e-6\nViscosity {viscosity}"
    sizes = " 200 0.1 " if units == "LPS" else " 20 0.1 "
    loop(("Headloss H-W", options), ("LPS", units), (" 200 110 ", sizes))
    model = wntr.network.read_inpfile("loop.inp")
    case = adapters.from_wntr(model, least_velocity=1e-6)
    (flows,), (heads,) = simulate(wntr, model, case)
    drops = heads[case.network.source] - heads[case.network.target]
    np.testing.assert_allclose(flows / case.network.weights, drops, rtol=5e-3, atol=2e-5)
