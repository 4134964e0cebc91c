"""Random walks of 1% a weekday, of which only some closes are seen."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from models.backtest.battery import backtest
from models.forecasting.forecaster import run_days
from models.forecasting.timeline import Timeline
from models.market.prices import PriceTable
from models.portfolio.book import Book, Portfolio
from monitor.clock.trading_calendar import TradingCalendar
from tests.models.markets import plan_of

WEEKDAYS = pd.bdate_range("2019-01-01", "2025-12-31")
ONE_DAY = 2.326 * 0.01
MODELS = ["default", "t-copula", "historical", "filtered-historical", "ewma"]


def walk(dates, seed, volatility=0.01):
    steps = np.random.default_rng(seed).normal(0, volatility, len(dates))
    return pd.Series(100 * np.exp(steps.cumsum()), dates)


def timeline_of(slow, other=None, calendars=None, start="2025-08-01"):
    """Nearly all of the money is in the slow series."""
    other = walk(WEEKDAYS, 2) if other is None else other
    frame = pd.DataFrame({"SLOW": slow, "OTHER": other})
    dates, closes = frame.index.to_numpy().astype("datetime64[D]"), frame.to_numpy()
    table = PriceTable(dates, ("SLOW", "OTHER"), closes, closes < 0)
    calendars = {symbol: TradingCalendar(name) for symbol, name in (calendars or {}).items()}
    portfolio = Portfolio(Book({"SLOW": 1.0, "OTHER": 0.01}, 1.0), calendars=calendars)
    return Timeline(portfolio, table, pd.Timestamp(start).date())


def var_by_day(timeline, model="t-copula"):
    """The 99% VaR in multiples of one weekday's, by the day that it was scored on."""
    plan = plan_of(model)
    var = [closed.step((0.99,)).forecast.risks[0].var for closed in run_days(plan, timeline)]
    return pd.Series(var[:-1], pd.DatetimeIndex(timeline.dates[1:])) / ONE_DAY


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("calendars", [None, {"SLOW": "mon-fri", "OTHER": "24/7"}])
def test_a_stock_beside_a_coin_adds_no_risk_at_the_weekend(model, calendars):
    coin = walk(pd.date_range("2019-01-01", "2025-12-31"), 2)
    var = var_by_day(timeline_of(walk(WEEKDAYS, 1), coin, calendars, "2025-11-20"), model)
    assert var[var.index.day_of_week >= 5].max() < 0.015
    assert var[var.index.day_of_week < 5].between(0.7, 1.3).all()


@pytest.mark.parametrize("model", ["default", "historical"])
@pytest.mark.parametrize("repeated", [False, True], ids=["gaps", "repeated"])
@pytest.mark.parametrize(("rule", "days"), [("W-WED", 5), ("2W-FRI", 10), ("BME", 21), ("BMS", 21)])
def test_a_periodic_price_counts_on_its_own_days_with_its_whole_move(model, repeated, rule, days):
    slow = walk(WEEKDAYS, 1)[pd.date_range("2019-01-01", "2025-12-31", freq=rule)]
    seen = slow.reindex(WEEKDAYS).ffill() if repeated else slow
    var = var_by_day(timeline_of(seen, start="2025-10-28"), model)
    priced = var.index.isin(slow.index)
    assert var[~priced].max() < 0.015
    assert (var[priced] / days**0.5).between(0.6, 1.5).all()


@pytest.mark.parametrize("model", ["t-copula", "historical"])
def test_a_long_holiday_adds_nothing_and_the_day_after_it_has_the_whole_gap(model):
    shanghai = TradingCalendar("XSHG")
    slow = walk(WEEKDAYS, 1)[[shanghai(day.date()) for day in WEEKDAYS]]
    var = var_by_day(timeline_of(slow, None, {"SLOW": "XSHG"}, "2025-09-25"), model)
    assert var["2025-10-01":"2025-10-08"].max() < 0.015
    assert var["2025-10-09"] / var["2025-09-30"] == pytest.approx(7**0.5, rel=0.1)


def test_without_a_calendar_a_gap_counts_once_it_is_seen_and_never_before():
    slow = walk(WEEKDAYS, 1)
    timeline = timeline_of(slow.drop(slow["2025-12-09":"2025-12-09"].index), start="2025-12-05")
    var, whole = var_by_day(timeline), var_by_day(timeline_of(slow, start="2025-12-05"))
    assert var[:"2025-12-09"].tolist() == whole[:"2025-12-09"].tolist()
    assert var["2025-12-10"] / var["2025-12-09"] == pytest.approx(2**0.5, rel=0.03)


def test_a_series_that_has_ended_is_neither_riskless_nor_ever_riskier():
    var = var_by_day(timeline_of(walk(WEEKDAYS, 1)[:"2025-01-31"], start="2025-12-01"))
    assert var.between(0.7, 1.3).all()


def test_a_holiday_that_a_series_without_a_calendar_shares_hides_no_risk():
    new_york = TradingCalendar("XNYS")
    days = WEEKDAYS[[new_york(day.date()) for day in WEEKDAYS]]
    var = var_by_day(timeline_of(walk(days, 1), walk(days, 2), {"SLOW": "XNYS"}, "2025-12-20"))
    assert var.between(0.7, 1.3).all()


def test_ten_days_of_a_weekly_price_are_two_of_its_moves():
    slow = walk(WEEKDAYS, 1)
    timeline = timeline_of(slow[slow.index.day_of_week == 2], start="2025-12-29")
    *_, last = run_days(plan_of("t-copula"), timeline)
    var = last.scenario_pnl.over(10).forecast((0.99,)).risks[0].var
    assert var / ONE_DAY == pytest.approx(10**0.5, rel=0.2)


def test_days_without_risk_or_pnl_do_not_count_in_a_backtest():
    pnl, var = np.tile([-2.0, 0.5, 0.0, 0.0], 50), np.tile([1.0, 1.0, 1.0, 0.0], 50)
    kept = var > 0
    assert dataclasses.asdict(backtest(pnl, var, 0.95)) == dataclasses.asdict(
        backtest(pnl[kept], var[kept], 0.95)
    )
    assert backtest(pnl, var, 0.95).observations == 150
