"""The demo's closes: three series that ship inside arch, the ECB's euro reference rates, and
two invented yields.
"""

import datetime
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
from arch.data import nasdaq, sp500, wti

from models.market.prices import Closes
from monitor.files import ReadOptions
from monitor.files.prices import read_prices


def demo_closes() -> Closes:
    """The real closes, from 2002 to 2018."""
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


def invented_yields() -> Closes:
    """Two zero rates in percent, on the S&P 500's days. They are invented, and no market's.

    Each wanders about a fixed level, by seeded noise, and tends to fall when the index does.
    """
    returns = sp500.load()["Adj Close"].pct_change().loc["2002":]
    common, *own = np.random.default_rng(0).standard_normal((3, len(returns)))
    rows: list[tuple[str, datetime.date, float, bool]] = []
    for (symbol, level), noise in zip(
        {"INVENTED2Y": 2.5, "INVENTED10Y": 4.0}.items(), own, strict=True
    ):
        changes = 1.5 * returns + 0.05 * common + 0.02 * noise
        gaps = itertools.accumulate(changes, lambda gap, change: 0.995 * gap + change)
        for day, gap in zip(returns.index, gaps, strict=True):
            rows.append((symbol, day.date(), round(level + gap, 3), False))
    return Closes.of(rows)
