import pandas as pd
import pytest

from tests.monitor.prices import wide

BOOK = '[portfolios.core]\nmodel = "historical"\nlevels = [0.99]\npositions = { SP500 = 10 }\n'
PRICES = wide(["SP500", "WTI"], end="2008-08-29").dropna()
MOVES = PRICES.diff()


def hold(core, date, **positions):
    return core.send({"portfolio": "core", "date": date, "positions": positions}, "positions")


def pnl(core):
    return core.rows().set_index("date").pnl


def test_a_change_supersedes_the_open_forecast_and_counts_from_the_next_day(bench):
    core = bench(BOOK)
    core.feed(PRICES[:"2008-08-20"])
    before = core.status.risks[0].var
    hold(core, "2008-08-20", SP500=30)
    assert core.status.risks[0].var == pytest.approx(3 * before)
    core.feed(PRICES["2008-08-21":])
    assert pnl(core)["2008-08-20"] == pytest.approx(10 * MOVES.SP500["2008-08-20"])
    assert pnl(core)["2008-08-21"] == pytest.approx(30 * MOVES.SP500["2008-08-21"])


def test_a_late_change_leaves_live_forecasts_scored_on_their_own_positions(bench):
    core = bench(BOOK)
    core.feed(PRICES)
    issued = core.rows()
    hold(core, "2008-08-20", WTI=100)
    core.restart()
    assert core.rows()[:-1].equals(issued[:-1])
    assert core.status.units == {"WTI": 100}
    assert "count from the close of 2008-08-29" in core.alerts("late_positions")[0].summary
    hold(core, "2008-08-19", WTI=7)
    assert core.status.units == {"WTI": 100}
    assert "never count" in core.alerts("late_positions")[1].summary


def test_a_history_of_positions_remakes_a_backfilled_record(bench):
    core = bench(BOOK)
    core.load(PRICES)
    hold(core, "2008-08-25", SP500=1)
    hold(core, "2008-08-20", WTI=100)
    assert pnl(core)["2008-08-25"] == pytest.approx(100 * MOVES.WTI["2008-08-25"])
    assert pnl(core)["2008-08-26"] == pytest.approx(MOVES.SP500["2008-08-26"])
    assert core.rows().set_index("as_of").value["2008-08-21"] == 100 * PRICES.WTI["2008-08-21"]
    assert core.alerts() == []


def test_a_position_without_a_price_fails_the_portfolio_until_one_comes(bench):
    core = bench(BOOK)
    core.feed(PRICES)
    hold(core, "2008-08-29", SP500=10, NEW=500)
    alone = core.status.risks[0].var
    assert core.status.state == "failed"
    assert "leave out NEW" in core.status.problems[0]
    core.send({"symbol": "NEW", "date": "2008-08-29", "close": 25.0})
    assert core.status.state == "ok"
    assert core.status.risks[0].var > 1.5 * alone


def test_an_edited_book_counts_from_the_latest_close_and_keeps_the_live_record(bench):
    core = bench(BOOK)
    core.feed(PRICES)
    issued = core.rows()
    core.restart(BOOK.replace("10", "20"))
    assert core.rows()[:-1].equals(issued[:-1])
    assert core.status.risks[0].var == pytest.approx(2 * issued["var"].iloc[-1])


def test_editing_the_cash_keeps_the_positions_that_were_sent(bench):
    core = bench(BOOK + 'currency = "USD"')
    core.feed(PRICES)
    hold(core, "2008-08-29", WTI=100)
    core.restart(BOOK + 'currency = "USD"\ncash.USD = 1000')
    assert core.status.value == pytest.approx(100 * PRICES.WTI.iloc[-1] + 1000)


def test_foreign_positions_and_cash_are_revalued_in_full(bench):
    prices = wide(["SP500", "EURUSD", "EURGBP"])
    core = bench(
        BOOK
        + """currency = "GBP"
        cash = { EUR = 3000, GBP = 50 }
        [instruments]
        SP500.currency = "USD"
        EURUSD.pair = "EUR/USD"
        EURGBP.pair = "EUR/GBP"
        """
    )
    core.feed(prices)
    filled = prices.ffill()
    value = (10 * filled.SP500 / filled.EURUSD + 3000) * filled.EURGBP + 50
    rows = core.rows().dropna(subset="pnl")
    assert list(rows.pnl) == pytest.approx(list(value.diff()[pd.to_datetime(rows.date)]))


def test_buying_an_instrument_whose_close_is_old_alerts_until_one_comes(bench):
    core = bench(BOOK)
    core.feed(PRICES[["SP500"]])
    core.feed(PRICES[["WTI"]][:-10])
    hold(core, "2008-08-29", SP500=10, WTI=500)
    assert "prices in doubt" in core.status.concerns
    core.feed(PRICES[["WTI"]][-10:])
    assert [alert.cleared for alert in core.alerts("missing_price")] == [False, True]
    assert core.status.feed.flagged == {}


@pytest.mark.parametrize("kind", ["positions", "actions", "edit"])
def test_what_is_stored_while_the_daemon_is_stopped_shows_in_the_status(bench, cli, kind):
    core = bench(BOOK)
    core.feed(PRICES)
    core.close()
    assert "take up" not in cli("status", "--json").out
    if kind == "edit":
        core.path.write_text(BOOK.replace("10", "20"))
    else:
        column = "units" if kind == "positions" else "split"
        core.path.with_name("x.csv").write_text(f"date,symbol,{column}\n2008-08-29,SP500,2\n")
        assert cli("import", "x.csv").code == 0
    assert "waiting for `tailwatch run` to take up" in cli("status", "--json").out
    assert cli("explain").code == (0 if kind == "actions" else 2)
