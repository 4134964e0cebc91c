import pandas as pd

from tests.monitor.prices import assert_same_forecasts, wide

BOOK = """
[schedule]
settle_seconds = 0
[portfolios.core]
weights = { SP500 = 0.9, NASDAQ = 0.1 }
model = "historical"
"""


def test_a_weekend_lowers_var_says_why_and_cures_no_breach(bench, offline):
    prices = wide(end="2008-10-13")
    coin = wide(["NASDAQ"], start="2002-01-01").NASDAQ.to_numpy()
    prices = prices.reindex(pd.date_range(prices.index[0], prices.index[-1], name="date"))
    prices["NASDAQ"] = coin[: len(prices)]
    core = bench(BOOK + 'var_limit = 0.02\n[instruments]\nSP500.calendar = "XNYS"')
    core.load(prices[:"2008-10-08"])
    core.feed(prices["2008-10-09":"2008-10-09"])
    core.feed(prices["2008-10-10":"2008-10-10"])
    status = core.status
    assert status.risks[-1].var < 0.005 < 0.02 < status.shut.all_open_var
    assert status.shut.symbols == ["SP500"]
    [use] = status.limits
    assert use.use < 1 < use.all_open_use
    assert use.breach == 1
    core.feed(prices["2008-10-11":])
    assert core.status.shut is None
    assert [alert.cleared for alert in core.alerts("var_limit")] == [False]
    assert_same_forecasts(core.rows(), offline(prices, "-c", core.path, "--portfolio", "core"))


def test_no_day_waits_for_a_monthly_price_but_its_own(bench):
    prices = wide(end="2008-10-31")
    month_ends = prices.groupby(prices.index.to_period("M")).tail(1).index
    prices["NASDAQ"] = prices.NASDAQ[month_ends[:-1]]
    core = bench(BOOK)
    core.load(prices[:"2008-10-20"])
    core.feed(prices["2008-10-21":])
    assert (str(core.status.as_of), core.status.feed.waiting_for) == ("2008-10-30", ["NASDAQ"])
    assert core.alerts("missing_price") == []
