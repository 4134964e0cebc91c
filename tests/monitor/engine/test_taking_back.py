import pandas as pd
import pytest

from monitor.reports.report import report_of
from tests.monitor.prices import assert_same_forecasts, messages, wide

BOOK = """[portfolios.core]
positions = { SP500 = 10, NASDAQ = 5 }
levels = [0.99]
model = "historical"
var_limit = 5000
"""
PRICES = wide(end="2008-08-15")
HISTORY, LIVE = PRICES[:"2008-07-31"], PRICES["2008-08-01":]


def positions(date, **units):
    return {"portfolio": "core", "date": date, "positions": units}


def take_back(frame):
    return [{**message, "withdraw": True} for message in messages(frame)]


def lasting(core):
    last = {alert.condition: alert for alert in core.alerts() if alert.condition}
    return {alert.kind for alert in last.values() if not alert.cleared}


def report(core, date=None):
    with core.database.read() as session:
        date = date and pd.Timestamp(date).date()
        return report_of(session, core.engine.config, "core", date)


@pytest.fixture
def core(bench):
    made = bench(BOOK)
    made.load(HISTORY)
    return made


@pytest.fixture
def clean(core, offline):
    return lambda frame=PRICES: offline(frame, "-c", core.path, "--portfolio", "core")


def test_the_latest_day_goes_back_and_its_right_closes_are_a_live_day(core):
    core.feed(LIVE[:-1])
    status, rows, day = core.status, core.rows(), report(core)
    core.feed(LIVE[-1:] * 0.75)
    assert core.send(take_back(LIVE[-1:])).withdrawn == 2
    assert core.status == status
    assert core.rows().equals(rows)
    assert report(core) == day
    assert core.alerts("restatement")[0].details["removed"] == ["2008-08-15 at 99%"]

    core.feed(LIVE[-1:] * 0.9)
    assert [alert.date.day for alert in core.alerts("exceedance")] == [15, 15]
    assert not core.rows().backfilled.iloc[-2:].any()


def test_a_saturday_leaves_the_record_and_later_live_forecasts_stay_as_issued(core, clean):
    saturday = LIVE[:1].set_axis(pd.to_datetime(["2008-08-02"])) * 0.9
    core.feed(pd.concat([LIVE[:1], saturday, LIVE[1:]]))
    issued, monday = core.rows().set_index("as_of"), report(core, "2008-08-04")
    for symbol in PRICES:
        core.withdraw(symbol=symbol, date="2008-08-02")
    rows, right = core.rows(), clean()
    assert list(rows.as_of) == list(right.as_of)
    assert list(rows.pnl[:-1]) == pytest.approx(list(right.pnl[:-1]))
    assert list(rows["var"][:-1]) == list(issued["var"][rows.as_of[:-1]])
    assert_same_forecasts(rows[-1:], right[-1:])
    assert core.rows("flags").empty
    again = report(core, "2008-08-04")
    assert (again.pnl, again.models) == (monday.pnl, monday.models)
    assert again.restated_pnl == pytest.approx(right.set_index("date").pnl["2008-08-04"])


def test_one_symbol_of_a_day_opens_it_again_until_the_cut_off_and_is_carried_after(core):
    core.feed(LIVE)
    core.withdraw(symbol="SP500", date="2008-08-15")
    assert (str(core.status.as_of), core.status.feed.waiting_for) == ("2008-08-14", ["SP500"])
    core.feed(LIVE[-1:])
    core.at("2008-08-17T12:00")
    core.withdraw(symbol="SP500", date="2008-08-15")
    assert (str(core.status.as_of), core.status.feed.carried) == ("2008-08-15", ["SP500"])
    assert lasting(core) == {"missing_price"}
    core.withdraw(symbol="NASDAQ", date="2008-08-15")
    core.withdraw(symbol="NASDAQ", date="2008-08-05")
    assert lasting(core) == set()
    assert core.rows("flags")[["symbol", "date", "kind"]].values.tolist() == [
        ["NASDAQ", "2008-08-05", "missing"]
    ]


