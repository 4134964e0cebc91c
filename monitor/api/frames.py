"""Prices from Python: DataFrames with dates down and symbols across, and paths of files."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import SkipValidation

from models.market.prices import Closes, PriceTable
from monitor import input_caps
from monitor.config.parsing import as_date
from monitor.errors import InputError

Source = pd.DataFrame | pd.Series | str | os.PathLike[str]
Prices = Annotated[Source | Sequence[Source], SkipValidation]


def sources_of(prices: Prices, confirm: bool = False) -> list[Path | Closes]:
    """Each file's path and each DataFrame's closes, in the order given."""
    given: Sequence[Any] = prices if isinstance(prices, list | tuple) and prices else [prices]
    return [
        Path(each) if isinstance(each, str | os.PathLike) else closes_in(each, confirm)
        for each in given
    ]


def closes_in(prices: object, confirm: bool) -> Closes:
    """The closes in a DataFrame or a named Series, by date. NaN is no close."""
    if isinstance(prices, pd.Series):
        if prices.name is None:
            raise InputError('prices: a Series needs its symbol for a name, as in .rename("SPY")')
        prices = prices.to_frame()
    if not isinstance(prices, pd.DataFrame):
        raise InputError(f"prices: give a DataFrame or paths of files, not {prices!r:.60}")
    if prices.columns.nlevels > 1 or prices.index.nlevels > 1:
        raise InputError("prices: it has a MultiIndex; give one row a date and one column a symbol")
    symbols = pd.Index([str(column) for column in prices.columns], dtype=object)
    if {"open", "high", "low", "close"} <= {symbol.lower() for symbol in symbols}:
        raise InputError("prices: each column is a symbol, so keep only the close, and rename it")
    if len(symbols) > input_caps.INSTRUMENTS:
        raise InputError(f"prices: it has over {input_caps.INSTRUMENTS:,} symbols")
    days = pd.Index([as_date(str(label), "the index of prices") for label in prices.index])
    for labels, what in ((symbols, "column"), (days, "date")):
        if labels.has_duplicates:
            raise InputError(f"prices: the {what} {labels[labels.duplicated()][0]} is there twice")
    values = np.empty(prices.shape)
    for i, symbol in enumerate(symbols):
        values[:, i] = _numbers(prices.iloc[:, i], symbol)
    dates, order = np.array(days, "datetime64[D]"), days.argsort()
    confirmed = np.full(values.shape, confirm)
    return PriceTable(dates[order], tuple(symbols), values[order], confirmed).as_closes()


def _numbers(column: "pd.Series[Any]", symbol: str) -> "pd.Series[float]":
    if column.dtype.kind not in "fiuO":
        raise InputError(f"prices: the column {symbol} holds {column.dtype}, and not numbers")
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    if not (bad := column[column.notna() & ~np.isfinite(numbers)]).empty:
        raise InputError(
            f'prices: "{bad.iloc[0]}" in column {symbol}, on {bad.index[0]}, is not a finite number'
        )
    return numbers
