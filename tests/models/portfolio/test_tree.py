import numpy as np
import pytest

from models.errors import SpecError
from models.forecasting.forecaster import run_days
from models.forecasting.timeline import Timeline
from models.instruments.share import Share
from models.portfolio.book import Book, Portfolio
from models.portfolio.tree import parent_of, relative_to
from tests.models.markets import FIRST, LEVELS, date, plan_of, real_closes, run, table_of

CLOSES = real_closes(FIRST + 6)
CLOSES["WTI"] = np.nan_to_num(CLOSES["WTI"], nan=20.0)
RATE = CLOSES["SPX"][::-1] / 1000
TABLE = table_of(CLOSES | {"FX": RATE})
FX = {"FX": Share.of("FX", pair=("EUR", "USD"))}


def portfolio(book, currency="USD", changes=()):
    return Portfolio(book, currency, FX, changes)


def parent(**members):
    return parent_of(portfolio(Book({})), members)


def test_a_firm_is_forecast_as_its_desks_netted_positions_through_a_change():
    change = ((date(FIRST + 3), Book({"SPX": -2, "WTI": 5})),)
    desks = parent(
        a=portfolio(Book({"SPX": 3, "NDX": 1})),
        b=portfolio(Book({"SPX": -1}, cash={"EUR": 9}), changes=change),
    )
    netted = ((date(FIRST + 3), Book({"SPX": 1, "NDX": 1, "WTI": 5})),)
    flat = portfolio(Book({"SPX": 2, "NDX": 1}, cash={"EUR": 9}), changes=netted)
    plan = plan_of("default")
    for firm in (desks, parent(division=desks)):
        for own, wanted in zip(
            run(plan, Timeline(firm, TABLE)), run(plan, Timeline(flat, TABLE)), strict=True
        ):
            assert own.forecast.quantiles == pytest.approx(wanted.forecast.quantiles)
            assert own.forecast.value == pytest.approx(wanted.forecast.value)


def test_a_foreign_desk_counts_with_its_whole_value_at_each_days_rate():
    desk = portfolio(Book({"NDX": 0.6}, 1000.0), "EUR")
    own = [day.outcome.pnl for day in list(Timeline(desk, TABLE).days())[1:]]
    firm = list(Timeline(parent(desk=desk), TABLE).days())
    rates = RATE[FIRST:]
    assert [day.holdings.value for day in firm] == pytest.approx(1000 * rates)
    wanted = (1000 + np.array(own)) * rates[1:] - 1000 * rates[:-1]
    assert [day.outcome.pnl for day in firm[1:]] == pytest.approx(wanted)


@pytest.mark.parametrize("model", ["default", "ewma", "filtered-historical"])
def test_members_contributions_add_up_to_the_firms_figure(model):
    abroad = portfolio(Book({"NDX": 0.6}, 5000.0, {"USD": 100}), "EUR")
    firm = parent(
        a=portfolio(Book({"SPX": 3})), b=parent(c=abroad, d=portfolio(Book({"SPX": -3, "WTI": 50})))
    )
    *_, last = run_days(plan_of(model), Timeline(firm, TABLE))
    risk, members = last.step(LEVELS).forecast.risks[-1], last.day.holdings.members
    parts = [
        last.scenario_pnl.contributions(risk, member).sum(axis=0) for member in members.values()
    ]
    assert sum(parts) == pytest.approx([risk.var, risk.es])


def test_relative_pnl_is_the_portfolios_less_its_value_times_the_benchmarks_return():
    fund, index = portfolio(Book({"NDX": 2, "SPX": 1})), portfolio(Book({"SPX": 1.0}, 1.0))
    days = list(Timeline(relative_to("fund", fund, index), TABLE).days())
    values, spx = (2 * CLOSES["NDX"] + CLOSES["SPX"])[FIRST:], CLOSES["SPX"][FIRST:]
    wanted = np.diff(values) - values[:-1] * np.diff(spx) / spx[:-1]
    assert [day.outcome.pnl for day in days[1:]] == pytest.approx(wanted)


def test_a_symbol_that_two_desks_take_to_be_in_their_own_currencies_is_refused():
    with pytest.raises(SpecError, match=r"set instruments\.SPX\.currency"):
        parent(a=portfolio(Book({"SPX": 1})), b=portfolio(Book({"SPX": 1}), "EUR"))
