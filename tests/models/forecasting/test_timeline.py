"""The rules of a trading day, on prices small enough to follow by hand."""

import numpy as np
import pytest

from models.errors import SpecError
from models.forecasting.timeline import Timeline
from models.instruments.share import Share
from models.market.prices import Action
from models.portfolio.book import Book, Portfolio
from tests.models.markets import FIRST, date, table_of, weighted

SHUT = np.nan
PAIRS = {
    "EURUSD": Share.of("EURUSD", pair=("EUR", "USD")),
    "GBPUSD": Share.of("GBPUSD", pair=("GBP", "USD")),
}


def day(number):
    return date(FIRST + number)


def days_of(book, closes, actions=(), **portfolio):
    """Each series stands at its first value until day 0, which gives the first forecast."""
    table = table_of({s: [c[0]] * FIRST + c for s, c in closes.items()}, actions)
    return list(Timeline(Portfolio(book, **portfolio), table).days())


def pnl_of(days):
    return pytest.approx([d.outcome.pnl for d in days[1:]])


def test_units_stay_and_their_value_drifts():
    days = days_of(Book({"A": 2, "B": -1}), {"A": [100, 110, 99], "B": [50, 55, 40]})
    assert pnl_of(days) == [20 - 5, -22 + 15]
    assert [d.holdings.value for d in days] == [150, 165, 158]
    assert days[2].outcome.drivers == (("A", pytest.approx(-22)), ("B", pytest.approx(15)))


def test_weights_are_restored_at_each_close():
    days = days_of(weighted(A=0.6, B=0.4), {"A": [100, 150, 75], "B": [50, 50, 55]})
    assert pnl_of(days) == [300, -300 + 40]
    assert [d.holdings.value for d in days] == [1000] * 3


def test_a_shut_market_is_carried_but_gives_no_return():
    days = days_of(Book({"A": 1, "B": 1}), {"A": [100, SHUT, 120], "B": [50, 51, 53]})
    assert pnl_of(days) == [1, 22]
    assert days[1].holdings.value == 151
    assert days[2].market.returns[-2:, 0] == pytest.approx([np.nan, np.log(1.2)], nan_ok=True)


def test_a_date_on_which_only_others_trade_is_no_day():
    days = days_of(Book({"A": 1}), {"A": [100, SHUT, 120], "B": [50, 51, 53]})
    assert [d.date for d in days] == [day(0), day(2)]


def test_days_count_from_when_every_instrument_has_a_close():
    table = table_of({"A": [1] * 300, "B": [SHUT] * 10 + [1] * 290})
    assert Timeline(Portfolio(Book({"A": 1, "B": 1})), table).dates[0] == day(10)


def test_start_is_the_first_day_to_be_forecast():
    timeline = Timeline(Portfolio(Book({"A": 1})), table_of({"A": [1] * 300}), start=day(20))
    assert timeline.dates[0] == day(19)


@pytest.mark.parametrize(
    ("quoted", "home", "before", "after"),
    [
        ("EUR", "USD", 100 * 1.25, 110 * 1.0),
        ("USD", "EUR", 100 / 1.25, 110 / 1.0),
        ("GBP", "EUR", 100 * 1.5 / 1.25, 110 * 1.6 / 1.0),
        ("GBp", "GBP", 1.0, 1.1),
        ("GBX", "USD", 1.0 * 1.5, 1.1 * 1.6),
    ],
)
def test_foreign_positions_are_fully_revalued(quoted, home, before, after):
    closes = {"A": [100, 110], "EURUSD": [1.25, 1.0], "GBPUSD": [1.5, 1.6]}
    settings = {"currency": home, "instruments": {"A": Share.of("A", quoted), **PAIRS}}
    days = days_of(Book({"A": 3}), closes, **settings)
    assert [d.holdings.value for d in days] == pytest.approx([3 * before, 3 * after])
    assert pnl_of(days) == [3 * (after - before)]
    assert days[1].outcome.drivers == (("A", pytest.approx(3 * (after - before))),)
    assert pnl_of(days_of(weighted(A=1), closes, **settings)) == [1000 * (after / before - 1)]


def test_only_foreign_cash_is_at_risk():
    book = Book({}, cash={"USD": 500, "EUR": 100})
    days = days_of(book, {"EURUSD": [1.25, 1.0]}, currency="USD", instruments=PAIRS)
    assert [d.holdings.value for d in days] == [625, 600]
    assert days[1].outcome.drivers == (("cash EUR", pytest.approx(-25)),)
    assert pnl_of(days) == [-25]


