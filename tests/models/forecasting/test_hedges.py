"""Tight hedges and large trades, on invented funds whose spread is known."""

import dataclasses

import numpy as np
import pytest

from models.analysis.snapshot import Snapshot
from models.forecasting import checkpoint
from models.forecasting.forecaster import ClosedDay, Plan
from models.forecasting.scenario_pnl import ScenarioPnl
from models.forecasting.timeline import Timeline
from models.market.prices import PriceTable
from models.portfolio.book import Book, Portfolio
from models.spec import BUILT_IN_MODELS
from monitor.demo.data import demo_closes

PREMIUM = 2e-4  # the standard deviation of a fund's price around its index
HEDGE = Book({"INDEX": 1, "FUND": -1}, 1.0)


@pytest.fixture(scope="module")
def table():
    real = PriceTable.of(demo_closes()).select(["SP500", "WTI"])
    rows = np.flatnonzero(~np.isnan(real.closes).any(axis=1))[-1100:]
    index, oil = real.closes[rows].T
    fund = index * (1 + PREMIUM * np.random.default_rng(1).standard_normal(index.size))
    inverse = np.cumprod(np.append(100, 2 - index[1:] / index[:-1]))
    closes = np.column_stack([index, fund, inverse, oil])
    symbols = "INDEX", "FUND", "INVERSE", "OIL"
    return PriceTable(real.dates[rows], symbols, closes, np.zeros(closes.shape, bool))


def last_day(table, portfolio, model="default"):
    timeline = Timeline(portfolio, table.select(portfolio.all_series()), table.dates[-35].item())
    return Snapshot.reached(Plan(BUILT_IN_MODELS[model], (0.99,)), timeline)


def var(pnl):
    return pnl.forecast((0.99,)).risks[0].var


def test_the_scenarios_of_twins_have_the_risk_of_their_spread(table):
    pnl = last_day(table, Portfolio(HEDGE)).latest.scenario_pnl
    # Differenced noise has a deviation of sqrt(2) premiums, and of sqrt(1.5) given the day before.
    assert pnl.pnl.std() == pytest.approx(1.5**0.5 * PREMIUM, rel=0.2)
    assert pnl.state.model.components.labels(("FUND", "INDEX"))[1] == "FUND/INDEX #2"


def test_an_exact_inverse_leaves_no_risk(table):
    both = Portfolio(Book({"INDEX": 1, "INVERSE": 1}, 1.0))
    assert abs(var(last_day(table, both).latest.scenario_pnl)) < 1e-9


def test_a_spread_that_reverts_has_far_less_than_the_square_root_rule_gives(table):
    ten_days = last_day(table, Portfolio(HEDGE)).latest.scenario_pnl.over(10)
    rule = 2.33 * 2**0.5 * PREMIUM * 10**0.5
    assert 2.33 * PREMIUM < var(ten_days) < 0.5 * rule


@pytest.mark.parametrize("before", [{"INDEX": 1, "FUND": 0.5}, {"OIL": 1}])
def test_var_after_a_trade_is_that_of_a_book_that_was_always_held(table, before):
    traded = Portfolio(Book(before, 1.0), changes=((table.dates[-2].item(), HEDGE),))
    found, always = (last_day(table, each).latest for each in (traded, Portfolio(HEDGE)))
    assert var(found.scenario_pnl) == pytest.approx(var(always.scenario_pnl), rel=1e-3)


def test_a_trial_trade_gives_what_booking_it_would(table):
    long = last_day(table, Portfolio(Book({"INDEX": 1, "FUND": 0.5}, 1.0)))
    hedged = last_day(table, Portfolio(HEDGE)).latest
    day = long.holding(hedged.day.holdings.held, long.day)
    tried = ScenarioPnl.of(long.state_for(day), day)
    assert var(tried) == pytest.approx(var(hedged.scenario_pnl), rel=1e-3)


def test_twins_survive_a_checkpoint(table):
    latest = last_day(table, Portfolio(HEDGE)).latest
    again = ClosedDay(latest.day, checkpoint.decode(checkpoint.encode(latest.state)))
    assert var(again.scenario_pnl) == var(latest.scenario_pnl)


def test_a_twin_that_is_shut_hedges_nothing(table):
    ended = {"FUND": lambda date: date <= table.dates[-1].item()}
    pnl = last_day(table, Portfolio(HEDGE, calendars=ended)).latest.scenario_pnl
    assert not pnl.scenarios.select().values[0].any()
    assert pnl.pnl.std() > 10 * PREMIUM


def test_a_hedge_that_pays_carry_has_it_in_its_var_over_several_days(table):
    carry = 2 * PREMIUM
    growing = table.closes * (1 + carry) ** np.outer(np.arange(table.dates.size), [0, 1, 0, 0])
    paying = last_day(dataclasses.replace(table, closes=growing), Portfolio(HEDGE))
    assert 20 * carry < var(paying.latest.scenario_pnl.over(20)) < 30 * carry
