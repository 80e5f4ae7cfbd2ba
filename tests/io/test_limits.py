"""Files beyond the limits are refused before the memory that they ask for is taken."""

import os
import struct
import tracemalloc
import zipfile
import zlib

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from test_matpower_scripts import CASE

from jaxswitch._formats import limits
from jaxswitch.io import read

MEGABYTE = 2**20


def assert_refused_cheaply(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"{path.name}.*{message}.*which is the limit"):
            read(path, demands=False)
        assert tracemalloc.get_traced_memory()[1] < 4 * MEGABYTE
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("suffix", [".m", ".mat", ".csv", ".xlsx", ".parquet", ".mtx"])
def test_a_large_file(save, suffix):
    os.truncate(path := save(f"large{suffix}", ""), limits.MOST_BYTES + 1)
    assert_refused_cheaply(path, "holds more than 512 MiB")


def test_a_mat_file_that_unpacks_to_too_much(save):
    packed = zlib.compress(struct.pack("<II", 14, 2**31))
    header = b"MATLAB 5.0".ljust(124) + b"\x00\x01IM"
    path = save("packed.mat", header + struct.pack("<II", 15, len(packed)) + packed)
    assert_refused_cheaply(path, "unpacks to more than 512 MiB")


def test_a_workbook_that_unpacks_to_too_much(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", MEGABYTE)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", " " * 8 * MEGABYTE)
    assert_refused_cheaply(tmp_path / "packed.xlsx", "unpacks to more than 1 MiB")


def test_a_workbook_with_cells_far_apart(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 50_000)
    book = openpyxl.Workbook()
    for row in range(1, 100):
        book.active.cell(row, 16_384, 1)
    book.save(tmp_path / "sparse.xlsx")
    assert_refused_cheaply(tmp_path / "sparse.xlsx", "more than 50,000 cells")


@pytest.mark.parametrize(
    ("limit", "column", "message"),
    [
        ("MOST_CELLS", np.zeros(MEGABYTE + 1, np.int8), "cells"),
        ("MOST_BYTES", ["a" * 8 * MEGABYTE], "unpacks to more than 1 MiB"),
    ],
    ids=["cells", "bytes"],
)
def test_a_parquet_file_that_unpacks_to_too_much(tmp_path, monkeypatch, limit, column, message):
    monkeypatch.setattr(limits, limit, MEGABYTE)
    pq.write_table(pa.table({"source": column}), tmp_path / "packed.parquet", compression="zstd")
    assert_refused_cheaply(tmp_path / "packed.parquet", message)


def test_a_table_with_too_many_cells(save, monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 100_000)
    assert_refused_cheaply(save("long.csv", "from,to,weight\n" + "1,2,3\n" * 100_000), "cells")


def test_demands_count_the_nodes_that_they_leave_out(save, monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 10_000)
    hours = save("hours.csv", "hour,1,2\n" + "".join(f"{hour},1,-1\n" for hour in range(100)))
    with pytest.raises(ValueError, match=r"hours\.csv: .*10,000 cells.*\.npy"):
        read("ieee118", demands=hours)


def test_a_script_that_multiplies_its_tables(save, monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 10_000)
    copies = "".join(f"copy{number} = mpc.bus;\n" for number in range(1000))
    assert_refused_cheaply(save("copies.m", CASE + copies), "cells")


def test_a_matrix_that_declares_too_many_nodes(save):
    text = f"%%MatrixMarket matrix coordinate pattern general\n{10**12} {10**12} 1\n1 2\n"
    assert_refused_cheaply(save("vast.mtx", text), "nodes")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_has_no_size_to_check(tmp_path):
    os.mkfifo(tmp_path / "endless.csv")
    with pytest.raises(ValueError, match="not a regular file"):
        read(tmp_path / "endless.csv", demands=False)


@pytest.mark.slow
def test_a_netcdf_file_that_unpacks_to_too_much(tmp_path):
    import netCDF4

    with netCDF4.Dataset(tmp_path / "vast.nc", "w") as file:
        file.createDimension("snapshots", 2**28)
        file.createVariable("snapshots", "f8", ("snapshots",), compression="zlib")
    with pytest.raises(ValueError, match="unpacks to more than 512 MiB"):
        read(tmp_path / "vast.nc")


@pytest.mark.parametrize(
    ("name", "start", "cell"),
    [
        ("wide.csv", "", "1234567,"),
        ("wide.txt", "source target weight\n", "1 "),
        ("wide.m", "mpc.bus = [", "1.5 "),
        ("wide.inp", "[PATTERNS]\n", "1\t"),
    ],
)
def test_a_line_with_too_many_cells(save, monkeypatch, name, start, cell):
    monkeypatch.setattr(limits, "MOST_COLUMNS", 50_000)
    assert_refused_cheaply(save(name, start + cell * 100_000), "line has more than 50,000 cells")


@pytest.mark.parametrize("name", ["long.m", "long.txt", "long.inp", "long.json"])
def test_too_many_cells_between_spaces(save, monkeypatch, name):
    monkeypatch.setattr(limits, "MOST_CELLS", 100_000)
    assert_refused_cheaply(save(name, "1 2 3\n" * 50_000), "100,000 cells")
