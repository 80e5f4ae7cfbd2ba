"""Tables of changes and `.npy` files, whose scenarios are made when they are asked for."""

import os
import re
import tracemalloc

import numpy as np
import pytest
import scipy.io
from test_matpower_scripts import CASE, edited

from jaxswitch._formats.locating import locate
from jaxswitch._formats.scenarios import Scenarios
from jaxswitch.io import read

pytestmark = pytest.mark.filterwarnings("ignore::jaxswitch.io.CaseWarning")

CHANGES = """\
function chgtab = hours
define_constants;
chgtab = [
    7 0 CT_TLOAD     2 CT_LOAD_ALL_P  CT_ADD 50;
    3 0 CT_TAREALOAD 1 CT_LOAD_ALL_P  CT_REP 190;
    7 0 CT_TLOAD     4 CT_LOAD_FIX_PQ CT_REL 0;
];
"""
# The buses draw 0, 30, 20 and 45 MW, the last with a shunt of 5, and two generate 50 and 30.
# Hour 3 doubles the loads, so generation grows by 195 / 100. Hour 7 draws 0, 80, 20 and 0.
HOURS = [[1.365, -0.6, 0.585 - 0.4, -0.95], [0.735, -0.8, 0.315 - 0.2, -0.05]]


@pytest.fixture
def square(save):
    return save("square.m", CASE)


def test_changes_scale_the_loads_and_generation_follows(square, save):
    case = read(square, demands=save("hours.m", CHANGES))
    assert case.scenario_labels == (3, 7)
    np.testing.assert_allclose(case.demands, HOURS)
    assert "2 scenarios, with loads of 100 to 190 MW" in case.notes[-1]


def test_changes_in_a_mat_file(square, tmp_path):
    rows = [[7, 0, 7, 2, 4, 3, 50], [3, 0, 8, 1, 4, 1, 190], [7, 0, 7, 4, 2, 2, 0]]
    scipy.io.savemat(tmp_path / "hours.mat", {"chgtab": rows})
    np.testing.assert_allclose(read(square, demands=tmp_path / "hours.mat").demands, HOURS)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("CT_TAREALOAD 1", "CT_TAREALOAD 9", "line 5: 9 .* is no area of square.m"),
        ("CT_TLOAD     2", "CT_TLOAD 5", "line 4: 5 .* must be a row of the bus table"),
        ("CT_TLOAD     2", "CT_TLOAD 1", "line 4: 50 .* no load to scale"),
        ("CT_TLOAD     2", "CT_TBRCH 2", "line 4: 3 .* can change only the loads"),
        ("REL 0", "REL 1e99", "line 6: .* makes a load too large"),
        ("    3 0", "    3.5 0", "line 5: 3.5 .* whole number"),
        (" 0 CT_T", " CT_T", "has 7 columns"),
    ],
)
def test_bad_changes_are_refused_at_once(square, save, old, new, message):
    with pytest.raises(ValueError, match=rf"hours\.m.*{message}"):
        read(square, demands=save("hours.m", CHANGES.replace(old, new)))


def test_changes_need_a_matpower_case(save):
    with pytest.raises(ValueError, match="applies only to a MATPOWER case"):
        read("ieee118", demands=save("hours.m", CHANGES))


def plain_table(text, name):
    body = re.search(rf"{name} = \[(.*?)\]", re.sub(r"%.*", "", text), re.DOTALL)[1]
    return np.loadtxt(re.sub(r"CT_\w+", "0", body).replace(";", "").splitlines())


@pytest.mark.parametrize(
    ("size", "num_hours", "area_column"),
    [(200, 8760, 10), pytest.param(2000, 8784, 6, marks=pytest.mark.slow)],
)
def test_a_year_of_real_hours(size, num_hours, area_column):
    names = f"matpower:case_ACTIVSg{size}", f"matpower:scenarios_ACTIVSg{size}"
    case = read(names[0], demands=names[1])
    assert isinstance(case.demands, Scenarios)
    assert case.demands.shape == (num_hours, size)
    assert any("took its zones" in note for note in case.notes) == (area_column == 10)

    grid, changes = (locate(name).read_text("latin-1") for name in names)
    bus, gen = plain_table(grid, "mpc.bus"), plain_table(grid, "mpc.gen")
    table, only_draws = plain_table(changes, "chgtab"), ~np.isin(bus[:, 0], gen[:, 0])
    for hour in (1, 4321, num_hours):
        load = bus[:, 2].copy()
        for area, total in table[table[:, 0] == hour][:, [3, 6]]:
            inside = bus[:, area_column] == area
            load[inside] *= total / load[inside].sum()
        demands = case.demands[case.scenario_labels.index(hour)]
        np.testing.assert_allclose(-100 * demands[only_draws], (load + bus[:, 4])[only_draws])
        assert abs(demands.sum()) < 1e-10


ARRAY = np.array([[3, -1, -2, 0], [0, 1, 1, -2], [5, 0, 0, -5]])


@pytest.fixture
def load_array(square, tmp_path):
    def load_array(array):
        np.save(tmp_path / "hours.npy", array)
        return read(square, demands=tmp_path / "hours.npy")

    return load_array


@pytest.mark.parametrize(
    "array", [ARRAY, ARRAY.astype(">f4"), np.asfortranarray(ARRAY, float), ARRAY[0]], ids=repr
)
def test_an_array_gives_its_rows_in_the_order_of_the_nodes(load_array, array):
    case = load_array(array)
    np.testing.assert_array_equal(case.demands, array)
    assert "nodes 10, 20, 35, 7, in that order" in case.notes[-1]


def test_an_arrays_fused_buses_add_up(load_array, square):
    square.write_text(edited(("0.01 0.2 ", "0.01 0 ")))
    np.testing.assert_array_equal(load_array(ARRAY).demands, [[3, -3, 0], [0, 2, -2], [5, 0, -5]])


@pytest.mark.parametrize(
    "index",
    [1, -1, slice(None, None, -2), [2, 0], (slice(1, 3), 0), ([0, 1], [2, 3]), (..., 1), []],
    ids=str,
)
def test_scenarios_are_indexed_as_an_array_is(index):
    scenarios = Scenarios(ARRAY.shape, ARRAY.__getitem__)
    np.testing.assert_array_equal(scenarios[index], ARRAY[index].astype(float), strict=True)


def test_an_array_is_mapped_and_not_loaded(tmp_path):
    path, shape = tmp_path / "year.npy", (100_000, 118)
    np.lib.format.open_memmap(path, "w+", float, shape)[-1, :2] = 1, -1
    tracemalloc.start()
    try:
        last = read("ieee118", demands=path).demands[-1]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert last[:3].tolist() == [1, -1, 0]
    assert peak < path.stat().st_size / 4


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (ARRAY.T, r"its shape is \(4, 3\)"),
        (ARRAY[:0], r"its shape is \(0, 4\)"),
        (ARRAY + np.array([[0], [0], [1]]), "row 2 sums to 4"),
        (ARRAY * np.array([[1], [np.nan], [1]]), "row 1 holds a demand that is NaN"),
        (ARRAY * 1j, "its dtype is complex"),
        (ARRAY.astype(object), "not a .npy file of numbers"),
    ],
)
def test_bad_arrays_are_refused_at_once(load_array, array, message):
    with pytest.raises(ValueError, match=rf"hours\.npy: .*{message}"):
        load_array(array)


def test_an_array_that_changes_after_it_was_read_is_refused(load_array, tmp_path):
    case = load_array(ARRAY)
    os.truncate(tmp_path / "hours.npy", 150)
    with pytest.raises(ValueError, match="changed since it was read"):
        case.demands[0]
