"""What valuation needs from each kind of instrument. A pricer takes all of its kind at once."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from models.instruments.references import References
from models.market.history import MarketHistory
from models.market.tenors import YEAR
from models.numerics.arrays import Dates, Floats, Integers
from models.portfolio.book import Book
from models.scenarios.moves import Horizon, MoveBlock


@dataclass(frozen=True)
class Sensitivities:
    """Of one unit of each instrument, in its own currency. Zero where one doesn't apply."""

    delta: Floats | float = 0.0  # in units of the underlying
    gamma: Floats | float = 0.0  # the change in delta, if the underlying rises by one
    vega: Floats | float = 0.0  # for a point of volatility
    theta: Floats | float = 0.0  # for a calendar day
    dv01: Floats | float = 0.0  # the gain if all zero rates fall by 0.01 points


class Priced(ABC):
    """Some instruments of one kind at one close. Money is in their own currency."""

    values: Floats  # of one unit of each
    prices: Floats  # as they are quoted
    notes: Mapping[int, str] = {}  # by instrument, what its figures rest on or leave out
    loses_at_most_its_value = False  # if it is held long
    has_notional = False  # ``sizes``, which says more of its exposure than its value does
    has_payoff = False  # whose limits only full revaluation shows

    def sizes(self) -> Floats:
        """Positive amounts for one unit of each, for turning weights into units."""
        return np.where(self.values == 0, 1.0, np.abs(self.values))

    @abstractmethod
    def pnl(self, units: Floats, moves: MoveBlock, horizon: Horizon) -> Floats:
        """(instruments, scenarios): what so many units of each gain, with what they pay out."""

    def total_pnl(self, units: Floats, moves: MoveBlock, horizon: Horizon) -> Floats:
        """The sum of ``pnl`` over the instruments."""
        return np.asarray(self.pnl(units, moves, horizon).sum(axis=0))

    @abstractmethod
    def exposures(self, units: Floats) -> Floats:
        """The total P&L per unit of each factor's move, for small moves."""

    @abstractmethod
    def sensitivities(self) -> Sensitivities: ...


class Pricer(ABC):
    """Values some of a book's instruments at any close. It is made once for the book."""

    def __init__(
        self, symbols: list[str], book: Book, references: References, columns: Mapping[str, int]
    ) -> None:
        """``columns`` has the place of each factor in the market."""
        self.symbols, self.book, self.references, self.columns = symbols, book, references, columns
        self.expiries = np.array([references.expiry(s) for s in symbols], "datetime64[D]")

    @abstractmethod
    def at(self, market: MarketHistory) -> Priced:
        """At the market's last close."""

    def price_columns(self, symbols: list[str]) -> Integers:
        """Those of the factors that move the prices of these shares or futures."""
        factors = (self.references.price_factor(s, self.book.valued_from) for s in symbols)
        return np.array([self.columns[factor.name] for factor in factors])


class MarkedPricer(Pricer):
    """A pricer of instruments whose own closes, if they have any, set their values."""

    _last: tuple[MarketHistory, Priced] | None = None

    @abstractmethod
    def price(self, market: MarketHistory) -> Priced:
        """At the market's last close, afresh."""

    def at(self, market: MarketHistory) -> Priced:
        last = self._last  # the close that scores one forecast is where the next one starts
        if not (last and last[0].quotes is market.quotes and len(last[0]) == len(market)):
            last = self._last = market, self.price(market)
        return last[1]

    def by_day_of_mark(
        self, rows: Integers, market: MarketHistory
    ) -> Iterator[tuple[Integers, Self, MarketHistory]]:
        """By row of the quotes: the instruments last marked there, their pricer and market."""
        for row in np.unique(rows[rows >= 0]).tolist():
            marked = np.flatnonzero(rows == row)
            yield marked, self.only(marked), market.on(market.quotes.dates[row])

    def only(self, places: Integers) -> Self:
        """The pricer of some of its instruments."""
        if places.size == len(self.symbols):
            return self
        symbols = [self.symbols[i] for i in places.tolist()]
        return type(self)(symbols, self.book, self.references, self.columns)


def years_between(start: np.datetime64, end: Dates | np.datetime64) -> Floats:
    return np.asarray((end - start).astype(float) / YEAR)


def end_of(horizon: Horizon, market: MarketHistory) -> np.datetime64:
    """The date on which scenarios from the market's last close are valued."""
    return np.datetime64(horizon.date or market.dates[-1], "D")


def share_until_expiry(expiries: Dates, horizon: Horizon, market: MarketHistory) -> Floats:
    """The part of each move that a contract lives to see: the root of its share of the time."""
    if horizon.days == 1:
        return np.ones(expiries.size)
    today = market.dates[-1]
    left = years_between(today, expiries) / years_between(today, end_of(horizon, market))
    return np.sqrt(np.clip(left, 1 / horizon.days, 1))


def settled_by(observed: MarketHistory, expiry: np.datetime64) -> MarketHistory:
    """The market up to the first close on or after an expiry, if that has come."""
    return observed.through(min(int(np.searchsorted(observed.dates, expiry)), len(observed) - 1))
