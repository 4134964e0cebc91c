"""A book's positions as valued at one close."""

import dataclasses
import datetime
import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from models.errors import SpecError
from models.instruments.contracts import Bond, Future, FxForward, Option
from models.instruments.references import References
from models.instruments.share import Share
from models.market.history import MarketHistory
from models.market.prices import Action
from models.numerics.arrays import Floats, Integers
from models.portfolio.book import Book, Portfolio
from models.records import Approximations
from models.valuation.bonds import BondPricer
from models.valuation.forwards import ForwardPricer
from models.valuation.futures import FuturePricer
from models.valuation.gaps import Gap, GapFinder, approximations_of, with_members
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
    balance: float  # its cash, in this currency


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
    members: Mapping[str, "Holdings"] = field(default_factory=dict)  # whose P&L adds up to its own
    gaps: Mapping[str, Gap] = field(default_factory=dict)  # by symbol, with what is left out

    @property
    def held(self) -> dict[str, float]:
        """Units by symbol."""
        return dict(zip(self.names, self.units.tolist(), strict=False))

    def scaled(self, size: float) -> "Holdings":
        """So many times these positions."""
        buckets = tuple(
            dataclasses.replace(each, value=size * each.value, balance=size * each.balance)
            for each in self.buckets
        )
        members = {name: member.scaled(size) for name, member in self.members.items()}
        amounts = (
            size * self.units,
            size * self.values,
            buckets,
            size * self.value,
            size * self.cash,
        )
        gaps = {symbol: gap.scaled(size) for symbol, gap in self.gaps.items()}
        return Holdings(self.names, *amounts, self.factor_count, members, gaps)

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
        for symbol, gap in self.gaps.items():
            found[symbol] = "; ".join(filter(None, [found.get(symbol), gap.note]))
        return dict(sorted(found.items()))

    @functools.cached_property
    def approximations(self) -> Approximations:
        """The shares of its gross exposure, in which futures and forwards count by notional."""
        if not self.gaps:
            return Approximations()
        sizes = np.abs(self.values)
        for bucket in self.buckets:
            for rows, priced in bucket.kinds:
                if priced.has_notional:
                    sizes[rows] = np.abs(self.units[rows]) * priced.sizes() * bucket.rate
        return approximations_of(self.gaps, dict(zip(self.names, sizes.tolist(), strict=True)))


@dataclass(frozen=True)
class _Bucket:
    """What stays the same in a ``CurrencyBucket`` from close to close."""

    currency: str | None
    scale: float
    route: Route
    pricers: tuple[tuple[Integers, Pricer], ...]
    rows: Integers


