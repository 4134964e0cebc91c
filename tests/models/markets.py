"""Prices, and short ways to run a model on them."""

import functools

import numpy as np
from arch.data import nasdaq, sp500, wti

from models.forecasting.forecaster import Plan, run_days
from models.forecasting.timeline import Timeline
from models.market.prices import PriceTable
from models.portfolio.book import Book, Portfolio
from models.spec import BUILT_IN_MODELS, FIRST_FORECAST_RETURNS

FIRST = FIRST_FORECAST_RETURNS  # the row of the first forecast
LEVELS = (0.95, 0.975, 0.99)


def date(row):
    return np.busday_offset("2020-01-01", row).item()


def table_of(columns, actions=(), confirmed=()):
    """Closes on consecutive weekdays. ``confirmed`` lists (row, column) cells."""
    closes = np.column_stack(list(columns.values())).astype(float)
    flags = np.zeros(closes.shape, bool)
    for cell in confirmed:
        flags[cell] = True
    dates = np.busday_offset("2020-01-01", np.arange(len(closes)))
    return PriceTable(dates, tuple(columns), closes, flags, tuple(actions))


@functools.cache
def _bundled():
    stocks = sp500.load()["Adj Close"]
    oil = wti.load()["DCOILWTICO"].reindex(stocks.index)
    return {"NDX": nasdaq.load()["Adj Close"], "SPX": stocks, "WTI": oil}


def real_closes(days):
    """arch's S&P 500, NASDAQ and oil prices from January 1999. Oil has holidays of its own."""
    return {symbol: closes.to_numpy()[:days].copy() for symbol, closes in _bundled().items()}


def sp500_returns(days=1000):
    return np.diff(np.log(real_closes(days + 1)["SPX"]))


def weighted(**weights):
    return Book(weights, 1000.0)


def plan_of(name, cron=None, **settings):
    """A built-in model, with few scenarios to be quick."""
    spec = BUILT_IN_MODELS[name]
    if spec.method == "copula":
        settings = {"scenarios": 1024, **settings}
    return Plan(spec.with_settings(settings), LEVELS, cron)


def run(plan, timeline, after=None):
    return [closed.step(plan.levels) for closed in run_days(plan, timeline, after)]


def steps_of(plan, book, closes, **portfolio):
    return run(plan, Timeline(Portfolio(book, **portfolio), table_of(closes)))
