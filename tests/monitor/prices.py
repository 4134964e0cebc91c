"""Real closes for the service's tests, from the demo's data."""

import functools
import io
import json

import pandas as pd

from monitor.demo.data import demo_closes
from monitor.exports.frames import closes_frame


@functools.cache
def _all():
    return closes_frame(demo_closes()).pivot(index="date", columns="symbol", values="close")


def wide(symbols=("SP500", "NASDAQ"), start="2007-06-01", end="2008-10-31"):
    return _all().loc[start:end, list(symbols)].dropna(how="all").copy()


def messages(frame):
    """One dict for each close, date by date."""
    return [
        {"symbol": symbol, "date": f"{date:%Y-%m-%d}", "close": close}
        for (date, symbol), close in frame.stack().dropna().items()
    ]


def by_day(frame):
    return [json.dumps(messages(frame.loc[[date]])) for date in frame.index]


def read_rows(text):
    data = io.BytesIO(text) if isinstance(text, bytes) else io.StringIO(text)
    return pd.read_csv(data)


def assert_same_forecasts(left, right):
    columns = ["model", "as_of", "date", "level", "value", "var", "es", "pnl", "exceeded", "pit"]
    columns += ["recipe"]
    assert len(left) > 0
    left, right = (
        rows[columns].sort_values(["model", "as_of", "level"], ignore_index=True)
        for rows in (left, right)
    )
    pd.testing.assert_frame_equal(left, right, rtol=1e-9, atol=0)
