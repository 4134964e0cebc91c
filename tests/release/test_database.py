"""What the release stored opens whole, and its live record carries on."""

import gzip
import json

import duckdb
import pytest

from tests.release import database, record
from tests.release.comparing import FITTED, assert_same_rows, differences
from tests.release.product import Product

ANSWERS = json.loads(gzip.decompress((database.FORMAT_1 / "answers.json.gz").read_bytes()))
AS_STORED = 1e-12
# A running daemon only adds to these.
HISTORY = (
    *("identity", "batches", "closes", "actions", "books", "flags", "risks", "distributions"),
    *("outcomes", "superseded_risks", "restated_outcomes", "briefs", "refits", "alerts"),
)


class Versions:
    """The database as the release left it, called ``old``, beside a later one called ``new``."""

    def __init__(self, old, new):
        self._connection = duckdb.connect()
        for name, path in {"old": old, "new": new}.items():
            self._connection.execute(f"ATTACH '{path}' AS {name} (READ_ONLY)")

    def rows(self, query):
        return self._connection.execute(query).fetchall()

    def values(self, query):
        return [value for (value,) in self.rows(query)]

    def tables(self):
        """With the views."""
        return self.values("SELECT name FROM (SHOW ALL TABLES) WHERE database = 'old'")

    def only_in(self, first, second, table):
        """The rows of one that the other lacks, in the columns of format 1."""
        names = self.values(f"SELECT column_name FROM (DESCRIBE old.{table})")
        select = "SELECT " + ", ".join(f'"{name}"' for name in names)
        return self.rows(f"{select} FROM {first}.{table} EXCEPT ALL {select} FROM {second}.{table}")

    def lost(self, tables):
        return {table: rows for table in tables if (rows := self.only_in("old", "new", table))}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("format1")


@pytest.fixture(scope="module")
def original(folder):
    return database.unpack_database(folder / "original")


@pytest.fixture(scope="module")
def read(folder):
    return record.read(Product(), folder / "read")


@pytest.fixture(scope="module")
def carried_on(folder):
    return record.carry_on(Product(), folder / "carried")


@pytest.fixture(scope="module")
def afterwards(folder, original, carried_on):
    return Versions(original, folder / "carried" / database.FILE_NAME)


def test_the_database_has_all_that_a_live_record_gathers(original):
    with duckdb.connect(original, read_only=True) as connection:
        assert connection.sql("SELECT version FROM schema_migrations").fetchall() == [(1,)]
        for rows in (
            *HISTORY,
            *("checkpoints", "backtests", "outbox", "exceedances"),
            *("risks WHERE backfilled", "risks WHERE NOT backfilled", "series WHERE NOT leads"),
            "actions WHERE kind = 'split'",
            "alerts WHERE kind = 'var_limit' AND condition IS NOT NULL AND NOT cleared",
        ):
            assert connection.sql(f"FROM {rows} LIMIT 1").fetchall(), rows


def test_opening_it_keeps_every_row_and_column(read, folder, original):
    assert read["status"].code == 0, read["status"].errors
    versions = Versions(original, folder / "read" / database.FILE_NAME)
    assert set(HISTORY) < set(versions.tables())
    assert versions.lost(versions.tables()) == {}


def test_restoring_the_backup_keeps_every_row_and_column(read, folder):
    assert read["restore"].code == 0, read["restore"].errors
    backup = database.unpack_backup(folder / "original backup")
    versions = Versions(backup, folder / "read" / "restored.duckdb")
    assert set(HISTORY) < set(versions.tables())
    assert versions.lost(versions.tables()) == {}


@pytest.mark.parametrize("source", ["export", "restored"])
@pytest.mark.parametrize("table", record.TABLES)
def test_exports_are_the_releases(read, source, table):
    assert_same_rows(ANSWERS["read"][f"export {table}"], read[f"{source} {table}"].text, AS_STORED)


@pytest.mark.parametrize("name", ["status", *(f"report {date}" for date in record.REPORT_DAYS)])
def test_the_stored_status_and_past_reports_are_the_releases(read, name):
    assert list(differences(json.loads(ANSWERS["read"][name]), read[name].json)) == []


def test_the_same_series_go_on(afterwards):
    query = "SELECT id, portfolio, model, active, leads, history_through FROM {}.series ORDER BY id"
    assert afterwards.rows(query.format("new")) == afterwards.rows(query.format("old"))


def test_no_row_is_changed_superseded_or_restated(afterwards):
    assert afterwards.lost(HISTORY) == {}
    assert afterwards.only_in("new", "old", "superseded_risks") == []
    assert afterwards.only_in("new", "old", "restated_outcomes") == []
    query = "SELECT count(*) FROM {}.risks WHERE backfilled"
    assert afterwards.rows(query.format("new")) == afterwards.rows(query.format("old"))


def test_further_days_give_the_releases_forecasts(carried_on):
    pinned = ANSWERS["carried on"]
    assert_same_rows(pinned["forecasts"], carried_on["forecasts"], FITTED)
    assert list(differences(pinned["status"], carried_on["status"], FITTED)) == []


def test_new_alerts_are_raised_and_none_is_repeated(carried_on, afterwards):
    published, pinned = carried_on["published"], ANSWERS["carried on"]["published"]
    assert pinned
    assert set(published).isdisjoint(afterwards.values("SELECT id FROM old.alerts"))
    # A lasting alert that began again would have a new id. Only alerts of new kinds may be added.
    kinds = {id.split(":")[1] for id in pinned} | set(
        afterwards.values("SELECT kind FROM old.alerts")
    )
    assert [id for id in published if id.split(":")[1] in kinds] == pinned


def test_alerts_left_in_the_outbox_are_delivered(carried_on, afterwards):
    waiting = afterwards.values("SELECT summary FROM old.alerts JOIN old.outbox ON alert = id")
    assert waiting
    assert [summary for summary in waiting if summary not in carried_on["delivered"]] == []
