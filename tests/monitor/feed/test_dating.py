import datetime
import os

import pandas as pd
import pytest

import tailwatch
from monitor.feed import intake, watcher
from monitor.feed.import_payload import pack, unpack
from monitor.feed.intake import Origin
from monitor.feed.tables import read_file
from monitor.feed.watcher import Watcher
from monitor.files import ReadOptions

BOOK = """
files = ["in/*.csv"]
[instruments]
DE = { calendar = "XETR" }
US = { calendar = "XNYS" }
AU = { calendar = "XASX" }
COIN = { calendar = "24/7" }
[portfolios.core]
weights.DE = 1
model = "historical"
"""
WEEK = [f"2024-11-{day}" for day in (18, 19, 20, 21)]


def utc(text):
    return datetime.datetime.fromisoformat(text).replace(tzinfo=datetime.UTC)


@pytest.fixture
def core(bench, monkeypatch):
    core = bench(BOOK)
    core.clock = utc("2024-12-02 23:00")
    monkeypatch.setattr(intake, "utc_now", lambda: core.clock)
    return core


@pytest.fixture
def load(core, tmp_path):
    """Imports closes as the command sends them. Gives the receipt and what is then stored."""

    def run(symbol, stamps, first=100, confirm=False):
        rows = "".join(f"{stamp},{first + i}\n" for i, stamp in enumerate(stamps))
        (path := tmp_path / f"{symbol}.csv").write_text(f"Date,Close\n{rows}")
        submission = read_file(path, ReadOptions()).submission
        submission.closes.confirmed[:] = confirm
        receipt = core.intake.submit(unpack(pack(submission)), Origin("import", "f", whole=True))
        stored = core.rows("prices").query("symbol == @symbol")
        return receipt, {str(d)[:10]: x for d, x in zip(stored.date, stored.close, strict=True)}

    return run


def test_a_row_stamped_before_the_bell_is_left_out_and_a_days_label_is_not(load):
    cases = [
        ("DE", "", "2024-11-22 10:15:07+01:00", False),
        ("DE", "", "2024-11-22 4:15 PM", False),
        ("DE", "", "2024-11-22 5:35 PM", True),
        ("US", " 09:30-05:00", "2024-11-25 09:30-05:00", True),
        ("US", " 12:00", "2024-11-26 12:00", True),
        ("US", "T00:00Z", "2024-11-27T00:00Z", True),
        ("US", "T21:00Z", "2024-11-29T17:30Z", False),
        ("US", "T21:00Z", "2024-11-29T18:00:02Z", True),  # it closed early
        ("COIN", "T00:00Z", "2024-11-22T09:41:10Z", False),
        ("X", "", "2024-11-22 10:15:07", False),
        ("X", "T14:30Z", "2024-11-22T21:00:01Z", True),
        ("Y", "T20:00Z", "2024-11-22T21:00Z", True),
    ]
    for symbol, usual, last, taken in cases:
        receipt, stored = load(symbol, [day + usual for day in WEEK] + [last])
        assert set(WEEK) <= set(stored)
        assert (last[:10] in stored) == taken, last
        assert [r.reason for r in receipt.rejected] == ["session_open"] * (not taken)


def test_a_quote_beside_its_days_bar_does_not_refuse_the_file(load):
    bars = [f"{day}T14:30Z" for day in WEEK]
    assert list(load("US", [*bars, "2024-11-21T16:02:11Z"])[1]) == WEEK[:-1]


def test_confirming_overrules_a_stamp_but_not_a_market_that_is_open(core, load):
    stamps = [*WEEK, "2024-11-22 10:15:07"]
    core.clock = utc("2024-11-22 10:00")
    assert "2024-11-22" in load("X", stamps, confirm=True)[1]
    assert "2024-11-22" not in load("DE", stamps, confirm=True)[1]


def test_a_message_is_a_close_from_the_bell_on(core):
    closes = [{"symbol": s, "date": "2024-11-22", "close": 5} for s in ("DE", "COIN", "X")]
    core.clock = utc("2024-11-22 16:20")
    receipt = core.send(closes)
    assert (receipt.stored, core.intake.rejections) == (2, {"session_open": 1})
    assert "XETR doesn't close until 17:30 CET" in receipt.rejected[0].detail
    core.clock = utc("2024-11-22 16:30")
    assert core.send(closes).stored == 1


def test_a_watched_file_from_the_morning_counts_only_once_saved_again(core, tmp_path, monkeypatch):
    monkeypatch.setattr(watcher, "STILL_SECONDS", 0)
    (path := tmp_path / "in" / "DE.csv").parent.mkdir()
    path.write_text("Date,Close\n2024-11-21,10\n2024-11-22,11\n")

    def after_restart(saved, now):
        os.utime(path, (utc(saved).timestamp(),) * 2)
        core.clock, files = utc(now), Watcher(core.database, core.intake)
        files.scan()
        files.scan()
        return list(core.rows("prices").close)

    assert after_restart("2024-11-22 09:00", "2024-11-22 09:01") == [10]
    assert after_restart("2024-11-22 09:00", "2024-11-22 18:00") == [10]
    assert after_restart("2024-11-22 18:05", "2024-11-22 18:06") == [10, 11]


def test_the_calendar_dates_a_time_in_another_zone(core, load):
    assert list(load("DE", ["2024-11-19T23:00Z"])[1]) == ["2024-11-20"]
    assert list(load("US", ["2024-11-20T05:00+08:00"])[1]) == ["2024-11-19"]
    core.clock = utc("2024-11-20 23:30")  # Sydney has opened on the 21st
    receipt, stored = load("AU", [f"{day}T23:00Z" for day in WEEK[:3]])
    assert stored == {"2024-11-19": 100, "2024-11-20": 101}
    assert "dated by calendar XASX" in receipt.notes[0]


@pytest.mark.parametrize(
    ("stamps", "first", "last"),
    [
        (["2024-11-18T15:00Z", "2024-11-19T15:00Z"], 119, {"2024-11-19": 119, "2024-11-20": 120}),
        (["2024-11-19T15:00Z"], 120, {"2024-11-19": 119, "2024-11-20": 120}),
        (["2024-11-19T15:00Z", "2024-11-20T15:00Z"], 119, {"2024-11-19": 119, "2024-11-20": 120}),
        (["2024-11-19T21:00Z"], 120, {"2024-11-18": 118, "2024-11-19": 120}),
    ],
    ids=["eves that overlap", "an eve that carries on", "own days", "a correction"],
)
def test_without_a_calendar_the_stored_closes_date_a_top_up(load, stamps, first, last):
    load("X", pd.bdate_range(end="2024-11-19", periods=20).strftime("%Y-%m-%d"))
    assert dict(list(load("X", stamps, first)[1].items())[-2:]) == last


def test_files_are_dated_alike_without_the_daemon(tmp_path, caplog):
    days = pd.bdate_range(end="2024-11-21", periods=300).strftime("%Y-%m-%d")
    rows = [f"{day},{100 + i % 7}" for i, day in enumerate(days)]
    (path := tmp_path / "DE.csv").write_text(
        "\n".join(["Date,Close", *rows, "2024-11-22 10:15,90"])
    )
    (config := tmp_path / "tailwatch.toml").write_text(BOOK)
    risk = tailwatch.forecast(path, config=config, portfolio="core")
    assert str(risk.as_of.iloc[0])[:10] == "2024-11-21"
    assert "XETR closes at 17:30" in caplog.text
