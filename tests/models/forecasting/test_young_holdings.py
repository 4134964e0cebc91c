"""New listings, proxies and holdings that are left out, on invented prices of known risk."""

import dataclasses

import numpy as np
import pytest

from models.analysis.positions import value_book
from models.analysis.replay import replay, span_of
from models.analysis.shock import shock
from models.analysis.stressed import stressed_risk
from models.forecasting.forecaster import run_days
from models.forecasting.timeline import Timeline
from models.instruments.contracts import Option
from models.instruments.share import Share
from models.market.curves import Curve
from models.market.prices import Action
from models.portfolio.book import Book, Portfolio, StatedValue
from models.portfolio.tree import parent_of
from models.spec import BUILT_IN_MODELS
from tests.models.markets import FIRST, date, plan_of, run, table_of, weighted

DAYS = 700
_INDEX, _OWN = np.random.default_rng(3).standard_normal((2, DAYS)) * [[0.01], [0.015]]
INDEX, WHOLE = 100 * np.exp(_INDEX.cumsum()), 20 * np.exp((1.2 * _INDEX + _OWN).cumsum())


def prices(closes, days=DAYS, **others):
    """With only so many of the listing's last closes."""
    new = np.where(np.arange(DAYS) >= DAYS - closes, WHOLE, np.nan)
    return table_of({s: c[:days] for s, c in {"INDEX": INDEX, "NEW": new, **others}.items()})


def holding(book, currency=None, **terms):
    return Portfolio(book, currency, {"NEW": dataclasses.replace(Share.of("NEW"), **terms)})


def last_day(portfolio, table):
    timeline = Timeline(portfolio, table)
    return timeline.day(timeline.dates.size - 1)


def last_close(model, portfolio, table):
    [closed] = run_days(plan_of(model), Timeline(portfolio, table, date(DAYS)))
    return closed


@pytest.mark.parametrize("model", BUILT_IN_MODELS)
@pytest.mark.parametrize("proxy", [None, "INDEX"])
@pytest.mark.parametrize("hedge", [1, -1])
def test_a_short_history_gives_about_the_var_of_the_whole(model, proxy, hedge):
    portfolio = holding(weighted(NEW=1, INDEX=hedge), proxy=proxy)
    whole, *short = (
        last_close(model, portfolio, prices(closes)).step((0.95,)).forecast.risks[0].var
        for closes in (DAYS, 5, 30, 200, *[0] * bool(proxy))
    )
    assert 0.7 < short[0] / whole < 1.8  # its four returns happen to be large
    assert np.array(short[1:]) / whole == pytest.approx(1.05, abs=0.3)


def test_a_listing_in_the_opening_book_is_forecast_as_if_bought_on_its_first_day():
    book, table, plan = Book({"INDEX": 1, "NEW": 5}), prices(8), plan_of("t-copula")
    bought = Portfolio(Book({"INDEX": 1}), changes=((date(DAYS - 8), book),))
    later = run(plan, Timeline(bought, table, date(DAYS - 7)))
    opening = run(plan, Timeline(Portfolio(book), table))
    assert len(opening) == 8
    assert [step.forecast for step in opening] == [step.forecast for step in later]


def test_early_days_change_no_later_figure_and_later_closes_no_early_one():
    portfolio, plan = Portfolio(weighted(INDEX=1, NEW=1)), plan_of("default", refit=100)
    table = prices(FIRST + 5)
    timeline = Timeline(portfolio, table)
    steps = run(plan, timeline)
    shared = prices(FIRST + 5, INDEX=INDEX + 0 * table.closes[:, 1]).select(table.symbols)
    assert timeline.early_days == FIRST
    assert [s.forecast for s in steps[FIRST:]] == [
        s.forecast for s in run(plan, Timeline(portfolio, shared))
    ]
    assert steps[FIRST].outcome.as_of == steps[FIRST - 1].forecast.as_of
    assert run(plan, Timeline(portfolio, table.through(date(DAYS - FIRST)))) == steps[:6]


def test_a_proxied_forecast_uses_no_later_close_and_survives_a_resumption():
    portfolio, plan = holding(Book({"NEW": 5}), proxy="INDEX", last_price=9.0), plan_of("default")
    timeline = Timeline(portfolio, prices(10), date(DAYS - 14))
    steps = run(plan, timeline)
    for known in (3, 9):
        cut = Timeline(portfolio, prices(10, DAYS - 15 + known), date(DAYS - 14))
        assert run(plan, cut) == steps[:known]
        *_, closed = run_days(plan, cut)
        assert run(plan, timeline, closed) == steps[known:]


def test_own_closes_take_over_without_a_jump_and_no_draw_is_ever_pnl():
    portfolio = holding(Book({"NEW": 5}), proxy="INDEX", last_price=900.0)
    days = list(Timeline(portfolio, prices(3), date(DAYS - 4)).days())
    stood_in = 5 * 900 * (INDEX[-4:-2] / INDEX[-5:-3] - 1)
    assert [d.outcome.pnl for d in days[1:]] == pytest.approx([*stood_in, *5 * np.diff(WHOLE[-3:])])
    assert [d.holdings.value for d in days] == pytest.approx([4500, 4500, *5 * WHOLE[-3:]])
    assert [d.holdings.approximations.standing_in.share for d in days] == [1, 1, 0, 0, 0]


