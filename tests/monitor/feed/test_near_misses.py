"""Symbols that are nearly those of a portfolio."""

import pytest

from monitor.feed.near_misses import near_misses
from tests.monitor.prices import wide

PRICES = wide(end="2008-07-31").dropna()
CORE = '[portfolios.core]\nmodel = "historical"\nweights = { SP500 = 0.5, NASDAQ = 0.5 }\n'


@pytest.mark.parametrize(
    ("sent", "meant"),
    [
        *((sent, "KO") for sent in ("ko", "KO.", "KO;", "\uff2b\uff2f", "\u041a\u041e", "K0")),
        ("BRK-B", "BRK.B"),
        ("eur/usd", "EURUSD"),
        ("lBM", "IBM"),
        ("aapl", "AAPL"),
        ("NESTLÉ", "NESTLE"),
    ],
)
def test_what_is_a_near_miss(sent, meant):
    assert near_misses([sent], [meant, "PEP"]) == {sent: [meant]}


def test_other_symbols_are_not():
    assert near_misses(["BIL", "GOOG", "KO", "+"], ["BLL", "GOOGL", "KO", "KOF", "-"]) == {}


def test_the_answer_the_log_the_status_and_the_alert_name_it(bench, caplog):
    core = bench(CORE + "[schedule]\nsettle_seconds = 0\n")
    core.load(PRICES[["SP500"]][:-1])
    core.load(PRICES[["NASDAQ"]][:-1].rename(columns=str.lower))
    assert core.status.problems == [
        'no prices yet for NASDAQ; closes came for "nasdaq", a near miss of NASDAQ'
    ]
    core.load(PRICES[:-1])
    assert core.status.feed.near_misses == []
    receipt = core.feed(PRICES[-1:].rename(columns={"NASDAQ": "NASDAQ."}))
    assert receipt.stored == 2
    assert receipt.notes[0].startswith('"NASDAQ." is a near miss of "NASDAQ"')
    assert receipt.notes[0] in caplog.text
    remark = 'closes came for "NASDAQ.", a near miss of NASDAQ'
    assert core.status.feed.near_misses == [remark]
    core.at("2008-08-02")
    assert remark in core.alerts("missing_price")[0].summary


def test_positions_in_a_near_miss_are_pointed_out(bench):
    core = bench(CORE)
    core.load(PRICES)
    book = {"portfolio": "core", "date": "2008-07-31", "positions": {"SP500": 1, "Nasdaq": 1}}
    assert 'near miss of "NASDAQ"' in core.send(book, "positions").notes[0]
    assert 'closes came for "NASDAQ", a near miss of Nasdaq' in core.status.problems[0]