def test_a_stray_date_no_longer_holds_the_headline_or_makes_history_of_live_days(core):
    stray = LIVE[:1].set_axis(pd.to_datetime(["2008-12-01"]))
    core.send([{**m, "confirm": True} for m in messages(stray)], channel="import")
    assert str(core.status.as_of) == "2008-12-01"
    core.withdraw(batch=core.batches()[-1].id)
    assert str(core.status.as_of) == "2008-07-31"
    core.feed(LIVE)
    assert not core.rows().query("as_of >= '2008-08-01'").backfilled.any()


@pytest.mark.parametrize("start", ["1800-01-01", "2008-07-01"])
def test_a_wrong_history_leaves_no_backfilled_forecast_behind(bench, offline, start):
    core, wrong = bench(BOOK), PRICES.copy()
    wrong.loc[start:, "SP500"] = wrong.NASDAQ[start:] * (0.5 if start > "2000" else 50)
    core.at("2008-08-17T12:00")
    core.load(wrong)
    core.withdraw(symbol="SP500", start=start)
    if start < "2000":
        assert (core.status.state, core.status.as_of) == ("waiting", None)
        assert core.rows().empty
        assert [alert.cleared for alert in core.alerts("var_limit")] == [False, True]
    core.restart()
    core.load(PRICES)
    assert_same_forecasts(core.rows(), offline(PRICES, "-c", core.path, "--portfolio", "core"))
    assert core.rows().backfilled[:-1].all()


def test_good_closes_held_behind_a_wrong_file_count_once_it_is_withdrawn(core, clean):
    assert core.load(wide(["WTI"])["2008-06-02":"2008-07-31"].set_axis(["SP500"], axis=1) * 9).held
    wrong = core.batches()[-1].id
    core.feed(LIVE[:1])
    core.feed(LIVE[1:])
    core.withdraw(batch=wrong)
    assert_same_forecasts(core.rows(), clean())
    assert lasting(core) == set()


def test_forecasts_on_a_withdrawn_book_are_made_again_on_the_right_one(core, clean):
    core.feed(LIVE[:2])
    core.send(positions("2008-08-04", SP500=10_000, NASDAQ=5000), "positions")
    core.feed(LIVE[2:4])
    core.send(positions("2008-08-06", SP500=10, NASDAQ=5), "positions")
    core.feed(LIVE[4:])
    assert report(core, "2008-08-04").contributions
    core.withdraw(portfolio="core", date="2008-08-04")
    rows = core.rows()
    assert_same_forecasts(rows, clean())
    assert list(rows.query("as_of >= '2008-08-01' and backfilled").as_of) == [
        "2008-08-04",
        "2008-08-05",
    ]
    assert not report(core, "2008-08-04").contributions
    with core.database.read() as session:
        trail = session.rows("SELECT day(as_of) FROM superseded_risks WHERE value > 1e6")
        assert sorted(trail) == [(4,), (5,), (6,)]  # the last gave way to the correction
        assert session.value("SELECT count(*) FROM outdated_forecasts") == 0


@pytest.mark.parametrize("withdraw_first", [True, False])
def test_positions_for_a_withdrawn_date_count_from_that_date(core, withdraw_first):
    core.feed(LIVE[:2])
    core.send(positions("2008-08-04", SP500=20_000), "positions")
    wrong = core.batches()[-1].id
    core.feed(LIVE[2:])
    assert lasting(core) == {"var_limit"}
    if withdraw_first:
        core.withdraw(batch=wrong)
    core.send(positions("2008-08-04", SP500=20), "positions")
    if not withdraw_first:
        core.withdraw(batch=wrong)
    values = core.rows().query("as_of >= '2008-08-04'").value
    assert list(values) == pytest.approx(list(20 * LIVE.SP500[1:]))
    assert lasting(core) == set()


def test_a_withdrawn_edit_of_the_configuration_stays_withdrawn(core, clean):
    right = clean()
    core.feed(LIVE[:3])
    core.restart(BOOK.replace("SP500 = 10", "SP500 = 10_000"))
    [edit] = [batch for batch in core.batches() if batch.channel == "config"]
    core.feed(LIVE[3:])
    assert "the configuration still has" in core.withdraw(batch=edit.id).notes[1]
    core.restart()
    assert_same_forecasts(core.rows(), right)
