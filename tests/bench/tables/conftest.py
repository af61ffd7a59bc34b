import pytest

from bench.tables import TableOptions, read_series


@pytest.fixture
def file_of(tmp_path):
    """Write lines, given with a bar between them."""

    def write(lines, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(lines if isinstance(lines, bytes) else lines.replace("|", "\n").encode())
        return path

    return write


@pytest.fixture
def series_in(file_of):
    return lambda lines, **options: read_series(file_of(lines), TableOptions(**options))
