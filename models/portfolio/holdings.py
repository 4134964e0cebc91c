"""A book at one close, and what it gains or loses when prices move."""

import math
from dataclasses import dataclass

import numpy as np

from models.market.history import MarketHistory
from models.market.prices import PriceTable
from models.numerics.arrays import Floats, Integers
from models.portfolio.book import Book, Portfolio


@dataclass(frozen=True)
class Leg:
    """All that is held in one currency. ``route`` has the exchange rates' columns and powers."""

    currency: str | None
    columns: Integers
    cash: float
    scale: float
    route: tuple[tuple[int, int], ...]

    def rate(self, prices: Floats) -> float:
        return self.scale * math.prod(
            float(prices[column]) ** power for column, power in self.route
        )

    def rate_move(self, moves: Floats) -> Floats:
        growth = np.ones(moves.shape[1])
        for column, power in self.route:
            growth = growth * (1 + moves[column]) if power > 0 else growth / (1 + moves[column])
        return growth - 1


@dataclass(frozen=True)
class Holdings:
    """Held from one close to the next. Money is in the portfolio's currency, at that close."""

    symbols: tuple[str, ...]
    units: Floats
    worth: Floats  # of each position
    stakes: Floats  # each position's P&L per unit of its own move
    legs: tuple[Leg, ...]
    cash: tuple[float, ...]  # of each leg
    value: float

    def pnl(self, moves: Floats) -> Floats:
        """Full revaluation at each column of ``moves``, which is (instruments, scenarios)."""
        total = self.stakes @ moves
        for leg, cash in zip(self.legs, self.cash, strict=True):
            if leg.route:
                total += self.leg_pnl(leg, cash, moves)[1]
        return np.asarray(total)

    def leg_pnl(self, leg: Leg, cash: float, moves: Floats) -> tuple[Floats, Floats]:
        """What a currency's prices make at today's exchange rate, and what the rate adds."""
        local = self.stakes[leg.columns] @ moves[leg.columns]
        return local, leg.rate_move(moves) * (self.worth[leg.columns].sum() + cash + local)

    def parts(self, moves: Floats) -> tuple[list[str], Floats]:
        """``pnl`` by position, each with its currency's effect, and by foreign cash balance."""
        held = np.flatnonzero(self.units)
        names, cash_parts = [self.symbols[i] for i in held.tolist()], []
        own = self.stakes[:, None] * moves
        for leg, cash in zip(self.legs, self.cash, strict=True):
            if leg.route:
                rate_move = leg.rate_move(moves)
                own[leg.columns] += rate_move * (self.worth[leg.columns, None] + own[leg.columns])
                if cash:
                    names.append(f"cash {leg.currency}")
                    cash_parts.append(cash * rate_move)
        return names, np.vstack([own[held], *cash_parts]) if cash_parts else own[held]

    @property
    def held(self) -> dict[str, float]:
        """Units by symbol, without the prices that only value them."""
        return {s: u for s, u in zip(self.symbols, self.units.tolist(), strict=True) if u}

    @property
    def key(self) -> bytes:
        """Equal for two of a portfolio's holdings only if their ``pnl`` is."""
        currencies = repr([leg.currency for leg in self.legs]) + repr(self.cash)
        return self.stakes.tobytes() + self.worth.tobytes() + currencies.encode()

    @property
    def is_linear(self) -> bool:
        """Whether the P&L is ``stakes @ moves``, with no exchange rate to multiply it."""
        return not any(leg.route for leg in self.legs)

    @property
    def exposures(self) -> Floats:
        """The P&L per unit of each instrument's move, for small moves."""
        exposures = self.stakes.copy()
        for leg, cash in zip(self.legs, self.cash, strict=True):
            for column, power in leg.route:
                exposures[column] += power * (self.worth[leg.columns].sum() + cash)
        return exposures


class Valuation:
    """Turns a book into holdings at any close of a market made from ``table``."""

    def __init__(self, portfolio: Portfolio, book: Book, table: PriceTable) -> None:
        self.book, self._table = book, table
        column = {symbol: i for i, symbol in enumerate(table.symbols)}
        self._amounts = np.array([book.amounts.get(symbol, 0.0) for symbol in table.symbols], float)
        members: dict[str | None, list[int]] = {c: [] for c, cash in book.cash.items() if cash}
        for i in np.flatnonzero(self._amounts).tolist():
            members.setdefault(portfolio.currency_of(table.symbols[i]), []).append(i)
        self._legs = tuple(
            Leg(
                currency,
                np.array(members[currency], dtype=np.int64),
                book.cash.get(currency or "", 0.0),
                (way := portfolio.conversion(currency)).scale,
                tuple((column[symbol], power) for symbol, power in way.route),
            )
            for currency in sorted(members, key=str)
        )
        self._split = sorted({column[a.symbol] for a in table.actions if a.kind == "split"})

    def at(self, market: MarketHistory) -> Holdings:
        """What is held after the market's last close."""
        prices, rates, cash = market.prices[-1], np.ones(len(market.symbols)), []
        for leg in self._legs:
            rates[leg.columns] = rate = leg.rate(prices)
            cash.append(leg.cash * rate)
        if self.book.value is None:
            units = self._amounts * self._split_growth(market)
        else:
            units = self._amounts * self.book.value / (_sizes(market) * rates)
        worth = units * prices * rates
        value = (float(worth.sum()) if self.book.value is None else self.book.value) + sum(cash)
        stakes = units * market.slopes() * rates
        return Holdings(market.symbols, units, worth, stakes, self._legs, tuple(cash), value)

    def _split_growth(self, market: MarketHistory) -> Floats:
        growth, table = np.ones(len(market.symbols)), self._table
        for i in self._split:
            # Units change when the price does, which is at the instrument's own next close.
            own = table.dates[~np.isnan(table.closes[:, i]) & (table.dates <= market.dates[-1])]
            date = self.book.recounted.get(table.symbols[i], self.book.counted)
            counted = np.datetime64(date or "0001-01-01", "D")
            now, then = table.split_factors(table.symbols[i], np.array([own[-1], counted]))
            growth[i] = now / then
        return growth


def _sizes(market: MarketHistory) -> Floats:
    """What a weight buys at: a long stays long below zero, and zero gives way to the last size."""
    sizes = np.abs(market.prices[-1])
    for i in np.flatnonzero(sizes == 0):
        earlier = np.abs(market.prices[:, i])
        sizes[i] = earlier[earlier > 0][-1] if (earlier > 0).any() else 1.0
    return np.asarray(sizes)
