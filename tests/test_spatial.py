import re
import sys
from importlib.util import find_spec

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import jaxswitch as jsw
from jaxswitch.spatial import Candidates, candidate_edges, neighbours

NODES = 64  # one size, because jax-md compiles again for each
EARTH = 6371.0088


def needs_jax_md(test):
    skip = pytest.mark.skipif(not find_spec("jax_md"), reason="needs the extra `spatial`")
    return pytest.mark.slow(skip(test))


def scatter(low, high):
    return np.random.default_rng(0).uniform(low, high, (NODES, len(low)))


def great_circles(places):
    longitude, latitude = np.radians(places).T
    unit = np.c_[np.cos(longitude), np.sin(longitude), np.sin(latitude)]
    unit[:, :2] *= np.cos(latitude)[:, None]
    return EARTH * np.arctan2(np.linalg.norm(np.cross(unit[:, None], unit), axis=-1), unit @ unit.T)


def pairs_of(edges):
    return np.c_[edges.source, edges.target]


def path(places, geographic=False):
    """Consecutive nodes joined, which takes no jax-md."""
    nodes = jnp.arange(len(places))
    return Candidates(nodes[:-1], nodes[1:], *np.shape(places), geographic)


SQUARE = scatter([0, 0], [1, 1])
FLAT = {
    "square": (SQUARE, 0.2),
    "cube": (scatter([-1] * 3, [1] * 3), 0.6),
    "negative": (SQUARE - 7, 0.2),
    "far from the origin": (SQUARE + np.array([-3e11, 5e12]), 0.2),
    "tiny": (SQUARE * 1e-12, 2e-13),
    "two distant towns": (SQUARE + 1e9 * (np.arange(NODES) % 2)[:, None], 0.2),
    "a crowd in one cell": (np.r_[SQUARE[:60] * 1e-3, SQUARE[60:] * 50], 0.2),
    "lattice at exactly the radius": (np.indices((8, 8)).reshape(2, -1).T * 3, 3),
    "coincident": (SQUARE.round(1), 0),
    "all in one place": (np.ones((NODES, 2)), 1),
    "no pairs": (SQUARE, 1e-9),
    "all pairs": (SQUARE - 0.5, np.inf),
}
ANTIMERIDIAN = scatter([178, -18], [182, -15])
ANTIMERIDIAN[ANTIMERIDIAN[:, 0] > 180, 0] -= 360
GEOGRAPHIC = {
    "antimeridian": (ANTIMERIDIAN, 80),
    "north pole": (np.r_[scatter([-180, 88], [180, 90])[2:], [[0, 90], [77, 90]]], 80),
    "south pole": (scatter([0, -90], [360, -88]), 80),
    "a street": (scatter([-84.4, 33.77], [-84.399, 33.771]), 0.02),
    "the globe": (scatter([-180, -90], [180, 90]), 15000),
}


@needs_jax_md
@pytest.mark.parametrize("name", FLAT)
def test_flat_pairs_match_brute_force(name):
    places, radius = FLAT[name]
    edges, apart = candidate_edges(places, radius, connected=False), cdist(places, places)
    np.testing.assert_array_equal(pairs_of(edges), np.argwhere(np.triu(apart <= radius, 1)))
    np.testing.assert_allclose(edges.lengths(places), apart[edges.source, edges.target], 1e-12)


@needs_jax_md
@pytest.mark.parametrize("name", GEOGRAPHIC)
def test_geographic_pairs_match_brute_force(name):
    places, radius = GEOGRAPHIC[name]
    edges = candidate_edges(places, radius, geographic=True, connected=False)
    apart = great_circles(places)
    np.testing.assert_array_equal(pairs_of(edges), np.argwhere(np.triu(apart <= radius, 1)))
    for lengths in (edges.lengths, jax.jit(lambda places: edges.lengths(places))):
        np.testing.assert_allclose(lengths(places), apart[edges.source, edges.target], 1e-9, 1e-10)


@needs_jax_md
def test_many_nodes_match_a_kd_tree():
    places = np.random.default_rng(1).normal(size=(20_000, 2))
    found = pairs_of(candidate_edges(places, 0.03, connected=False))
    assert list(map(tuple, found.tolist())) == sorted(KDTree(places).query_pairs(0.03))


