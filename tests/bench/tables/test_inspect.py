import pytest

from tests.bench.tables.helpers import write_xlsx


def test_json(cli, file_of):
    path = file_of("Essai|Vanne;Date;Course (µm)|A;14/01/2024;1,5|A;15/01/2024;|A;16/01/2024;1,25")
    outcome = cli("inspect", path, "--rows", 2, "--json")
    found = outcome.json
    assert (found["rows"], found["time_unit"], found["value"]) == (3, "days", "Course")
    course = {"name": "Course", "unit": "µm", "kind": "number", "empty": 1}
    assert found["columns"][2] == course | {"lowest": 1.25, "highest": 1.5}
    assert found["first_rows"] == [
        ["A", "2024-01-14 00:00:00", 1.5],
        ["A", "2024-01-15 00:00:00", None],
    ]
    assert list(found["series"][0].values()) == ["A", 2, 0, 2, 1.5, 1.25]
    assert outcome.err.count("Warning: table.csv: skipped 1 row") == 2


def test_numbers_are_shown_unrounded_and_names_as_text(cli, file_of):
    out = cli("inspect", file_of("time,[bold]x[/bold]y|1234.5678,2")).out
    assert "1234.5678" in out
    assert "[bold]x[/bold]y" in out


def test_several_sheets_are_listed(cli, tmp_path):
    rows = [["time", "y"], [0, 1]]
    outcome = cli("inspect", write_xlsx(tmp_path / "b.xlsx", March=rows, April=rows))
    assert outcome.status == 0
    assert "April" in outcome.out
    assert "--sheet" in outcome.out


@pytest.mark.parametrize(
    "flags",
    [
        ("--decimal", "x"),
        ("--date-order", "x"),
        ("--separator", "xx"),
        ("--header-row", "-1"),
        ("--header-row", "9"),
        ("--sheet", "x"),
        ("--value", "x"),
        ("--time", "9"),
        ("--unit-column", "time"),
    ],
)
def test_a_wrong_flag_is_named(cli, file_of, flags):
    outcome = cli("inspect", file_of("time,y|0,1"), *flags)
    assert (outcome.status, outcome.out) == (2, "")
    assert flags[0] in outcome.err
