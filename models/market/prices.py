"""Price series: closes and corporate actions, as a list and as a table by date and symbol."""

import dataclasses
import datetime
import functools
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from models.numerics.arrays import Dates, Flags, Floats, Integers

NO_DATE = np.datetime64("NaT", "D")


@dataclass(frozen=True)
class Action:
    """A split, a dividend or a rebase, dated the ex-day.

    A split of 4 makes one unit four. A dividend on the same day is paid on each new unit. A
    rebase says that earlier closes, divided by it, compare with later ones. Units stay as they are.
    """

    symbol: str
    date: datetime.date
    kind: Literal["split", "dividend", "rebase"]
    amount: float


@dataclass(frozen=True)
class Closes:
    """Closes in order of arrival. Of two for one symbol and date, the later holds."""

    symbols: NDArray[np.object_]
    dates: Dates
    values: Floats
    confirmed: Flags

    @staticmethod
    def of(rows: Iterable[tuple[str, datetime.date, float, bool]]) -> "Closes":
        symbols, dates, values, confirmed = tuple(zip(*rows, strict=True)) or ((),) * 4
        return Closes(
            np.array(symbols, dtype=object),
            np.array(dates, dtype="datetime64[D]"),
            np.array(values, dtype=float),
            np.array(confirmed, dtype=bool),
        )

    @staticmethod
    def joined(parts: Sequence["Closes"]) -> "Closes":
        columns = [(p.symbols, p.dates, p.values, p.confirmed) for p in parts or [Closes.of(())]]
        return Closes(*(np.concatenate(column) for column in zip(*columns, strict=True)))

    def __len__(self) -> int:
        return self.values.size

    def where(self, keep: Flags | Integers) -> "Closes":
        return Closes(self.symbols[keep], self.dates[keep], self.values[keep], self.confirmed[keep])

    def of_symbols(self, symbols: Container[str]) -> Flags:
        wanted = frozenset(symbol for symbol in set(self.symbols) if symbol in symbols)
        return np.fromiter(map(wanted.__contains__, self.symbols), bool, len(self))