def test_tracking_learns_nothing_from_the_pnl_of_a_stand_in():
    timeline = Timeline(
        holding(weighted(NEW=1, INDEX=-1), proxy="INDEX"), prices(0), date(DAYS - 5)
    )
    *_, last = run_days(plan_of("default"), timeline)
    assert not last.state.log_tracking.any()


def test_a_split_of_the_proxy_is_not_lent():
    split = INDEX / np.where(np.arange(DAYS) >= 600, 4, 1)
    table = dataclasses.replace(
        prices(5, INDEX=split), actions=(Action("INDEX", date(600), "split", 4),)
    )
    portfolio = holding(Book({"NEW": 1}), proxy="INDEX")
    assert last_day(portfolio, table).past_pnl(250) == pytest.approx(
        last_day(portfolio, prices(5)).past_pnl(250)
    )


def test_stress_tests_use_the_lent_history():
    crash = INDEX * np.where(np.arange(DAYS) >= 100, 0.8, 1)
    closed = last_close(
        "t-copula", holding(weighted(NEW=1, INDEX=1e-9), proxy="INDEX"), prices(30, INDEX=crash)
    )
    day = closed.day
    assert replay(day, span_of(day, date(100), date(100))).whole.pnl < -100
    stressed = stressed_risk(day, 0.99)
    assert (stressed.start <= date(100) <= stressed.end, stressed.proxied) == (True, ["NEW"])
    assert -45 < shock(closed.state, day, {"INDEX": -0.03}).pnl < -20


@pytest.mark.parametrize(
    ("stated", "price", "value"),
    [({}, 7.0, 70), ({"NEW": StatedValue(120)}, None, 120), ({}, None, 10 * INDEX[-1])],
)
def test_units_without_a_close_are_sized_by_price_statement_or_proxy(stated, price, value):
    portfolio = holding(Book({"NEW": 10}, stated=stated), proxy="INDEX", last_price=price)
    found = value_book(portfolio, prices(0))
    assert found.value == last_day(portfolio, prices(0)).holdings.value == pytest.approx(value)
    assert ("the proxy's price" in found.notes[1]) == (not stated and not price)


def test_what_is_left_out_is_a_share_of_gross_exposure_in_the_portfolios_currency():
    stated = {
        "NEW": StatedValue(-100),
        "FUND": StatedValue(50, "EUR", "it has no symbol"),
        "YEN": StatedValue(1e6, "JPY", "it has no symbol"),
    }
    book = Book({"INDEX": 800 / INDEX[-1], "NEW": -4}, stated=stated)
    portfolio = Portfolio(book, "USD", {"EURUSD": Share.of("EURUSD", pair=("EUR", "USD"))})
    holdings = last_day(portfolio, prices(0, EURUSD=np.full(DAYS, 2.0))).holdings
    shares = holdings.approximations
    assert (shares.left_out.share, holdings.value) == pytest.approx((0.2, 800))
    assert (set(shares.left_out.symbols), shares.worth_unknown) == (set(stated), ("YEN",))


def test_a_parent_adds_up_what_its_members_leave_out_and_stand_in_for():
    index = 700 / INDEX[-1]
    books = {
        "a": Book({"INDEX": index, "GONE": 1}, stated={"GONE": StatedValue(50)}),
        "b": Book({"NEW": 4, "GONE": 1}, stated={"NEW": StatedValue(200)}),
    }
    members = {name: holding(book, proxy="INDEX") for name, book in books.items()}
    parent = parent_of(holding(Book({}), proxy="INDEX"), members)
    shares = last_day(parent, prices(0)).holdings.approximations
    assert (shares.left_out.share, shares.proxied.share) == pytest.approx((0.1, 0.2))


def test_an_options_underlying_borrows_history_but_needs_a_close_and_keeps_its_pnl():
    def timeline(closes, proxy):
        portfolio = holding(Book({"CALL": 1, "INDEX": 1}), "USD", proxy=proxy)
        terms = {**portfolio.instruments, "CALL": Option("NEW", "call", WHOLE[-1], date(DAYS + 60))}
        curves = {"USD": Curve("USD", (), None, 2.0)}
        portfolio = dataclasses.replace(portfolio, instruments=terms, curves=curves)
        return Timeline(portfolio, prices(closes))

    lent, plain = (list(timeline(30, proxy).days()) for proxy in ("INDEX", None))
    assert [d.outcome.pnl for d in lent[1:]] == pytest.approx([d.outcome.pnl for d in plain[1:]])
    assert lent[-1].holdings.approximations.proxied.symbols == ("CALL",)
    assert not timeline(0, "INDEX").dates.size


def test_a_proxy_without_prices_lends_nothing_and_the_note_says_so():
    day = last_day(holding(weighted(NEW=1, INDEX=1), proxy="NONE"), prices(30))
    assert day.holdings.approximations.short_history.share == pytest.approx(0.5)
    assert "its proxy NONE has no earlier ones" in day.holdings.notes["NEW"]
