import asyncio
import datetime

import pytest

from monitor.config.load import load_config
from monitor.feed.intake import Intake
from monitor.sources import download
from monitor.sources.scheduler import Sources
from storage.database import Database
from tests.monitor.vendor import Vendor


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(download, "BACKOFF_SECONDS", (0, 0))


@pytest.fixture
def vendor(cleanup):
    def make(closes=None):
        made = Vendor(closes)
        cleanup(made.close)
        return made

    return make


class Fetcher:
    """Sources on a real database and a clock of its own, without the engine."""

    def __init__(self, path, settings):
        path.write_text(settings)
        self.config, self.now = load_config(path), "2008-11-01T12:00"
        self.database = Database(self.config.database)
        self.intake = Intake(self.database, self.config)
        self.sources = Sources(self.database, self.intake, self.clock)

    def clock(self):
        return datetime.datetime.fromisoformat(self.now).replace(tzinfo=datetime.UTC)

    def fetch(self, now=None):
        """The report of the first source."""
        self.now = now or self.now
        self.reports = asyncio.run(self.sources.fetch_all())
        return self.reports[0]

    def stored(self, symbol):
        with self.database.read() as session:
            rows = session.rows("SELECT date, close FROM prices WHERE symbol = ?", symbol)
        return {str(date): close for date, close in sorted(rows)}

    def metric(self, name, *labels):
        return next(x for n, own, x in self.sources.samples() if (n, own) == (name, labels))


@pytest.fixture
def fetcher(tmp_path, cleanup):
    def make(sources, book="weights = { SP500 = 0.5, NASDAQ = 0.5 }"):
        made = Fetcher(tmp_path / "tailwatch.toml", f"[portfolios.core]\n{book}\n{sources}")
        cleanup(made.database.__exit__)
        return made

    return make
