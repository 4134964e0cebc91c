import pytest

from monitor.files import ReadOptions
from monitor.files.prices import read_prices


@pytest.fixture
def reading(tmp_path):
    """Reads lines as the file X.csv."""

    def read(*lines, **options):
        (path := tmp_path / "X.csv").write_text("".join(f"{line}\n" for line in lines), "utf-8")
        return read_prices(path, ReadOptions(**options))

    return read


@pytest.fixture
def firsts(reading):
    """Each symbol's first close."""

    def read(*lines, **options):
        closes = reading(*lines, **options).closes
        return dict(zip(closes.symbols[::-1], closes.values[::-1].tolist(), strict=True))

    return read
