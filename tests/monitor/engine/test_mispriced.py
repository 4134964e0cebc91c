"""Closes that are far from the price that was stated for their day."""

from tests.monitor.prices import wide

PRICES = wide(["SP500"], end="2008-07-31")


def settings(price):
    return (
        f"[instruments.SP500]\nprice = {price}\n[portfolios.core]\nmodel = 'historical'\n"
        "positions.SP500 = 1\npositions_date = 2008-07-18\n"
    )


def test_they_alert_until_the_price_is_corrected(bench):
    core = bench(settings(12_600))
    core.load(PRICES[:"2008-07-25"])
    core.feed(PRICES["2008-07-28":])
    assert core.status.approximations.mispriced == ("SP500",)
    assert "its close of 1260.68 on 2008-07-18 is far from" in core.status.notes[0]
    core.restart(settings(1_260))
    assert core.status.notes == []
    assert [alert.cleared for alert in core.alerts("mispriced")] == [False, True]
