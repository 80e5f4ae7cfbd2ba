"""Excel, Parquet and DataFrames, whose cells have types: each gives the CSV file's case."""

import re
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from jaxswitch.io import CaseWarning, read

EDGES = pd.DataFrame(
    {
        "name": ["1e5", "0042", "tie"],
        "source": ["Mühle", "007", "12"],
        "target": ["007", "12", "Mühle"],
        "weight": [1.234, 1 / 3, 4],
        "fixed": [True, True, False],
        "capacity": [1.5, np.nan, 3],
    }
)
DEMANDS = pd.DataFrame(
    {"node": ["Mühle", "007", "12"], "winter": [3, -1, -2], 2030: [0, 0.5, -0.5]}
)
ROWS = [["source", "target", "weight", "capacity"], ["a", "b", 2, 5], ["b", "c", 0.5, None]]

SAVE = {
    ".csv": lambda frame, path: frame.to_csv(path),
    ".tsv": lambda frame, path: frame.to_csv(path, sep="\t", decimal=","),
    ".xlsx": lambda frame, path: frame.to_excel(path),
    ".parquet": lambda frame, path: frame.rename(columns=str).to_parquet(path),
}
SHAPES = {
    "plain": lambda edges, demands: (edges, demands),
    "indexed": lambda edges, demands: (edges.set_index("name"), demands.set_index("node")),
    "transposed": lambda edges, demands: (edges, demands.set_index("node").rename_axis(None).T),
}


def assert_is_the_triangle(case):
    assert case.node_labels == ("Mühle", "007", 12)
    assert case.edge_labels == ("1e5", "0042", "tie")
    assert case.scenario_labels == ("winter", 2030)
    np.testing.assert_allclose(case.network.weights, [1.234, 1 / 3, 4], rtol=1e-15)
    assert case.network.fixed.tolist() == [True, True, False]
    assert case.capacities.tolist() == [1.5, np.inf, 3]
    assert case.demands.tolist() == [[3, -1, -2], [0, 0.5, -0.5]]
    assert case.notes == ()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("suffix", SAVE)
def test_what_pandas_saves(tmp_path, suffix, shape):
    frames = SHAPES[shape](EDGES, DEMANDS.rename(columns=str))
    for name, frame in zip(("edges", "demands"), frames, strict=True):
        SAVE[suffix](frame, tmp_path / f"{name}{suffix}")
    assert_is_the_triangle(read(tmp_path))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "retype",
    [
        pd.DataFrame.copy,
        pd.DataFrame.convert_dtypes,
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.astype(object),
        lambda frame: frame.astype("category"),
    ],
    ids=["numpy", "nullable", "arrow", "object", "category"],
)
def test_dataframes(shape, retype):
    edges, demands = map(retype, SHAPES[shape](EDGES, DEMANDS))
    assert_is_the_triangle(read(edges, demands=demands))


def test_a_series_gives_demands_by_its_index():
    case = read(EDGES, demands=pd.Series({12: -2.0, "007": 0.5, "Mühle": 1.5}))
    assert case.demands.tolist() == [1.5, 0.5, -2]


@pytest.mark.filterwarnings("ignore::jaxswitch.io.CaseWarning")
def test_hours_in_a_dataframe_replace_a_matpower_cases_demands():
    hours = pd.date_range("2030-01-01", periods=2, freq="h")
    case = read("matpower:case9", demands=pd.DataFrame({1: [1, 2], 9: [-1, -2]}, index=hours))
    assert case.scenario_labels == ("2030-01-01 00:00:00", "2030-01-01 01:00:00")
    assert case.demands[:, [0, 8]].tolist() == [[1, -1], [2, -2]]


def test_an_index_that_is_ignored_gets_a_note():
    with pytest.warns(CaseWarning, match=r"Ignored column 1 \(unnamed\) of the DataFrame of edges"):
        assert read(EDGES[1:], demands=False).edge_labels == ("0042", "tie")


@pytest.mark.parametrize(
    ("edges", "demands", "message"),
    [
        (EDGES.assign(weight=[1, np.nan, 1]), DEMANDS, "edges, row 1: an empty cell"),
        (EDGES.assign(weight=[1, 1, 1j]), DEMANDS, "edges, row 0: .* not a number"),
        (EDGES.assign(weight=True), DEMANDS, "edges, row 0: 'True' .* not a number"),
        (EDGES.assign(source=[1, 2, np.nan]), DEMANDS, "edges, row 2: an empty cell"),
        (EDGES[:0], DEMANDS, "edges: there are no rows"),
        (EDGES, None, "needs a file of demands"),
        (EDGES, DEMANDS.assign(winter=np.nan), "demands, row 0: an empty cell"),
        (EDGES, DEMANDS.assign(node=["Mühle", 7, 12]), "row 1: '7' .* nodes are 'Mühle', '007'"),
        (EDGES, pd.concat({"a": DEMANDS}, axis=1), "several levels"),
    ],
)
def test_refusals_of_dataframes(edges, demands, message):
    with pytest.raises(ValueError, match=message):
        read(edges, demands=demands)


def test_an_array_is_no_table():
    with pytest.raises(TypeError, match="a path or a pandas DataFrame, not ndarray"):
        read(EDGES, demands=np.zeros(3))


