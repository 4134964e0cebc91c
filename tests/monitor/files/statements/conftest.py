import pytest

from monitor.files import ReadOptions
from monitor.files.statements.reading import read_statement


@pytest.fixture
def statement(tmp_path):
    """Reads a text as a statement, from a file with an account's number in its name."""

    def read(text, **options):
        (path := tmp_path / "U7654321.csv").write_text(text, "utf-8")
        return read_statement(path, ReadOptions(**options))

    return read
