"""One set of series, saved in every way that a lab might, reads back equal."""

import contextlib
import csv
import io
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from bench.errors import InputError
from bench.tables import TableOptions, read_series
from tests.bench.tables.helpers import plain, write_ods, write_xlsx

START = datetime.fromisoformat("2024-01-03T08:30:00")
DATE_FORMATS = {
    "%Y-%m-%d %H:%M:%S": None,
    "%Y-%m-%dT%H:%M:%SZ": None,
    "%d.%m.%Y %H:%M": None,
    "%d-%b-%Y %H:%M:%S": None,
    "%B %d, %Y %I:%M %p": None,
    "%d/%m/%Y %H:%M:%S": "dmy",
    "%m/%d/%y %I:%M:%S %p": "mdy",
}
MARKS = [(".", ""), (",", ""), (".", ","), (",", "."), (",", "\u00a0"), (".", "'")]


def draw_series(rng, count):
    times = sorted(rng.sample(range(1, rng.choice([40, 3000, 10**6])), rng.randint(4, 20)))
    scale, digits = rng.choice([1, 100, 5000, -20]), rng.choice([1, 2, 3, 4, 6])
    return {
        name: ([0, *times], [round(scale * rng.uniform(1, 2), digits) for _ in [0, *times]])
        for name in rng.sample(["V1", "Vanne é", "Süd 2", "B0005", "x;y,z"], count)
    }


def draw_rows(rng, dated):
    """A heading and shuffled rows, some repeated, and the series that they hold."""
    shape = rng.choice(["long", "wide", "two"])
    series = draw_series(rng, 1 if shape == "two" else rng.randint(2, 3))
    case = rng.choice([str, str.upper, str.lower])
    time = case(rng.choice(["Date", "Timestamp"] if dated else ["Time (h)", "Zeit [s]", "Cycles"]))
    value = case(rng.choice(["Value", "Compliance (mm/N)", "Weg / mm"]))
    clock = (
        (lambda t: START + timedelta(hours=t * 6 if t < 3000 else 18_000 + t / 4)) if dated else int
    )
    if shape == "wide":
        times = next(iter(series.values()))[0]
        heading = [time, *series]
        rows = [[clock(t), *(v[n] for _, v in series.values())] for n, t in enumerate(times)]
    else:
        heading = [case(rng.choice(["Unit", "Valve ID", "Ventil"])), time, value]
        rows = [[u, clock(t), v] for u, pair in series.items() for t, v in zip(*pair, strict=True)]
        places = rng.sample(range(3), 3) if shape == "long" else [1, 2]
        heading, *rows = ([row[place] for place in places] for row in [heading, *rows])
    rows += rng.sample(rows, rng.randint(0, 2))
    if rng.random() < 0.5:
        rng.shuffle(rows)
    if dated:
        for name, (times, values) in series.items():
            pairs = sorted(
                zip([(clock(t) - START) / timedelta(1) for t in times], values, strict=True)
            )
            series[name] = tuple(map(list, zip(*pairs, strict=True)))
    return heading, rows, series


def with_clutter(rng, heading, rows):
    rows = list(rows)
    for _ in range(rng.randint(0, 3)):
        rows.insert(rng.randint(0, len(rows)), rng.choice([[], [""] * len(heading)]))
    if rng.random() < 0.3:  # A reading that was never taken.
        model = rng.choice([row for row in rows if any(row)])
        rows.append([rng.choice(["", "n/a"]) if type(cell) is float else cell for cell in model])
    titles = [["Ageing test, lot 4"], ["Operator", "Zoë"], ["Rate", 100], []]
    return [*rng.sample(titles, rng.randint(0, 4)), heading, *rows]


def assert_same(table, series):
    found = plain(table)
    assert found == series or (len(series) == 1 and list(found.values()) == list(series.values()))