def test_parquet_keeps_long_integers_and_an_index_that_is_a_range(tmp_path):
    long = 2**60
    table = pa.table(
        {"from": [long, long + 1], "to": [1, 2], "weight": pa.array([1, 2], "float32")}
    )
    pq.write_table(table, tmp_path / "edges.parquet", row_group_size=1)
    demands = pd.DataFrame({"d": [0.0, 0.0]}, index=pd.RangeIndex(1, 3, name="node"))
    demands.to_parquet(tmp_path / "demands.parquet")
    with pytest.warns(CaseWarning, match=f"no row for nodes {long}, {long + 1}"):
        assert read(tmp_path).edge_ends == ((str(long), 1), (str(long + 1), 2))


def test_a_folder_with_two_tables_of_edges_is_refused(tmp_path):
    EDGES.to_csv(tmp_path / "Edges.CSV")
    EDGES.to_excel(tmp_path / "edges.xlsx")
    with pytest.raises(ValueError, match=r"holds Edges\.CSV, edges\.xlsx; keep one"):
        read(tmp_path, demands=False)


@pytest.fixture
def workbook(tmp_path):
    """Save pages of rows, then edit the XML as another program would have written it."""

    def workbook(pages, *edits, style=lambda book: None):
        book, path = openpyxl.Workbook(), tmp_path / "grid.xlsx"
        book.remove(book.active)
        for title, rows in pages.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
        style(book)
        book.save(path)
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name).decode() for name in archive.namelist()}
        for pattern, new in edits:
            assert any(re.search(pattern, part) for part in parts.values())
            parts = {name: re.sub(pattern, new, part) for name, part in parts.items()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, part)
        return path

    return workbook


def test_one_workbook_may_hold_edges_and_demands(tmp_path):
    with pd.ExcelWriter(tmp_path / "grid.xlsx") as book:
        DEMANDS.to_excel(book, sheet_name="Demands", index=False)
        EDGES[:1].to_excel(book, sheet_name="old edges", index=False)
        EDGES.to_excel(book, sheet_name="Edges", index=False, startrow=2, startcol=1)
    assert_is_the_triangle(read(tmp_path / "grid.xlsx"))


def test_the_sheet_is_found_by_its_header_unless_several_have_one(workbook):
    path = workbook({"Notes": [["Drawn in", 2024]], "Lines": [["Our grid"], [], *ROWS]})
    assert read(path, demands=False).network.weights.tolist() == [2, 0.5]
    with pytest.raises(ValueError, match="sheets 'Old', 'New' could each hold the edges"):
        read(workbook({"Old": ROWS, "New": ROWS}), demands=False)


def test_rows_beyond_a_sheets_declared_size_are_read(workbook):
    path = workbook({"Lines": ROWS}, ('ref="A1:D3"', 'ref="A1:D2"'))
    assert read(path, demands=False).network.num_edges == 2


def test_a_number_shown_with_leading_zeros_keeps_them(workbook):
    def style(book):
        book["Lines"]["A2"].number_format = "000"

    path = workbook({"Lines": [ROWS[0], [7, 8, 1]]}, style=style)
    assert read(path, demands=False).node_labels == ("007", 8)


def test_text_cells_do_not_take_their_decimal_mark_from_number_cells(workbook):
    path = workbook({"Lines": [ROWS[0], ["a", "b", 1.234], ["b", "c", "2,5"]]})
    assert read(path, demands=False).network.weights.tolist() == [1.234, 2.5]


FORMULA = {"Lines": [*ROWS, ["a", "c", 1, "=2*D2"]]}
COMPUTED = ' fullCalcOnLoad="1"', ""
NO_VALUE = r"<v ?/>|<v></v>"


@pytest.mark.parametrize(
    ("edits", "capacity"),
    [([(NO_VALUE, "<v>10</v>")], 10), ([('r="D4"', 'r="D4" t="str"')], np.inf)],
    ids=["number", "empty text"],
)
def test_a_formula_counts_by_its_saved_value(workbook, edits, capacity):
    assert read(workbook(FORMULA, COMPUTED, *edits), demands=False).capacities[2] == capacity


@pytest.mark.parametrize("edit", [COMPUTED, (NO_VALUE, "<v>0</v>")], ids=["none", "placeholder"])
def test_a_formula_that_was_never_computed_is_no_empty_cell(workbook, edit):
    with pytest.raises(ValueError, match="sheet 'Lines', row 4: a formula here was never computed"):
        read(workbook(FORMULA, edit), demands=False)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("edges.xlsx", "is not an .xlsx workbook"),
        ("edges.parquet", "is not a Parquet file"),
        ("edges.xls", "save it as .xlsx or CSV"),
        ("edges.docx", "unknown format"),
    ],
)
def test_a_file_that_is_not_what_its_name_says(tmp_path, name, message):
    EDGES.to_csv(tmp_path / name)
    with pytest.raises(ValueError, match=f"{name}: .*{message}"):
        read(tmp_path / name, demands=False)


@pytest.mark.parametrize(
    ("suffix", "module", "extra"),
    [(".xlsx", "openpyxl", "excel"), (".parquet", "pyarrow", "parquet")],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, suffix, module, extra):
    SAVE[suffix](EDGES, tmp_path / f"edges{suffix}")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ModuleNotFoundError, match=rf"pip install 'jaxswitch\[{extra}\]'"):
        read(tmp_path, demands=False)


def test_a_workbook_may_keep_capacities_on_a_sheet_of_their_own(tmp_path):
    edges = pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "weight": [1, 2]})
    with pd.ExcelWriter(tmp_path / "edges.xlsx") as book:
        edges.to_excel(book, sheet_name="edges", index=False)
        pd.DataFrame({"capacity": [3, 4]}).to_excel(book, sheet_name="Capacities", index=False)
    for path in (tmp_path / "edges.xlsx", tmp_path):
        assert read(path, demands=False).capacities.tolist() == [3, 4]
