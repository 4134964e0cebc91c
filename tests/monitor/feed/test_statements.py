"""Statements as books: imported, watched, and left out where they can't be valued."""

import datetime
import logging
import os
from pathlib import Path

import pytest

from models.portfolio.book import Book
from monitor.config.load import load_config
from monitor.feed import watcher
from monitor.feed.import_payload import pack, unpack
from monitor.feed.placement import Placement
from monitor.feed.tables import read_file
from monitor.files import ReadOptions
from storage import books

CORE = '[portfolios.core]\ncurrency = "USD"\npositions.AAA = 1\n'
SETTINGS = """
[curves.USD]
flat = 4.0
[instruments]
EURUSD.pair = "EUR/USD"
SAP = { currency = "EUR", aliases = ["DE0007164600"] }
ESM6 = { type = "future", multiplier = 50, expiry = 2026-06-19 }
"""
STATEMENT = """Positions of Jo Doe 7654321 as of 2026-03-13
Symbol,ISIN,Type,Quantity,Price,Market Value,Currency
AAA,,Stock,10,5,50,USD
SAPd,DE0007164600,Stock,2,100,200,EUR
AAA 19JUN26 6 C,,Option,-1,0.1,-10,USD
AAA 20FEB26 6 C,,Option,1,0.1,10,USD
ESM6,,Future,1,5000,0,USD
ZZZXX,,Money Market,30,1,30,USD
Cash,,,,,70,USD
Cash,,,,,5,EUR
"""
UNDATED = "Symbol,Quantity\nAAA,10\n"
CALL = "AAA260619C00006000"


@pytest.fixture
def imported(tmp_path):
    def read(settings, text=STATEMENT):
        (tmp_path / "t.toml").write_text(settings)
        (tmp_path / "s.csv").write_text(text)
        config = load_config(tmp_path / "t.toml")
        return read_file(tmp_path / "s.csv", ReadOptions(), config, Placement("import"))

    return read


@pytest.fixture
def watched(bench, tmp_path, monkeypatch):
    """Starts a bench that watches a folder. Gives it, and a scan that returns a book's changes."""
    monkeypatch.setattr(watcher, "STILL_SECONDS", 0)
    (tmp_path / "in").mkdir()

    def start(settings):
        core = bench(f'files = ["in/**"]\n{settings}')
        files = watcher.Watcher(core.database, core.intake)

        def scan(portfolio="core"):
            files.scan()
            files.scan()
            with core.database.read() as session:
                return [each.change for each in books.changes_of(session, portfolio, 0, 99)]

        return core, scan

    return start


def test_what_the_configuration_can_value_is_in_the_book(imported):
    contents = imported(CORE + SETTINGS)
    [change] = contents.submission.changes
    assert change.book.amounts == {"AAA": 10, "SAP": 2, CALL: -1, "ESM6": 1}
    assert change.book.cash == {"USD": 100, "EUR": 5}
    assert (change.book.stated["SAP"].value, change.book.stated["SAP"].currency) == (200, "EUR")
    assert any("count as cash: ZZZXX" in note for note in contents.notes)
    assert any("expired" in text and "AAA260220C" in text for text in contents.warnings)


def test_what_it_would_value_wrongly_is_left_out_with_the_setting_to_add(imported):
    contents = imported(CORE)
    book = contents.submission.changes[0].book
    assert (book.amounts, book.cash) == ({"AAA": 10}, {"USD": 100})
    advice = {
        "SAPd": 'currency = "EUR"',
        CALL: "[curves.USD]",
        "ESM6": 'type = "future"',
        "cash:EUR": 'pair = "EUR/USD"',
    }
    for symbol, setting in advice.items():
        assert setting in book.stated[symbol].left_out
        assert any(symbol in text and setting in text for text in contents.warnings)


def test_stated_values_reach_the_daemon_and_the_database(imported):
    submission = imported(CORE).submission
    book = submission.changes[0].book
    assert unpack(pack(submission)).changes == submission.changes
    assert books.decode_book(books.encode_book(book)) == book
    assert "stated" not in books.encode_book(Book({"AAA": 1}))


def test_a_statement_of_a_weekend_is_the_book_after_friday(imported):
    contents = imported(CORE, STATEMENT.replace("2026-03-13", "2026-03-15"))
    assert contents.submission.changes[0].date == datetime.date(2026, 3, 13)
    assert any("Sunday" in note for note in contents.notes)