@dataclass(frozen=True)
class PriceTable:
    """Closes as a (dates, symbols) array, with NaN for no close. Dates ascend."""

    dates: Dates
    symbols: tuple[str, ...]
    closes: Floats
    confirmed: Flags
    actions: tuple[Action, ...] = ()

    @staticmethod
    def of(closes: Closes, actions: Iterable[Action] = ()) -> "PriceTable":
        nothing = np.empty((0, 0))
        empty = PriceTable(closes.dates[:0], (), nothing, nothing > 0, tuple(actions))
        return empty.with_closes(closes)

    def with_closes(self, new: Closes) -> "PriceTable":
        """A table that also has these closes, each replacing any for its date and symbol."""
        dates = np.union1d(self.dates, new.dates)
        symbols = tuple(dict.fromkeys([*self.symbols, *new.symbols]))
        column = {symbol: i for i, symbol in enumerate(symbols)}
        closes = np.full((dates.size, len(symbols)), np.nan)
        confirmed = np.zeros(closes.shape, bool)
        old = np.searchsorted(dates, self.dates), slice(len(self.symbols))
        closes[old], confirmed[old] = self.closes, self.confirmed
        columns = np.fromiter(map(column.__getitem__, new.symbols), int, len(new))
        cells = np.searchsorted(dates, new.dates), columns
        closes[cells], confirmed[cells] = new.values, new.confirmed
        return PriceTable(dates, symbols, closes, confirmed, self.actions)

    def as_closes(self) -> Closes:
        """The same closes as a list, by date and then by column."""
        rows, columns = np.nonzero(~np.isnan(self.closes))
        symbols = np.array(self.symbols, dtype=object)[columns]
        cells = rows, columns
        return Closes(symbols, self.dates[rows], self.closes[cells], self.confirmed[cells])

    def select(
        self, symbols: Sequence[str], also_on: np.datetime64 | Dates = NO_DATE
    ) -> "PriceTable":
        """These symbols, in this order, on the dates when at least one of them has a close."""
        wanted = set(symbols)
        actions = tuple(action for action in self.actions if action.symbol in wanted)
        table = PriceTable(self.dates, self.symbols, self.closes, self.confirmed, actions)
        if tuple(symbols) != self.symbols:
            sources = np.array([self._columns.get(symbol, -1) for symbol in symbols], int)
            closes, confirmed = (
                _take(self.closes, sources, np.nan),
                _take(self.confirmed, sources, 0),
            )
            table = PriceTable(self.dates, tuple(symbols), closes, confirmed, actions)
        # A row that the first symbol has needs no look at the others.
        gaps = np.flatnonzero(np.isnan(table.closes[:, :1]).all(axis=1))
        if not (empty := gaps[np.isnan(table.closes[gaps]).all(axis=1)]).size:
            return table
        dropped = empty[~np.isin(self.dates[empty], also_on)]
        return table._rows(np.delete(np.arange(self.dates.size), dropped))

    def through(self, last: datetime.date) -> "PriceTable":
        end = np.searchsorted(self.dates, np.datetime64(last, "D"), side="right")
        return self._rows(slice(int(end)))

    def weekly(self) -> "PriceTable":
        """Each symbol's last close from Sunday to Saturday, on the week's last date.

        The final week is left out if it stops earlier in the week than the two before it.
        """
        week, weekday = np.divmod(self.dates.astype(np.int64) + 4, 7)
        ends = np.flatnonzero(np.diff(week, append=np.inf))
        if ends.size > 2 and weekday[ends[-1]] < weekday[ends[-3:-1]].max():
            ends = ends[:-1]
        rows = np.where(np.isnan(self.closes), -1, np.arange(self.dates.size)[:, None])
        latest = np.maximum.accumulate(rows)[ends]
        closes = np.take_along_axis(self.closes, latest, axis=0)
        closes[(latest < 0) | (week[latest] != week[ends, None])] = np.nan
        return dataclasses.replace(self._rows(ends), closes=closes)

    def first_dates(self) -> Dates:
        """Each symbol's earliest date, or NaT."""
        return _first_present(self.dates, self.closes)

    def last_dates(self) -> Dates:
        """Each symbol's latest date, or NaT."""
        return _first_present(self.dates[::-1], self.closes[::-1])

    def basis_factors(self, symbol: str, dates: Dates) -> Floats:
        """What takes each date's close back to the basis from before all splits and rebases."""
        factors = np.ones(dates.size)
        for action in self.actions:
            if action.symbol == symbol and action.kind != "dividend":
                factors[dates >= np.datetime64(action.date, "D")] *= action.amount
        return factors

    def _rows(self, keep: slice | Flags | Integers) -> "PriceTable":
        closes, confirmed = self.closes[keep], self.confirmed[keep]
        return PriceTable(self.dates[keep], self.symbols, closes, confirmed, self.actions)

    @functools.cached_property
    def _columns(self) -> dict[str, int]:
        return {symbol: i for i, symbol in enumerate(self.symbols)}


def _take(values: NDArray[Any], columns: Integers, absent: float) -> NDArray[Any]:
    """Those columns, with ``absent`` for any that is -1."""
    if not values.shape[1]:
        return np.full((len(values), columns.size), absent, values.dtype)
    taken = values.take(columns, axis=1)
    taken[:, columns < 0] = absent
    return taken


def _first_present(dates: Dates, closes: Floats) -> Dates:
    if not dates.size:
        return np.full(closes.shape[1], NO_DATE)
    firsts = np.full(closes.shape[1], dates[0])
    if (late := np.flatnonzero(np.isnan(closes[0]))).size:
        present = ~np.isnan(closes[:, late])
        firsts[late] = np.where(present.any(axis=0), dates[present.argmax(axis=0)], NO_DATE)
    return firsts