@needs_jax_md
@pytest.mark.parametrize(
    ("places", "geographic"),
    [(SQUARE, False), (FLAT["two distant towns"][0], False), (ANTIMERIDIAN, True)],
)
def test_a_small_radius_names_the_least_that_connects(places, geographic):
    with pytest.raises(ValueError, match="separate groups") as error:
        candidate_edges(places, 1e-3, geographic=geographic)
    named = float(re.findall(r"radius of (\S+)", str(error.value))[1])
    least = minimum_spanning_tree(great_circles(places) if geographic else cdist(places, places))
    assert least.max() <= named <= 1.001 * least.max()
    edges = candidate_edges(places, named, geographic=geographic)
    assert jsw.Network.from_edges(edges.source, edges.target, edges.weights(places)).min_budget == (
        NODES - 1
    )


@needs_jax_md
def test_an_overflow_is_never_a_shorter_list(monkeypatch):
    monkeypatch.setattr(neighbours, "_HEADROOM", 0.5)
    with pytest.raises(RuntimeError, match="overflowed"):
        candidate_edges(SQUARE, 0.2, connected=False)


@needs_jax_md
def test_congestion_differentiates_in_the_coordinates():
    edges = candidate_edges(SQUARE, 0.3)
    network = jsw.Network.from_edges(edges.source, edges.target, edges.weights(SQUARE))
    demands = jsw.balance(network, np.arange(NODES) % 5)

    @jax.jit
    def congestion(places):
        moved = network.with_weights(edges.weights(places))
        return jsw.congestion(moved, jnp.ones(network.num_edges), demands)

    check_grads(congestion, (SQUARE,), order=1, modes=["rev"], eps=1e-6)


def test_without_jax_md_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "jax_md", None)
    with pytest.raises(ImportError, match=re.escape("pip install 'jaxswitch[spatial]'")):
        candidate_edges(SQUARE, 0.3)


@pytest.mark.slow
@pytest.mark.parametrize("geographic", [False, True])
def test_weights_match_finite_differences(geographic):
    places = np.array([[179.5, 1], [-179.5, -1], [20, 89], [50, 90], [-100, -60]])
    edges = path(places, geographic)
    log_weights = jax.jit(lambda places: jnp.log(edges.weights(places)))
    check_grads(log_weights, (places,), order=2, eps=1e-5)


@pytest.mark.parametrize(
    ("places", "geographic"),
    [([[1.0, 2], [1, 2]], False), ([[180.0, 5], [-180, 5]], True), ([[0.0, -90], [9, -90]], True)],
)
def test_coincident_nodes_need_a_least_length(places, geographic):
    edges = path(places, geographic)
    with pytest.raises(ValueError, match=r"Nodes 0 and 1 .* `min_length`"):
        edges.weights(places)
    weight = jax.value_and_grad(lambda places: edges.weights(places, min_length=0.5)[0])
    value, gradient = jax.jit(weight)(np.array(places))
    assert value == 2
    np.testing.assert_array_equal(gradient, 0)


def test_antipodes_are_half_the_globe_apart():
    places = [[10, 20], [-170, -20]]
    np.testing.assert_allclose(path(places, True).lengths(places), np.pi * EARTH, 1e-14)


def test_a_batch_keeps_its_dtype_and_a_nan_stays_in_its_layout():
    layouts = np.float32([[[0, 0], [3, 4]], [[0, 0], [np.nan, 0]], [[1, 1], [1, 1]]])
    weights = jax.jit(Candidates.weights)(path(layouts[0]), layouts)
    assert weights.dtype == np.float32
    np.testing.assert_allclose(weights[:, 0], [0.2, np.nan, np.inf], 1e-6)


def test_host_coordinates_are_subtracted_before_they_are_rounded():
    places = np.array([[5e6, 5e6], [5e6 + 0.03, 5e6 + 0.04]])
    jax.config.update("jax_enable_x64", False)
    try:
        lengths = np.asarray(path(places).lengths(places))
    finally:
        jax.config.update("jax_enable_x64", True)
    np.testing.assert_allclose(lengths, 0.05, 1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: candidate_edges(SQUARE.T, 1), "must have shape"),
        (lambda: candidate_edges(SQUARE[:1], 1), "at least two nodes"),
        (lambda: candidate_edges(np.ones((4, 3)), 1, geographic=True), r"\(nodes, 2\),"),
        (lambda: candidate_edges([[0, 0], [np.nan, 0]], 1), "Node 1 .* finite"),
        (lambda: candidate_edges([[0, 0], [35, 139]], 1, geographic=True), "Node 1 .* swapped"),
        (lambda: candidate_edges(SQUARE, -1), "`radius`"),
        (lambda: candidate_edges(SQUARE, np.nan), "`radius`"),
        (lambda: jax.jit(lambda places: candidate_edges(places, 1))(SQUARE), "can't be traced"),
        (lambda: path(SQUARE).lengths(SQUARE[1:]), "must have shape"),
        (lambda: path(SQUARE).weights(SQUARE, min_length=-1), "`min_length`"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
