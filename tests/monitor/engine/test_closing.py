import datetime

import pandas as pd
import pytest

from monitor.engine import engine
from tests.monitor.prices import wide
from tests.monitor.processes import until

BOOK = """
[portfolios.core]
positions = { SP500 = 10, NASDAQ = 5 }
model = "historical"
"""
PROMPT = '[schedule]\nsettle_seconds = 0\ntimezone = "America/New_York"\n'


def close(symbol, date, value=1300.0):
    return {"symbol": symbol, "date": date, "close": value}


@pytest.fixture
def loaded(bench):
    def make(settings="", end="2008-08-14"):
        core = bench(BOOK + settings)
        core.load(wide(end=end))
        return core

    return make


def test_a_day_waits_for_every_close_or_a_later_one(loaded):
    core = loaded()
    core.send(close("SP500", "2008-08-15"))
    assert (str(core.status.as_of), core.status.feed.waiting_for) == ("2008-08-14", ["NASDAQ"])
    core.send(close("NASDAQ", "2008-08-18", 2400.0))
    assert (str(core.status.as_of), core.status.feed.carried) == ("2008-08-15", ["NASDAQ"])
    assert core.alerts() == []


@pytest.mark.parametrize(
    "shut", ['calendar = "XETR"', 'calendar = "sun-wed"', "last_day = 2008-04-30"]
)
def test_a_day_does_not_wait_for_a_market_that_is_shut(bench, shut):
    core = bench(f"{BOOK}[instruments.NASDAQ]\n{shut}")
    core.load(wide(start="2007-01-01", end="2008-04-30"))
    core.send(close("SP500", "2008-05-01"))
    assert str(core.status.as_of) == "2008-05-01"
    assert core.alerts("missing_price") == []


def test_a_seven_day_market_closes_its_weekends_alone(bench):
    prices = wide(end="2008-08-15").reindex(pd.date_range("2007-06-01", "2008-08-17"))
    prices["NASDAQ"] = prices.NASDAQ.interpolate() + prices.index.day
    core = bench(BOOK + '[instruments.NASDAQ]\ncalendar = "24/7"')
    core.feed(prices)
    assert str(core.status.as_of) == "2008-08-17"
    assert core.status.pnl == pytest.approx(5)


def test_the_cutoff_carries_a_missing_close_and_its_arrival_restates_the_day(loaded):
    core = loaded(PROMPT)
    core.send(close("SP500", "2008-08-15"))
    core.at("2008-08-16T09:59")
    assert str(core.status.as_of) == "2008-08-14"
    core.at("2008-08-16T10:00")
    carried = core.status
    assert (str(carried.as_of), carried.feed.flagged) == ("2008-08-15", {"missing": 1})

    core.send(close("NASDAQ", "2008-08-15", wide().NASDAQ["2008-08-14"] + 10))
    assert core.status.pnl == pytest.approx(carried.pnl + 50)
    assert core.status.feed.flagged == {}
    assert [alert.cleared for alert in core.alerts("missing_price")] == [False, True]


def test_a_crash_whose_close_comes_after_the_cutoff_is_critical(loaded):
    core = loaded(PROMPT)
    core.send(close("SP500", "2008-08-15"))
    core.at("2008-08-16T10:00")
    core.send(close("NASDAQ", "2008-08-15", 2000.0))
    core.send(close("NASDAQ", "2008-08-15", 2450.0))
    assert [alert.severity for alert in core.alerts("restatement")] == ["critical", "warning"]


def test_the_cutoff_waits_for_a_quiet_feed(loaded):
    core = loaded("[schedule]\nsettle_seconds = 3600")
    core.send(close("SP500", "2008-08-15"))
    core.at("2020-01-01")
    assert str(core.status.as_of) == "2008-08-14"


def test_a_quiet_time_that_ends_during_a_round_is_not_slept_through(loaded, monkeypatch):
    monkeypatch.setattr(engine, "_LONGEST_SLEEP", 3600)
    core = loaded("[schedule]\nsettle_seconds = 0.001")
    core.at("2020-01-01")
    core.send(close("SP500", "2008-08-15"))
    until(lambda: str(core.status.as_of) == "2008-08-15", "the overdue day")


def test_an_instrument_that_stops_alerts_once(loaded):
    core = loaded(PROMPT)
    core.at("2020-01-01")
    for date in ("2008-08-15", "2008-08-18", "2008-08-19"):
        core.send(close("SP500", date))
    assert str(core.status.as_of) == "2008-08-19"
    assert len(core.alerts("missing_price")) == 1
    assert list(core.rows("flags").kind) == ["missing"] * 3


def test_figures_turn_stale_at_the_next_trading_days_cutoff(loaded):
    calendars = '[instruments]\nSP500.calendar = "XNYS"\nNASDAQ.calendar = "XNYS"\n'
    core = loaded(PROMPT + calendars, end="2008-08-29")  # the Friday before Labor Day
    assert core.status.due == datetime.datetime(2008, 9, 3, 10, tzinfo=datetime.UTC)
    core.at("2008-09-03T09:59")
    assert core.status.state == "ok"
    core.at("2008-09-03T10:01")
    core.at("2008-09-03T10:02")
    assert core.status.state == "stale"
    core.feed(wide().loc[["2008-09-02"]])
    assert core.status.state == "ok"
    assert [alert.cleared for alert in core.alerts("stale_figure")] == [False, True]
