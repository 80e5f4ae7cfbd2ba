import jax
import numpy as np
import oracles
import pytest

import jaxswitch as jsw
from jaxswitch._core import memory
from jaxswitch._graph import limits


def test_a_mistyped_node_number_is_refused_before_anything_is_allocated():
    with pytest.raises(ValueError, match="2,000,000,001 nodes, and the limit is 20,000,000"):
        jsw.Network.from_edges([0], [2 * 10**9], [1.0])


def test_too_many_edges_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_EDGES", 2)
    with pytest.raises(ValueError, match="3 edges, and the limit is 2"):
        jsw.Network.from_edges([0, 0, 0], [1, 1, 1], [1.0, 2.0, 3.0])


def test_a_network_that_memory_cannot_hold_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "host_memory", lambda: 10**9)
    with pytest.raises(ValueError, match=r"would take about 2\.0 GB, and there are 1\.0"):
        jsw.Network.from_edges([0], [1], [1.0], num_nodes=10**7)


@pytest.mark.slow
@pytest.mark.parametrize("edges", [2600, 8000], ids=["exact", "sampled"])
def test_the_estimate_of_memory_is_near_what_the_compiler_allocates(edges):
    model, demands = oracles.random_problem(0, 2000, edges)
    network = jsw.Network.from_edges(
        model.source, model.target, model.weights, fixed=model.fixed, exact=edges < 3000
    )

    def allocated(count):
        relax = jax.jit(lambda *inputs: jsw.relax(*inputs, budget=2200, chunk_size=count))
        compiled = relax.lower(network, np.tile(demands, (count, 1))).compile()
        return compiled.memory_analysis().temp_size_in_bytes

    each = (allocated(4) - allocated(2)) / 2
    assert 0.4 < each / limits.scenario_bytes(network.topology) < 1.5
