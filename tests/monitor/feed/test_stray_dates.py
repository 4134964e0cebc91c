"""Dates far from the rest of the feed are held; real gaps close by themselves."""

import datetime
import json

import pandas as pd
import pytest

import tailwatch
from monitor.config.load import load_config
from monitor.feed.intake import Intake, Origin
from monitor.feed.messages import parse
from storage import held_closes, market_data
from storage.database import Database
from tests.monitor.prices import assert_same_forecasts, messages, wide

PRICES = wide(start="2007-05-01", end="2008-08-29").dropna()
HISTORY, NEXT = PRICES[:"2008-06-06"], PRICES["2008-06-09":]
CORE = '[portfolios.core]\nmodel = "historical"\nweights = { SP500 = 0.5, NASDAQ = 0.5 }\n'


def dated(frame, *dates):
    return frame.iloc[: len(dates)].set_axis(pd.DatetimeIndex(dates))


class Feed:
    """The intake alone."""

    def __init__(self, folder, settings=CORE):
        (folder / "tailwatch.toml").write_text(settings)
        config = load_config(folder / "tailwatch.toml")
        self.database = Database(config.database)
        self._intake = Intake(self.database, config)

    def send(self, *frames, file=None, **more):
        items = [item | more for frame in frames for item in messages(frame)]
        submission = parse([("prices", "test", json.dumps(items).encode())])
        return self._intake.submit(submission, Origin("import" if file else "mqtt", file))

    def one_by_one(self, frame):
        for date in frame.index:
            for symbol in frame:
                self.send(frame.loc[[date], [symbol]])

    @property
    def held(self):
        with self.database.read() as session:
            return [(each.symbol, str(each.date)) for each in held_closes.waiting(session)]

    def close(self, symbol, date):
        with self.database.read() as session:
            return market_data.current_close(session, symbol, pd.Timestamp(date).date())


@pytest.fixture
def feed(tmp_path):
    feed = Feed(tmp_path)
    with feed.database:
        yield feed


def test_a_stray_moves_nothing_and_the_real_days_come_live(bench, offline):
    core = bench(CORE + "[schedule]\nsettle_seconds = 0\n")
    core.load(HISTORY)
    core.at("2009-01-01")  # every cut-off has passed
    receipt = core.feed(dated(NEXT, "2008-07-09"))
    assert (receipt.stored, receipt.held, str(core.status.as_of)) == (0, 2, "2008-06-06")
    assert "33 days after the close of 2008-06-06" in core.alerts("held_price")[0].summary
    core.feed(NEXT[:"2008-07-08"])
    assert (str(core.status.as_of), core.status.feed.held) == ("2008-07-08", 2)
    core.feed(NEXT["2008-07-09":"2008-07-11"])
    rows = core.rows()
    assert not rows[rows.as_of >= "2008-06-09"].backfilled.any()
    expected = offline(PRICES[:"2008-07-11"], "--model", "historical")
    assert_same_forecasts(rows, expected)
    assert [alert.cleared for alert in core.alerts("held_price")] == [False, True]


@pytest.mark.parametrize("date", ["2008-06-19", "2018-06-09", "1998-06-09", "2007-03-09"])
@pytest.mark.parametrize("in_file", [False, True])
def test_a_far_date_is_held_until_it_is_confirmed(feed, date, in_file):
    stray = dated(NEXT[["SP500"]], date)
    if in_file:
        feed.send(pd.concat([HISTORY, stray]).sort_index(), file="prices.csv")
    else:
        feed.send(HISTORY)
        feed.send(stray)
    assert (feed.held, feed.close("SP500", date)) == ([("SP500", date)], None)
    feed.send(stray, confirm=True)
    assert (feed.held, feed.close("SP500", date)) == ([], NEXT.SP500.iloc[0])


def test_each_stray_date_has_its_own_alert(bench):
    core = bench(CORE)
    core.load(HISTORY[-20:])
    for date in ("1998-06-09", "2008-08-09"):
        core.feed(dated(NEXT, date))
    assert [str(alert.date) for alert in core.alerts("held_price")] == ["1998-06-09", "2008-08-09"]


def test_a_refuted_stray_counts_neither_with_another_nor_when_the_feed_passes_it(feed):
    feed.send(HISTORY)
    feed.send(dated(NEXT, "2008-07-05"))
    feed.send(NEXT[:1])
    feed.send(dated(NEXT, "2008-07-06"))
    feed.send(NEXT[1:])
    assert len(feed.held) == 4
    assert feed.close("SP500", "2008-07-05") is None


