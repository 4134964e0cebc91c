"""A portfolio's accepted closes, and the levels of the risk factors that are read from them."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from models.market.factors import RiskFactor
from models.market.prices import NO_DATE, PriceTable
from models.numerics.arrays import Dates, Floats, Integers

T = TypeVar("T")


class Quotes:
    """A table of closes. What is worked out from it is kept, since every day asks for the same."""

    def __init__(self, table: PriceTable) -> None:
        self.table, self.dates = table, table.dates
        self._columns = {symbol: i for i, symbol in enumerate(table.symbols)}
        self._kept: dict[object, Any] = {}

    def kept(self, key: object, work: Callable[[], T]) -> T:
        if key not in self._kept:
            self._kept[key] = work()
        found: T = self._kept[key]
        return found

    def closes(self, symbol: str) -> Floats:
        """On each date, or NaN."""
        if symbol not in self._columns:
            return np.full(self.dates.size, np.nan)
        return self.table.closes[:, self._columns[symbol]]

    def row(self, date: np.datetime64) -> int:
        """That of the last date on or before this one."""
        return int(np.searchsorted(self.dates, date, "right")) - 1

    def latest(self, symbols: Sequence[str], date: np.datetime64) -> tuple[Floats, Integers]:
        """Each symbol's last close by that date, and its row. Without one, NaN and -1."""
        columns, row = np.array([self._columns.get(s, -1) for s in symbols]), self.row(date)
        rows = np.where(columns >= 0, row, -1)
        if row < 0 or not self._columns:
            return np.full(columns.size, np.nan), np.full(columns.size, -1)
        for i in np.flatnonzero((rows >= 0) & np.isnan(self.table.closes[row, columns])):
            own = self._quoted_rows(int(columns[i]))
            earlier = int(np.searchsorted(own, row))
            rows[i] = own[earlier - 1] if earlier else -1
        return np.where(rows >= 0, self.table.closes[rows, columns], np.nan), rows

    def first_date(self, symbols: Sequence[str]) -> np.datetime64:
        """The first on which any of them has a close, or NaT."""
        rows = [self.first_rows[symbol] for symbol in symbols if symbol in self.first_rows]
        first: np.datetime64 = self.dates[min(rows)] if rows else NO_DATE
        return first

    def first_level(self, factor: RiskFactor) -> np.datetime64:
        """The first date on which it has a level, of its own or its proxy's."""
        return self.first_date([*factor.series, *filter(None, [factor.proxy])])

    @functools.cached_property
    def first_rows(self) -> dict[str, int]:
        """The row of the first close of each symbol that has any."""
        rows = np.searchsorted(self.dates, self.table.first_dates()).tolist()
        return {symbol: rows[i] for symbol, i in self._columns.items() if rows[i] < self.dates.size}

    def factor_dates(self, factors: tuple[RiskFactor, ...]) -> Dates:
        """Those on which any of these factors has a level."""
        return self.kept(factors, lambda: self.factor_table(factors).dates)

    def factor_table(
        self, factors: Sequence[RiskFactor], also_on: np.datetime64 | Dates = NO_DATE
    ) -> PriceTable:
        """The factors' levels, on the dates when at least one of them has one, or is lent one."""
        names = tuple(factor.name for factor in factors)
        for factor in factors:
            if factor.proxy:
                rows = slice(self.first_rows.get(factor.name))
                lent = self.dates[rows][~np.isnan(self.closes(factor.proxy)[rows])]
                also_on = np.append(also_on, lent)
        if not any(factor.source for factor in factors):
            return self.table.select(names, also_on)
        levels = np.column_stack([self._levels(factor) for factor in factors])
        table = PriceTable(
            self.dates, names, levels, np.zeros(levels.shape, bool), self.table.actions
        )
        return table.select(names, also_on)

    def _levels(self, factor: RiskFactor) -> Floats:
        if (source := factor.source) is None:
            return self.closes(factor.name)
        return self.kept(source, lambda: source.factor_levels(self))[factor.name]

    def _quoted_rows(self, column: int) -> Integers:
        return self.kept(column, lambda: np.flatnonzero(~np.isnan(self.table.closes[:, column])))
