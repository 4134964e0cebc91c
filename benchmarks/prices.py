"""The input of the benchmarks: a wide CSV, with dates first and one column for each symbol."""

from pathlib import Path

import numpy as np
import pandas as pd

from models.market.prices import PriceTable


def read_table(path: Path) -> PriceTable:
    frame = pd.read_csv(path, index_col=0, parse_dates=True).sort_index()
    closes = frame.to_numpy(dtype=float)
    dates = frame.index.to_numpy().astype("datetime64[D]")
    return PriceTable(dates, tuple(frame.columns), closes, np.zeros(closes.shape, bool))
