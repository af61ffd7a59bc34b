"""Files as lab software wrote them, against the values in their README."""

import numpy as np
import pytest

from bench.tables import TableOptions, read_series, read_table


@pytest.fixture
def lab(reference_data):
    return lambda name, **options: read_table(
        reference_data / "lab-files" / name, TableOptions(**options)
    )


def matrix(table):
    return np.array([table.numbers(n) for n in table.names if table.kind(n) == "number"]).T


def test_lvm_with_no_x_column(lab):
    table = lab("short.lvm")
    assert matrix(table).shape == (10, 3)
    assert matrix(table)[-1].tolist() == [9 * 3.90625e-5, 0.680572, 1.212775]
    assert list(table.units.values()) == ["s", "Newtons", "m/s^2"]


def test_lvm_with_comments(lab):
    table = lab("with_comments.lvm")
    assert matrix(table).shape == (9, 4)
    assert matrix(table)[-1, :2].tolist() == [9.723275, 1.717152]
    assert (table.units["Temperatura"], table.texts("Comment")[1]) == ("°C", "OK")


def test_lvm_segments(lab):
    segments = [matrix(lab("segments.lvm", sheet=number))[:, 1:] for number in "123"]
    assert [segment.shape for segment in segments] == [(3, 2), (3, 1), (1, 3)]
    assert segments[0][:, 0].tolist() == [1, 2.5, -3.25]


def test_lvm_with_no_header(lab):
    values = matrix(lab("fridge_data.lvm"))
    assert (values.shape, values[-1, 0]) == ((930, 17), 176.24062)
    assert np.isnan(values[-1, 1:]).tolist() == [True] * 12 + [False] * 4


def test_tdms(lab):
    values = matrix(lab("raw1.tdms"))[:, 1:]
    assert values.shape == (2000, 7)
    assert values[:2, 0] == pytest.approx([-0.184027, 0.148015], abs=5e-7)


def test_xlsx(lab):
    values = matrix(lab("Temperature.xlsx"))
    assert values.shape == (480, 4)
    assert values[[0, -1], :3].tolist() == [[60050, 20.76, 19.13], [28803347, 14.35, 13.44]]


def test_every_file_can_be_inspected(reference_data, cli):
    rows = {
        p.name: cli("inspect", p, "--json").json["rows"]
        for p in (reference_data / "lab-files").iterdir()
    }
    assert sorted(rows.values()) == [3, 9, 10, 480, 930, 2000]


def test_degradation_sets_agree_with_numpy(reference_data):
    for path in (reference_data / "degradation").iterdir():
        table = read_series(path)
        found = np.hstack([[series.times, series.values] for series in table.series]).T
        assert np.array_equal(found, np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2)))
        assert table.warnings == []