@settings(max_examples=400)
@given(st.randoms(use_true_random=True))
def test_text_files(tmp_path_factory, rng):
    date_format = rng.choice([None, rng.choice(list(DATE_FORMATS))])
    decimal, thousands = rng.choice(MARKS)
    heading, rows, series = draw_rows(rng, date_format)

    def spell(cell):
        if isinstance(cell, str | datetime):
            return cell if isinstance(cell, str) else cell.strftime(date_format)
        return f"{cell:,}".translate({ord(","): thousands, ord("."): decimal})

    text = io.StringIO()
    csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(map(spell, row) for row in with_clutter(rng, heading, rows))
    path = tmp_path_factory.getbasetemp() / "round_trip.csv"
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
    path.write_bytes(text.getvalue().encode(encoding))
    try:
        table = read_series(path)
    except InputError as error:
        # Only what is truly ambiguous may be refused, and the flag that it names must settle it.
        if "--date-order" in str(error):
            assert DATE_FORMATS[date_format]
            assert (
                all(c.day <= 12 for row in rows for c in row if isinstance(c, datetime))
                or "%y" in date_format
            )
        else:
            assert "--decimal" in str(error)
            assert decimal == "," or thousands == ","
        table = read_series(
            path, TableOptions(decimal=decimal, date_order=DATE_FORMATS.get(date_format))
        )
    assert_same(table, series)


@settings(max_examples=40)
@given(st.randoms(use_true_random=True))
def test_workbooks(tmp_path_factory, rng):
    heading, rows, series = draw_rows(rng, dated=rng.random() < 0.5)
    margin = [None] * rng.randint(0, 2)
    rows = [margin + row for row in with_clutter(rng, heading, rows)]
    path = tmp_path_factory.getbasetemp() / "round_trip"
    if rng.random() < 0.5:
        write_ods(path, rows)
    else:
        write_xlsx(path, Notes=[["Read me"], ["Lot", 4]], Data=rows)
    assert_same(read_series(path), series)


@pytest.mark.parametrize("kind", ["mat", "tdms", "lvm"])
@settings(max_examples=15)
@given(st.randoms(use_true_random=True))
def test_instrument_files(tmp_path_factory, kind, rng):
    series = dict(zip(("V1", "V2"), draw_series(rng, 2).values(), strict=True))
    columns = {"time": series["V1"][0]} | {name: values for name, (_, values) in series.items()}
    path = tmp_path_factory.getbasetemp() / f"round_trip.{kind}"
    if kind == "mat":
        savemat(path, rng.choice([columns, {"run": columns}]), do_compression=rng.random() < 0.5)
    elif kind == "tdms":
        with TdmsWriter(path) as writer:
            writer.write_segment([ChannelObject("g", n, np.array(v)) for n, v in columns.items()])
    else:
        mark = rng.choice(".,")
        lines = ["LabVIEW Measurement", f"Decimal_Separator\t{mark}", "***End_of_Header***"]
        lines += ["X_Value\tV1\tV2\tComment"]
        lines += [
            "\t".join(map(str, row)).replace(".", mark)
            for row in zip(*columns.values(), strict=True)
        ]
        path.write_text("\n".join(lines))
    assert plain(read_series(path)) == series


@settings(max_examples=300)
@given(st.randoms(use_true_random=True))
def test_no_text_crashes_the_reader(tmp_path_factory, rng):
    pieces = [*',,,;;\t\n\n\n\n "#.-', "time", "date", "unit", "value", "1", "20", "1,234", "2.5"]
    pieces += ["nan", "1e999", "2024-01-02", "99/99/99", "10:00", "(s)", "\0", "é", "Total", "5 V"]
    start = rng.choice(
        ["", "time,value\n", "LabVIEW Measurement\n***End_of_Header***\nX_Value\ta\n"]
    )
    path = tmp_path_factory.getbasetemp() / "noise.csv"
    path.write_bytes((start + "".join(rng.choices(pieces, k=rng.randint(1, 40)))).encode())
    with contextlib.suppress(InputError):
        for series in read_series(path).series:
            assert np.isfinite([series.times, series.values]).all()
            assert (np.diff(series.times) > 0).all()
