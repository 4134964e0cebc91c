"""The demo's closes: three series that ship inside arch, and the ECB's euro reference rates."""

import itertools
from pathlib import Path

import pandas as pd
from arch.data import nasdaq, sp500, wti

from models.market.prices import Closes
from monitor.files import ReadOptions
from monitor.files.prices import read_prices


def demo_closes() -> Closes:
    """The closes of all the demo's symbols, from 2002 to 2018."""
    rates = read_prices(Path(__file__).with_name("ecb-rates.csv"), ReadOptions()).closes
    series = {
        "SP500": sp500.load()["Adj Close"],
        "NASDAQ": nasdaq.load()["Adj Close"],
        "WTI": wti.load()["DCOILWTICO"].dropna(),
    }
    frame = pd.concat(series).rename_axis(["symbol", "date"]).reset_index(name="close")
    frame = frame[frame["date"].between(rates.dates.min(), rates.dates.max())]
    rows = zip(frame["symbol"], frame["date"].dt.date, frame["close"], itertools.repeat(False))
    return Closes.joined([rates, Closes.of(rows)])