def test_a_missing_exchange_rate_is_named():
    with pytest.raises(SpecError, match='pair = "JPY/USD"'):
        days_of(Book({}, cash={"JPY": 1}), {"EURUSD": [1]}, currency="USD", instruments=PAIRS)


@pytest.mark.parametrize(("counted", "units"), [(None, 4), (day(0), 4), (day(1), 1)])
def test_a_split_multiplies_units_counted_before_it(counted, units):
    split = Action("A", day(1), "split", 4)
    days = days_of(Book({"A": 1}, counted=counted), {"A": [100, 26, 27]}, [split])
    assert pnl_of(days) == [units, units]
    assert [d.holdings.value for d in days] == [25 * units, 26 * units, 27 * units]


def test_a_split_on_a_holiday_counts_at_the_next_close():
    closes = {"A": [100, SHUT, 51], "B": [1, 1, 1]}
    days = days_of(Book({"A": 1, "B": 1}), closes, [Action("A", day(1), "split", 2)])
    assert pnl_of(days) == [0, 2]
    assert [d.holdings.value for d in days] == [101, 101, 103]


def test_a_dividend_is_paid_on_each_new_unit():
    actions = [Action("A", day(n), "dividend", 3) for n in (1, 2)]
    actions.append(Action("A", day(2), "split", 2))
    days = days_of(Book({"A": 10}), {"A": [100, 97, 46]}, actions)
    assert pnl_of(days) == [0, 20 * (46 + 3) - 970]


def test_an_action_of_a_symbol_without_prices_is_ignored():
    days = days_of(Book({"A": 1}), {"A": [100, 101]}, [Action("Z", day(1), "split", 2)])
    assert pnl_of(days) == [1]


def test_difference_instruments_pass_through_zero():
    closes, instruments = {"A": [20, 0, -40, 10]}, {"A": Share.of("A", difference=True)}
    assert pnl_of(days_of(Book({"A": 2}), closes, instruments=instruments)) == [-40, -80, 100]
    days = days_of(weighted(A=1), closes, instruments=instruments)
    assert pnl_of(days) == [50 * -20, 50 * -40, 25 * 50]


def test_differences_add_up_across_a_split_in_the_units_held():
    table = table_of({"A": [100] * FIRST + [100, 96, 48, 39]}, [Action("A", day(2), "split", 2)])
    portfolio = Portfolio(Book({"A": 1}), instruments={"A": Share.of("A", difference=True)})
    timeline = Timeline(portfolio, table)
    days = list(timeline.days())
    assert pnl_of(days) == [-4, 0, -18]
    assert timeline.outcome(days[1], 2).pnl == -18
    assert days[-1].past_pnl(3) == pytest.approx([-4, 0, -18])  # replayed on two units


def test_a_change_holds_from_the_close_of_its_date():
    changes = ((day(1), Book({"A": 5})), (day(2), Book({"B": 1})), (day(9), Book({"A": 9})))
    closes = {"A": [100, 101, 103, 106], "B": [10, 20, 30, 37]}
    assert pnl_of(days_of(Book({"A": 1}), closes, changes=changes)) == [1, 10, 7]


def test_a_book_goes_on_after_selling_what_no_longer_trades():
    closes = {"A": [100, 90, SHUT, SHUT, SHUT], "B": [10, 11, 12, 13, 15]}
    days = days_of(Book({"A": 1}), closes, changes=((day(3), Book({"B": 1})),))
    assert [d.date for d in days] == [day(0), day(1), day(3), day(4)]
    assert [d.outcome.date for d in days[1:]] == [day(1), day(3), day(4)]
    assert pnl_of(days) == [-10, 0, 2]


def test_an_instrument_bought_before_its_first_close_joins_then():
    closes = {"A": [100, 101, 102, 103], "NEW": [SHUT, SHUT, 10, 15]}
    days = days_of(Book({"A": 1}), closes, changes=((day(1), Book({"A": 2, "NEW": 1})),))
    assert pnl_of(days) == [1, 2, 2 + 5]


def test_an_emptied_book_keeps_its_days():
    days = days_of(Book({"A": 1}), {"A": [100, 101, 150]}, changes=((day(1), Book({})),))
    assert pnl_of(days) == [1, 0]
    assert days[-1].holdings.value == 0


@pytest.mark.parametrize("amounts", [{}, {"UNKNOWN": 1}])
def test_a_book_that_was_never_priced_has_no_days(amounts):
    assert days_of(Book(amounts), {"A": [100, 101]}) == []
