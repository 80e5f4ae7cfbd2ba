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
