"""A book's positions as valued at one close."""

import datetime
import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from models.instruments.contracts import Bond, Future, FxForward, Option
from models.instruments.references import References
from models.instruments.share import Share
from models.market.history import MarketHistory
from models.market.prices import Action
from models.numerics.arrays import Floats, Integers
from models.portfolio.book import Book, Portfolio
from models.valuation.bonds import BondPricer
from models.valuation.forwards import ForwardPricer
from models.valuation.futures import FuturePricer
from models.valuation.options import OptionPricer
from models.valuation.pricer import Priced, Pricer
from models.valuation.shares import SharePricer

_PRICERS: dict[type, type[Pricer]] = {
    Share: SharePricer,
    Future: FuturePricer,
    Option: OptionPricer,
    Bond: BondPricer,
    FxForward: ForwardPricer,
}

Route = tuple[tuple[int, int], ...]  # the columns of exchange rates, and their powers


@dataclass(frozen=True)
class CurrencyBucket:
    """All that is held in one currency, and the way from that into the portfolio's."""

    currency: str | None
    rate: float
    route: Route
    kinds: tuple[tuple[Integers, Priced], ...]  # each kind's rows among the positions
    rows: Integers  # of all its positions, foreign cash among them
    value: float


@dataclass(frozen=True)
class Holdings:
    """The positions held from one close to the next. Money is in the portfolio's currency.

    ``names`` are the instruments' symbols in order, and then each foreign balance as "cash EUR".
    """

    names: tuple[str, ...]
    units: Floats  # of the instruments alone
    values: Floats
    buckets: tuple[CurrencyBucket, ...]
    value: float
    cash: float  # in all currencies; it is part of the value
    factor_count: int

    @property
    def held(self) -> dict[str, float]:
        """Units by symbol."""
        return dict(zip(self.names, self.units.tolist(), strict=False))

    @functools.cached_property
    def exposures(self) -> Floats:
        """The P&L per unit of each factor's move, for small moves."""
        exposures = np.zeros(self.factor_count)
        for bucket in self.buckets:
            for rows, priced in bucket.kinds:
                exposures += priced.exposures(bucket.rate * self.units[rows])
            for column, power in bucket.route:
                exposures[column] += power * bucket.value
        return exposures

    @functools.cached_property
    def largest_losses(self) -> Floats:
        """The most that each position can lose: an unlevered long its value, others infinity."""
        losses = np.where(self.values >= 0, self.values, np.inf)
        for rows, priced in self.kinds:
            losses[rows[(self.units[rows] < 0) | (not priced.loses_at_most_its_value)]] = np.inf
        return losses

    @property
    def kinds(self) -> list[tuple[Integers, Priced]]:
        return [kind for bucket in self.buckets for kind in bucket.kinds]

    @property
    def notes(self) -> dict[str, str]:
        """By symbol, what a position's figures rest on or leave out, where that needs saying."""
        found = {
            self.names[rows[i]]: text
            for rows, priced in self.kinds
            for i, text in priced.notes.items()
        }
        return dict(sorted(found.items()))


@dataclass(frozen=True)
class _Bucket:
    """What stays the same in a ``CurrencyBucket`` from close to close."""

    currency: str | None
    scale: float
    route: Route
    pricers: tuple[tuple[Integers, Pricer], ...]
    rows: Integers
    cash: float


class Valuation:
    """Values one book at any close of a market with these factors."""

    def __init__(
        self,
        portfolio: Portfolio,
        book: Book,
        factors: tuple[str, ...],
        actions: Iterable[Action] = (),
    ) -> None:
        """``actions`` have the splits that the book's units were counted after."""
        self.book, references = book, portfolio.references(book)
        self._names = sorted(symbol for symbol, amount in book.amounts.items() if amount)
        self._amounts = np.array([book.amounts[symbol] for symbol in self._names], float)
        columns = {name: i for i, name in enumerate(factors)}
        self._splits = _splits_when_counted(book, self._names, columns, actions)
        members: dict[str | None, list[int]] = {c: [] for c, cash in book.cash.items() if cash}
        for row, symbol in enumerate(self._names):
            members.setdefault(references.currency_of(symbol), []).append(row)
        self._buckets = [
            self._bucket(references, currency, members[currency], columns)
            for currency in sorted(members, key=str)
        ]

    def at(self, market: MarketHistory) -> Holdings:
        """What is held after the market's last close."""
        book, units, values = self.book, self._amounts.copy(), np.zeros(len(self._names))
        for row, column, counted in self._splits:
            units[row] *= market.splits[-1, column] / counted
        buckets, invested, cash, levels = [], 0.0, 0.0, market.levels[-1]
        for each in self._buckets:
            rate = each.scale * math.prod(float(levels[i]) ** power for i, power in each.route)
            kinds = tuple((rows, pricer.at(market)) for rows, pricer in each.pricers)
            for rows, priced in kinds:
                if book.value is not None:
                    units[rows] *= book.value / (priced.sizes() * rate)
                values[rows] = units[rows] * priced.values * rate
            own = float(values[each.rows].sum())
            if each.cash and each.route:
                values[each.rows[-1]] = each.cash * rate
            invested, cash = invested + own, cash + each.cash * rate
            total = own + each.cash * rate
            buckets.append(CurrencyBucket(each.currency, rate, each.route, kinds, each.rows, total))
        value = (invested if book.value is None else book.value) + cash
        return Holdings(tuple(self._names), units, values, tuple(buckets), value, cash, levels.size)

    def _bucket(
        self,
        references: References,
        currency: str | None,
        rows: list[int],
        columns: Mapping[str, int],
    ) -> _Bucket:
        by_kind: dict[type, list[int]] = {}
        for row in rows:
            by_kind.setdefault(type(references.instrument(self._names[row])), []).append(row)
        pricers = tuple(
            (
                np.array(own),
                _PRICERS[kind]([self._names[i] for i in own], self.book, references, columns),
            )
            for kind, own in by_kind.items()
        )
        way = references.conversion(currency, references.currency)
        cash = self.book.cash.get(currency or "", 0.0)
        route = tuple((columns[rate.name], power) for rate, power in way.route)
        if cash and route:
            rows = [*rows, len(self._names)]
            self._names.append(f"cash {currency}")
        return _Bucket(currency, way.scale, route, pricers, np.array(rows, dtype=np.int64), cash)


def _splits_when_counted(
    book: Book, symbols: list[str], columns: Mapping[str, int], actions: Iterable[Action]
) -> list[tuple[int, int, float]]:
    """For each position in units that splits: its row, its factor, and the splits so far then."""
    found: dict[str, float] = {}
    for action in actions if book.value is None else ():
        if action.kind == "split" and book.amounts.get(action.symbol) and action.symbol in columns:
            counted = book.recounted.get(action.symbol, book.counted) or datetime.date.min
            ratio = action.amount if action.date <= counted else 1.0
            found[action.symbol] = found.get(action.symbol, 1.0) * ratio
    return [(symbols.index(symbol), columns[symbol], ratio) for symbol, ratio in found.items()]