def test_a_bare_dollar_is_that_of_the_portfolio(imported):
    text = "As of 2026-03-13\nSymbol,Quantity,Value\nAAA,1,$5\nCash,,$7\n"
    book = imported(CORE.replace("USD", "CAD"), text).submission.changes[0].book
    assert (book.amounts, book.cash) == ({"AAA": 1}, {"CAD": 7})


@pytest.mark.parametrize(
    "text",
    [UNDATED, "date,portfolio,symbol,units\n,,AAA,10\n", "portfolio,symbol,units\nb,AAA,10\n"],
)
def test_flags_give_what_the_file_does_not(cli, text):
    Path("s.csv").write_text(text)
    assert cli("import", "s.csv", "--dry-run").out.splitlines()[1] in (",,AAA,10.0", ",b,AAA,10.0")
    flags = "--portfolio", "b", "--date", "2026-03-13"
    assert "2026-03-13,b,AAA,10" in cli("import", "s.csv", "--dry-run", *flags).out
    Path("tailwatch.toml").write_text(CORE + CORE.replace("core", "b"))
    assert "--date" in cli("import", "s.csv", *flags[:2]).err
    assert "1 stored" in cli("import", "s.csv", *flags).err


def test_import_refuses_an_unclear_owner_and_stores_no_account_number(cli):
    Path("Doe-7654321.csv").write_text(STATEMENT)
    Path("other.csv").write_text(STATEMENT.replace("AAA,,Stock,10", "BBB,,Stock,10"))
    Path("tailwatch.toml").write_text(CORE + CORE.replace("core", "b"))
    assert "--portfolio" in cli("import", "Doe-7654321.csv").err
    assert "two statements" in cli("import", "Doe-7654321.csv", "other.csv", "--portfolio", "b").err
    result = cli("import", "Doe-7654321.csv", "--portfolio", "b")
    assert (result.code, "7654321" in result.err) == (0, False)
    assert not any(word in Path("tailwatch.duckdb").read_bytes() for word in (b"7654321", b"Doe"))


def test_watched_statements_are_dated_by_content_name_or_change(watched, tmp_path, caplog):
    caplog.set_level(logging.INFO, "monitor")
    core, scan = watched(CORE)
    (tmp_path / "in/Doe_7654321.csv").write_text(STATEMENT)
    (tmp_path / "in/Doe_7654321_20260316.csv").write_text(UNDATED)
    (tmp_path / "in/Doe_7654321_bad.csv").write_text(UNDATED + "BBB,1x1\n")
    (path := tmp_path / "in/latest.csv").write_text(UNDATED)
    os.utime(
        path, (noon := datetime.datetime(2026, 3, 17, 12, tzinfo=datetime.UTC).timestamp(), noon)
    )
    assert sorted(change.date.day for change in scan()) == [13, 16, 17]
    said = f"{caplog.text} {core.batches()} {core.intake.recent_rejections}"
    assert all(text in said for text in ("date in its name", "last changed", "not a number"))
    assert not any(private in said for private in ("7654321", "Doe"))


def test_a_watched_statement_is_read_again_when_the_settings_change(watched, tmp_path):
    core, scan = watched(CORE)
    (tmp_path / "in/s.csv").write_text(STATEMENT)
    assert [change.book.amounts for change in scan()] == [{"AAA": 10}]
    core.path.write_text(core.path.read_text() + SETTINGS)
    core.intake.config = load_config(core.path)
    assert [len(change.book.amounts) for change in scan()] == [1, 4]
    core.intake.config = load_config(core.path)
    assert len(scan()) == 2


def test_a_watched_file_belongs_to_the_portfolio_that_it_is_named_for(watched, tmp_path):
    core, scan = watched(CORE + CORE.replace("core", "ira"))
    (tmp_path / "in/ira").mkdir()
    for units, name in enumerate(["ira/a", "Core 2026-03-13", "ira/core", "spiral"], start=1):
        (tmp_path / f"in/{name}.csv").write_text(f"Symbol,Quantity\nAAA,{units}\n")
    assert [change.book.amounts for change in scan("ira") + scan("core")] == [
        {"AAA": 1},
        {"AAA": 2},
    ]
    assert core.intake.rejections == {"unreadable_file": 2}
