"""Small `.m` and `.mat` files, whose right answers can be worked out on paper."""

import contextlib
import re

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxswitch._formats.matpower.script import read_script
from jaxswitch.io import CaseWarning, read

pytestmark = pytest.mark.filterwarnings("ignore::jaxswitch.io.CaseWarning")

CASE = """\
function mpc = square
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    10 3  0  0 0 0 1 1 0 20 1 1.1 0.9;
    20 1 30 10 0 0 1 1 0 20 1 1.1 0.9;
    35 2 20  5 0 0 1 1 0 20 1 1.1 0.9;
     7 1 45 15 5 0 1 1 0 20 1 1.1 0.9;
];
mpc.gen = [
    10 50 0 99 -99 1 100 1 100 0;
    35 30 0 99 -99 1 100 1 300 0;
    20 77 0 99 -99 1 100 0 100 0;
];
mpc.branch = [
    10 20 0.01 0.1  0 150 0 0 0   0 1;
    20 35 0.01 0.2  0   0 0 0 0   0 1;
    35  7 0.01 0.25 0  80 0 0 0.8 0 1;
     7 10 0.01 0.5  0  50 0 0 0   0 0;
];
"""
WEIGHTS = [10, 5, 5, 2]
DEMANDS = [0.7, -0.3, 0.1, -0.5]


def edited(*replacements):
    text = CASE
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    return text


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "square.m"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, **options)

    return load


def assert_is_the_square(case):
    np.testing.assert_allclose(case.network.weights, WEIGHTS)
    np.testing.assert_allclose(case.demands, DEMANDS)
    np.testing.assert_allclose(case.capacities, [1.5, np.inf, 0.8, 0.5])
    assert case.network.source.tolist() == [0, 1, 2, 3]
    assert case.network.target.tolist() == [1, 2, 3, 0]
    assert case.closed.tolist() == [True, True, True, False]
    assert case.node_labels == (10, 20, 35, 7)
    assert case.edge_labels == (1, 2, 3, 4)