def test_a_stray_is_seen_within_a_burst_that_comes_up_to_it(feed):
    feed.send(HISTORY)
    feed.send(dated(NEXT[["SP500"]], "2008-07-09"), NEXT[:"2008-07-07"])
    assert feed.held == [("SP500", "2008-07-09")]


def test_a_growing_file_does_not_bring_in_its_stray_row(feed):
    for last in ("2008-06-06", "2008-06-09", "2008-07-03", "2008-07-10"):
        rows = pd.concat([PRICES[:last], dated(NEXT[["SP500"]], "2008-07-05")]).sort_index()
        feed.send(rows, file="prices.csv")
        assert feed.held == [("SP500", "2008-07-05")]


def test_a_day_misdated_into_the_stored_history_is_held_and_a_correction_is_not(feed):
    long = wide(start="2003-01-01", end="2008-06-06").dropna()
    feed.send(long)
    assert feed.send(dated(NEXT, "2003-06-09")).held == 2
    assert feed.close("SP500", "2003-06-09") == long.SP500["2003-06-09"]
    assert feed.send(long.loc[["2003-06-10"]] * 1.05).stored == 2


@pytest.mark.parametrize(("shut", "days"), [(11, 2), (55, 2), (800, 6)])
def test_a_real_gap_closes_by_itself(feed, shut, days):
    feed.send(HISTORY)
    later = NEXT[:days].shift(shut, freq="D")
    feed.one_by_one(later[:-1])
    assert len(feed.held) == 2 * (days - 1)
    feed.one_by_one(later[-1:])
    assert (feed.held, feed.close("NASDAQ", later.index[0])) == ([], later.NASDAQ.iloc[0])


def test_a_current_close_ends_an_outage_at_once_but_not_a_replay(feed):
    today = datetime.datetime.now(datetime.UTC).date()
    feed.send(HISTORY)
    assert feed.send(dated(NEXT, today)).held == 2
    feed.send(HISTORY.shift((today - datetime.date(2008, 8, 1)).days, freq="D"))
    assert feed.send(dated(NEXT, today)).stored == 2
    assert feed.held == []


def test_a_closure_in_the_calendar_needs_no_proof(tmp_path):
    calendars = '[instruments]\nSP500.calendar = "XSHG"\n'
    feed = Feed(tmp_path, calendars + CORE)
    with feed.database:
        feed.send(PRICES.loc[:"2008-09-26", ["SP500"]].shift(28, freq="D"))
        assert feed.send(dated(NEXT[["SP500"]], "2008-10-06")).stored == 1


@pytest.mark.parametrize("step", ["W-FRI", "BME"])
def test_weekly_and_monthly_series_are_never_held(feed, step):
    slow = PRICES[["SP500"]].resample(step).last()[-16:]
    assert [feed.send(slow.loc[[date]]).stored for date in slow.index] == [1] * 16


def test_history_comes_in_pieces_backwards_or_for_a_new_symbol(feed):
    feed.send(HISTORY["2008-03":"2008-04"][["SP500"]])
    feed.send(HISTORY["2007-06":"2007-06"][["SP500"]])
    feed.one_by_one(NEXT[["SP500"]][:4][::-1])
    feed.send(HISTORY[::-1][["SP500"]])
    feed.one_by_one(wide(["NASDAQ"], "2003-06-02", "2003-06-11"))
    assert feed.held == []
    assert feed.close("NASDAQ", "2003-06-02")


def test_a_history_that_begins_monthly_is_whole(feed):
    monthly = wide(start="2006-01-01", end="2007-04-30").resample("BME").last()
    assert feed.send(monthly, HISTORY, file="prices.csv").held == 0


def test_rows_years_away_are_left_out_of_a_backtest_unless_confirmed(caplog):
    strays = dated(NEXT, "1998-06-09", "1998-06-10", "2018-06-11")
    spoilt = pd.concat([HISTORY, strays]).sort_index()
    clean = tailwatch.backtest(HISTORY, model="historical")
    pd.testing.assert_frame_equal(tailwatch.backtest(spoilt, model="historical"), clean)
    assert "left out SP500 on 1998-06-09" in caplog.text
    assert len(tailwatch.backtest(spoilt, model="historical", confirm=True)) == len(clean) + 9