class Valuation:
    """Values one book at any close of a market with these factors."""

    def __init__(
        self,
        portfolio: Portfolio,
        book: Book,
        factors: tuple[str, ...],
        actions: Sequence[Action] = (),
        home: str | None = None,
    ) -> None:
        """``actions`` have the splits that the book's units were counted after.

        ``home`` is the currency of a member's book: that of the value which its weights share out.
        """
        self.book, references = book, portfolio.references(book)
        self._home = home if book.value and home != portfolio.currency else None
        self._parts = [
            (part, Valuation(portfolio, part.book, factors, actions, part.currency))
            for part in book.parts
        ]
        self._names = sorted(references.valued(book.amounts, book.unpriced))
        self._gaps = GapFinder(book, references, home)
        self._amounts = np.array([book.amounts[symbol] for symbol in self._names], float)
        columns = {name: i for i, name in enumerate(factors)}
        self._splits = _splits_when_counted(book, self._names, columns, actions)
        self._with_cash = book.currencies | ({self._home} if self._home else set())
        members: dict[str | None, list[int]] = {c: [] for c in self._with_cash}
        for row, symbol in enumerate(self._names):
            members.setdefault(references.currency_of(symbol), []).append(row)
        self._buckets = [
            self._bucket(references, currency, members[currency], columns)
            for currency in sorted(members, key=str)
        ]

    def at(self, market: MarketHistory) -> Holdings:
        """What is held after the market's last close."""
        levels, members = market.levels[-1], self._members(market)
        rates = {
            each.currency: each.scale * math.prod(float(levels[i]) ** k for i, k in each.route)
            for each in self._buckets
        }
        kinds = [tuple((rows, p.at(market)) for rows, p in each.pricers) for each in self._buckets]
        units, balances = self._held_by(members) if self._parts else self._own(market)
        budget = self.book.value and self.book.value * (rates[self._home] if self._home else 1.0)
        values = np.zeros(len(self._names))
        for each, own in zip(self._buckets, kinds, strict=True):
            for rows, priced in own:
                if budget:
                    units[rows] *= budget / (priced.sizes() * rates[each.currency])
                values[rows] = units[rows] * priced.values * rates[each.currency]
        invested = float(values.sum())
        cash = sum(balances.get(currency, 0.0) * rate for currency, rate in rates.items())
        if members:
            value, cash = (
                sum(x.value for x in members.values()),
                sum(x.cash for x in members.values()),
            )
            # What is short its benchmark is worth nothing, whatever the rounding.
            value = 0.0 if any(part.benchmark for part, _ in self._parts) else value
        else:
            value = (budget or invested) + cash
        if budget and self._home:  # what its weights leave over is at the risk of that currency
            balances[self._home] = (
                balances.get(self._home, 0.0) + (budget - invested) / rates[self._home]
            )
        buckets = []
        for each, own in zip(self._buckets, kinds, strict=True):
            rate, balance = rates[each.currency], balances.get(each.currency, 0.0)
            total = float(values[each.rows].sum()) + balance * rate
            if each.route and each.currency in self._with_cash:
                values[each.rows[-1]] = balance * rate
            buckets.append(
                CurrencyBucket(each.currency, rate, each.route, own, each.rows, total, balance)
            )
        gaps = with_members(self._gaps.at(market, budget), [x.gaps for x in members.values()])
        return Holdings(
            tuple(self._names),
            units,
            values,
            tuple(buckets),
            value,
            cash,
            levels.size,
            members,
            gaps,
        )

    def _own(self, market: MarketHistory) -> tuple[Floats, dict[str | None, float]]:
        """The book's amounts after splits, and its cash."""
        amounts = self._amounts.copy()
        for row, column, counted in self._splits:
            amounts[row] *= market.splits[-1, column] / counted
        return amounts, dict[str | None, float](self.book.cash.items())

    def _members(self, market: MarketHistory) -> dict[str, Holdings]:
        members: dict[str, Holdings] = {}
        for part, valuation in self._parts:
            holdings = valuation.at(market)
            if part.benchmark:
                if not holdings.value > 0:
                    raise SpecError(f"the benchmark is worth nothing or less on {market.date(-1)}")
                holdings = holdings.scaled(-sum(x.value for x in members.values()) / holdings.value)
            members[part.name] = holdings
        return members

    def _held_by(self, members: Mapping[str, Holdings]) -> tuple[Floats, dict[str | None, float]]:
        """The members' units and cash, netted."""
        units, balances = np.zeros(self._amounts.size), dict[str | None, float]()
        for holdings, rows in zip(members.values(), self._rows_of_parts, strict=True):
            units[rows] += holdings.units
            for bucket in holdings.buckets:
                balances[bucket.currency] = balances.get(bucket.currency, 0.0) + bucket.balance
        return units, balances

    @functools.cached_property
    def _rows_of_parts(self) -> list[Integers]:
        row = {symbol: i for i, symbol in enumerate(self._names)}
        held = (own._names[: own._amounts.size] for _, own in self._parts)
        return [np.array([row[symbol] for symbol in symbols], np.int64) for symbols in held]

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
        route = tuple((columns[rate.name], power) for rate, power in way.route)
        if route and currency in self._with_cash:
            rows = [*rows, len(self._names)]
            self._names.append(f"cash {currency}")
        return _Bucket(currency, way.scale, route, pricers, np.array(rows, dtype=np.int64))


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