SPELLINGS = {
    "plain": CASE,
    "windows": b"\xef\xbb\xbf" + CASE.replace("\n", "\r\n").encode(),
    "utf-16": CASE.encode("utf-16"),
    "latin-1": (CASE + "% Universit\xe9 de Li\xe8ge\n").encode("latin-1"),
    "other struct": edited(("mpc", "grid")),
    "no function": edited(("function mpc = square\n", "")),
    "version 1": edited(("mpc = ", "[baseMVA, bus, gen, branch] = "), ("mpc.", "")),
    "commas": re.sub(r"(?<=\d) +(?=[-\d])", ", ", CASE),
    "tight commas": re.sub(r"(?<=\d) +(?=[-\d])", ",", CASE),
    "pasted": edited((" 0.01 ", "\xa00.01\t")),
    "no semicolons": edited(("0.9;", "0.9")),
    "continued": edited(("20 35 0.01", "20 35 ... it's long\n 0.01")),
    "commented row": edited(("    20 35", "% 10 35 0 1 0 0 0 0 0 0 1;\n    20 35")),
    "block comment": CASE + "%{\nmpc.baseMVA = 1;\n%}\n",
    "names": CASE + "mpc.bus_name = {'a % ]'; 'it''s'; \"};\"; 'd'};\n",
    "extra columns": edited(("0.9;", "0.9 Inf -Inf;")),
    "arithmetic": edited(("= 100;", "= 300/3;"), ("0.25", "1/sqrt(16)"), (" 30 10", " 32 - 2 -1")),
    "precedence": CASE + "mpc.baseMVA = -2^2 * -50 * 2^-1;\n",
    "dead branch": CASE + "fixed = 0;\nif fixed\n  if 1, system('x'); end\n  k = find(a);\nend\n",
    "live branch": edited(("= 100;", "= 1;")) + "if 1\n  mpc.baseMVA = 100;\nend\nend\n",
    "converted": edited(("20 1 30", "20 1 30e3"), ("2 20", "2 20e3"), ("1 45", "1 45e3"))
    + "[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, ...\n PD, QD] = idx_bus;\n"
    + "k = mpc.bus(1, 10) * 50;\nmpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) / k;\n",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_same_case(load, spelling):
    assert_is_the_square(load(SPELLINGS[spelling]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (b"\x00\x01\x02\x03", "not a text file"),
        (CASE[: CASE.index("20 35")], "line 15: the file is truncated"),
        (CASE[: CASE.index("mpc.branch")], "no 'branch', so it is truncated"),
        (CASE + "mpc.baseMVA = 1", "line 21: the file seems truncated"),
        (edited(("bus = [", "bus = [ % in kW, converted to MW below")), "line 4: .* never is"),
        (CASE + "mpc = scale_load(2, mpc);\n", "line 21: cannot interpret"),
        (CASE + "system('touch x');\n", "line 21: cannot interpret"),
        (CASE + "mpc.branch(2, :) = [];\n", "line 21: cannot interpret"),
        (CASE + "if 0\nelse\nmpc.baseMVA = 1;\nend\n", "line 21: .*'else' is not supported"),
        (CASE + "if 1\nelse\nmpc.baseMVA = 1;\nend\n", "line 22: cannot interpret"),
        (CASE + "a = " + "(" * 5000 + "1" + ")" * 5000 + ";\n", "line 21: .* nested too deeply"),
        (edited(("0.01 0.2 ", "0.2 ")), "line 17: this row has 10 cells, but others have 11"),
        (edited(("0.9", "0,9"), ("1.1", "1,1")), "line 5: .* decimal commas"),
        (edited(("0.01 0.2 ", "0.01 NaN ")), "line 17: nan in branch row 2, column 4"),
        (edited(("20 35 0.01", "20 36 0.01")), "line 17: 36 .* not in the bus table"),
        (edited((" 7 1 45", "20 1 45")), "line 8: 20 .* repeats"),
        (edited(("0.8 0 1", "0.8 0 2")), "line 18: 2 .* status"),
        (edited(("= 100;", "= 0;")), "baseMVA must be one positive number"),
        (edited(("= 100;", "= 1e-320;")), "baseMVA must be one positive number"),
        (edited(("0.01 0.2 ", "0.01 1.7e308 ")), "line 17: .* too large"),
        (edited(("0.01 0.2 ", "0.01 1e-320 ")), "line 17: .* too small"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_refusals_name_the_file_line_and_cause(load, content, message):
    with pytest.raises(ValueError, match=rf"square\.m.*{message}"):
        load(content)


def test_a_file_cut_anywhere_is_refused_or_whole(load):
    for length in range(len(CASE)):
        with contextlib.suppress(ValueError):
            assert_is_the_square(load(CASE[:length]))


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    st.integers(0, len(CASE)), st.integers(0, 9), st.text("[](){};,.'\"%=-*/^:e01 \n", max_size=5)
)
def test_any_edit_gives_tables_or_a_refusal(tmp_path_factory, start, length, text):
    content = SPELLINGS["converted"]
    start = len(content) - start
    path = tmp_path_factory.getbasetemp() / "edited.m"
    path.write_text(content[:start] + text + content[start + length :])
    try:
        read_script(path)
    except ValueError as error:
        assert str(error).startswith(str(path))


def test_notes_are_warnings_too(load):
    with pytest.warns(CaseWarning, match="20 MW short of the load of 100 MW.* reference bus 10"):
        case = load(CASE)
    assert len(case.notes) == 1


def test_generators_can_share_the_mismatch(load):
    case = load(CASE, mismatch="generators")
    np.testing.assert_allclose(case.demands, [0.55, -0.3, 0.25, -0.5])


def test_a_negative_reactance_counts_by_its_magnitude_or_is_refused(load):
    content = edited(("0.01 0.2 ", "0.01 -0.2 "))
    case = load(content)
    assert_is_the_square(case)
    assert "negative reactance of branch 2" in case.notes[0]
    with pytest.raises(ValueError, match=r"line 17: -0\.2 .* negative reactance"):
        load(content, negative_reactance="refuse")


def test_zero_reactance_fuses_buses(load):
    case = load(edited(("0.01 0.2 ", "0.01 0 ")))
    assert case.node_of == {10: 0, 20: 1, 35: 1, 7: 2}
    assert case.fused.tolist() == case.network.fixed.tolist() == [False, True, False, False]
    assert case.edge_ends[1] == (20, 35)
    np.testing.assert_allclose(case.demands, [0.7, -0.2, -0.5])


def test_an_isolated_bus_goes_and_branches_keep_their_rows(load):
    case = load(edited(("20 1 30", "20 4 30")))
    assert case.node_labels == (10, 35, 7)
    assert case.edge_labels == (3, 4)
    np.testing.assert_allclose(case.demands, [0.4, 0.1, -0.5])
    assert "Left out bus 20" in case.notes[0]
    assert "cut buses 35, 7 off" in case.notes[1]


def test_several_sources_are_one_node(load):
    case = load(edited(("35 2 20", "35 3 20")))
    assert case.node_of == {10: 0, 20: 1, 35: 0, 7: 2}
    np.testing.assert_allclose(case.demands, [0.8, -0.3, -0.5])


def test_an_island_without_a_source_is_named(load):
    case = load(edited(("35  7 0.01", "35 10 0.01"), (" 7 10 0.01", "20 10 0.01")))
    np.testing.assert_allclose(case.demands, [0.2, -0.3, 0.1, 0])
    assert "Left out 50 MW of load at bus 7" in case.notes[0]


def test_only_shifts_that_move_power_get_a_note(load):
    one = ("0.8 0 1", "0.8 30 1")
    assert "phase shift of branch 3" in load(edited(one)).notes[-1]
    assert "shift" not in load(edited(one, ("0   0 0;", "0 -30 0;"))).notes[-1]


def test_dc_lines_get_a_note(load):
    assert "DC lines" in load(CASE + "mpc.dcline = [10 7 1 10 9];\n").notes[-1]


def test_a_file_of_demands_replaces_the_cases_own(load, tmp_path):
    (tmp_path / "days.csv").write_text("bus,mon,tue\n7,-1,-2\n35,1,2\n")
    case = load(CASE, demands=tmp_path / "days.csv")
    np.testing.assert_allclose(case.demands, [[0, 0, 1, -1], [0, 0, 2, -2]])
    assert "per unit, on a base of 100 MVA" in case.notes[0]


@pytest.fixture
def variables():
    tables = re.findall(r"mpc\.(\w+) = \[(.*?)\]", CASE, re.DOTALL)
    arrays = {name: np.loadtxt(body.replace(";", "").splitlines()) for name, body in tables}
    return {"version": "2", "baseMVA": 100, **arrays}


@pytest.mark.parametrize("struct", [True, False])
def test_mat_files(tmp_path, variables, struct):
    scipy.io.savemat(tmp_path / "square.mat", {"grid": variables} if struct else variables)
    assert_is_the_square(read(tmp_path / "square.mat"))


@pytest.mark.parametrize("compressed", [True, False])
def test_a_truncated_mat_file_is_refused(tmp_path, variables, compressed):
    path = tmp_path / "square.mat"
    scipy.io.savemat(path, {"mpc": variables}, do_compression=compressed)
    data = path.read_bytes()
    for length in range(0, len(data) - 8, 13):
        path.write_bytes(data[:length])
        with pytest.raises(ValueError, match=r"square\.mat.*truncated"):
            read(path)


def test_a_mat_file_with_two_cases_is_refused(tmp_path, variables):
    scipy.io.savemat(tmp_path / "two.mat", {"before": variables, "after": variables})
    with pytest.raises(ValueError, match="several cases"):
        read(tmp_path / "two.mat")
