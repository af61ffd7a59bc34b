import csv

import numpy as np
import openpyxl
import pytest
from scipy.io import loadmat

from bench.errors import InputError
from bench.tables import read_table, write, write_table

NAMES = ["=1+1", "@SUM(A1)", "-2+3", "+x", "a;=1+1", 'Süd, "2"', "http://example.org"]


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".mat"])
def test_every_bit_and_every_name_comes_back(tmp_path, suffix):
    values = np.random.default_rng(0).normal(size=70) * 10.0 ** np.arange(-35, 35)
    values[3] = np.nan
    write_table(tmp_path / f"t{suffix}", {"name": NAMES * 10, "n": range(70), "x": values})
    table = read_table(tmp_path / f"t{suffix}")
    assert table.texts("name") == NAMES * 10
    np.testing.assert_array_equal(table.numbers("x"), values)
    assert table.warnings == []


def test_text_is_never_a_formula(tmp_path):
    columns = {"=name": NAMES, "x": [-1.5] * len(NAMES)}
    write_table(tmp_path / "t.xlsx", columns)
    cells = list(openpyxl.load_workbook(tmp_path / "t.xlsx").active["A"])
    assert [cell.value for cell in cells] == ["=name", *NAMES]
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}
    write_table(tmp_path / "t.csv", columns)
    lines = (tmp_path / "t.csv").read_text("utf-8-sig").splitlines()
    assert lines[1] == "'=1+1,-1.5"
    for separator in ",;":
        cells = [cell for row in csv.reader(lines, delimiter=separator) for cell in row]
        assert {cell for cell in cells if cell[0] in "=+-@"} <= {"-1.5"}


def test_only_a_file_with_accents_is_marked(tmp_path):
    for name, expected in (("a", b"n,x\r\na,\r\n"), ("é", "\ufeffn,x\r\né,\r\n".encode())):
        write_table(tmp_path / "t.csv", {"n": [name], "x": [np.inf]})
        assert (tmp_path / "t.csv").read_bytes() == expected


def test_matlab_gets_valid_field_names(tmp_path):
    write_table(tmp_path / "t.mat", {"Durée (s)": [1, None], "1st": [3, 4]})
    data = loadmat(tmp_path / "t.mat", simplify_cells=True)["data"]
    np.testing.assert_equal(data, {"duree_s_": [1, np.nan], "x1st": [3, 4]})


def test_a_long_table_goes_on_in_the_next_sheet(tmp_path, monkeypatch):
    monkeypatch.setattr(write, "SHEET_ROWS", 3)
    write_table(tmp_path / "t.xlsx", {"x": [1, 2, 3]})
    sheets = [[cell.value for cell in s["A"]] for s in openpyxl.load_workbook(tmp_path / "t.xlsx")]
    assert sheets == [["x", 1, 2], ["x", 3]]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_failed_write_leaves_the_old_file(tmp_path, suffix):
    path = tmp_path / f"t{suffix}"
    path.write_text("old")
    with pytest.raises(ValueError, match="differ in length"):
        write_table(path, {"a": [1, 2], "b": [1]})
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    with pytest.raises(InputError, match="Cannot write"):
        write_table(path / path.name, {"a": [1]})
    with pytest.raises(InputError, match=r"\.xlsx"):
        write_table(tmp_path / "t.doc", {"a": [1]})
