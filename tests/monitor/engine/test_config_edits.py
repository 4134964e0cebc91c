"""Edits of the configuration, once a portfolio has a live record."""

import pytest

from monitor.config.load import load_config
from monitor.errors import InputError
from tests.monitor.prices import wide

PRICES = wide(["SP500", "WTI", "EURUSD"], end="2008-08-29").dropna()
RATE = '[instruments.EURUSD]\npair = "EUR/USD"\n'
IN_EUROS = '[instruments.WTI]\ncurrency = "EUR"\n'


def book(more="", **units):
    positions = "".join(f"positions.{symbol} = {n}\n" for symbol, n in units.items())
    return f'[portfolios.core]\nmodel = "historical"\ncurrency = "USD"\n{positions}{more}\n'


def split(core, date, ratio, prices):
    prices.loc[date:, "SP500"] /= ratio
    core.send({"symbol": "SP500", "date": date, "split": ratio}, "actions")


@pytest.mark.parametrize("dated", ["", "positions_date = 2008-01-02"])
def test_an_edited_number_is_units_now_and_the_others_keep_their_splits(bench, dated):
    core, prices = bench(book(dated, SP500=10, WTI=5)), PRICES.copy()
    split(core, "2008-08-20", 4, prices)
    core.feed(prices[:"2008-08-22"])
    core.restart(book(dated, SP500=10, WTI=6))
    assert core.status.units == {"SP500": 40, "WTI": 6}
    core.restart(book(dated, SP500=50, WTI=6))
    assert core.status.units == {"SP500": 50, "WTI": 6}
    split(core, "2008-08-27", 2, prices)
    core.feed(prices["2008-08-23":])
    core.restart(book(dated, SP500=50, WTI=7))
    core.restart()
    assert core.status.units == {"SP500": 100, "WTI": 7}


def test_a_date_given_to_an_edited_book_leaves_the_record_alone(bench):
    core, prices = bench(book(SP500=10)), PRICES.copy()
    split(core, "2008-08-20", 4, prices)
    core.feed(prices)
    core.restart(book(SP500=50))
    issued = core.rows()
    core.restart(book("positions_date = 2008-08-01", SP500=50))
    assert core.status.units == {"SP500": 200}
    assert core.rows()[:-3].equals(issued[:-3])


def test_editing_the_positions_keeps_the_cash_that_was_sent(bench):
    core = bench(book("cash.USD = 1", SP500=10))
    core.feed(PRICES)
    sent = {"positions": {"SP500": 10}, "cash": {"USD": 5000}}
    core.send({"portfolio": "core", "date": "2008-08-29", **sent}, "positions")
    core.restart(book("cash.USD = 1", SP500=11))
    assert core.status.value == pytest.approx(11 * PRICES.SP500.iloc[-1] + 5000)


@pytest.mark.parametrize(
    ("before", "refusal"),
    [
        (book(SP500=10, WTI=5) + IN_EUROS + RATE, "WTI must keep its currency"),
        (book("cash.EUR = 100", SP500=10) + RATE, "once held, no exchange rate turns EUR"),
    ],
    ids=["position", "cash"],
)
def test_settings_that_value_the_past_may_not_be_dropped(bench, before, refusal):
    core = bench(before)
    core.feed(PRICES)
    issued = core.rows()
    core.path.write_text(book(SP500=10))
    with pytest.raises(InputError, match=refusal):
        core.engine.check(load_config(core.path))
    core.restart(book(SP500=10) + IN_EUROS + RATE)
    assert core.status.state == "ok"
    assert core.rows()[:-3].equals(issued[:-3])


def test_settings_may_be_dropped_as_a_correction_or_with_a_backfilled_record(bench):
    core = bench(book(SP500=10, WTI=5) + IN_EUROS + RATE)
    core.load(PRICES[:-2])
    core.restart(book(SP500=10))
    core.restart(book(SP500=10, WTI=5) + IN_EUROS + RATE)
    core.feed(PRICES[-2:])
    core.restart(book(SP500=10, WTI=5))
    assert core.status.value == pytest.approx(PRICES.iloc[-1] @ [10, 5, 0])


def test_a_sold_instrument_may_be_corrected_but_not_lose_its_currency(bench):
    core = bench(book(SP500=10, WTI=5) + IN_EUROS + RATE)
    core.feed(PRICES)
    core.path.write_text(book(SP500=10) + RATE + "[instruments.WTI]\nlast_day = 2008-08-29")
    with pytest.raises(InputError, match="WTI must keep its currency"):
        core.engine.check(load_config(core.path))
    core.restart(book(SP500=10) + IN_EUROS.replace("EUR", "USD"))
    assert core.status.state == "ok"


def test_a_weight_that_becomes_the_same_number_of_units_is_an_edit(bench):
    core, prices = bench(book("weights.SP500 = 1")), PRICES.copy()
    split(core, "2008-08-20", 4, prices)
    core.feed(prices)
    core.restart(book(SP500=1))
    assert core.status.units == {"SP500": 1}


@pytest.mark.parametrize("split_first", [False, True])
def test_dating_the_opening_book_keeps_its_record_unless_that_changes_its_units(bench, split_first):
    core = bench(book(SP500=10))
    past_split = {"symbol": "SP500", "date": "2001-01-02", "split": 2}
    core.send([past_split] * split_first, "actions")
    core.feed(PRICES)
    issued = core.rows()
    core.restart(book("positions_date = 2008-01-02", SP500=10))
    core.send(past_split, "actions")
    assert core.status.units == {"SP500": 10}
    assert core.rows().equals(issued) != split_first


def test_an_edit_counts_at_once_and_outlasts_positions_sent_for_an_open_day(bench):
    core = bench(book(SP500=10))
    core.feed(PRICES[:-1])
    core.send({"portfolio": "core", "date": "2008-08-29", "positions": {"WTI": 1}}, "positions")
    core.restart(book(SP500=11))
    assert core.status.units == {"SP500": 11}
    core.feed(PRICES[-1:])
    assert core.status.units == {"SP500": 11}
