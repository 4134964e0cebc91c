"""The pricer of futures: worth nothing, with a P&L of the multiplier times the change in price."""

import functools

import numpy as np

from models.instruments.contracts import Future
from models.market.history import MarketHistory
from models.numerics.arrays import Floats, Integers
from models.scenarios.moves import Horizon, MoveBlock
from models.valuation.pricer import Priced, Pricer, Sensitivities, share_until_expiry


class FuturePricer(Pricer):
    def at(self, market: MarketHistory) -> Priced:
        return PricedFutures(self, market)

    @functools.cached_property
    def factors(self) -> Integers:
        return self.price_columns(self.symbols)

    @functools.cached_property
    def multipliers(self) -> Floats:
        terms = map(self.references.instrument, self.symbols)
        return np.array([future.multiplier for future in terms if isinstance(future, Future)])


class PricedFutures(Priced):
    has_notional = True

    def __init__(self, pricer: FuturePricer, market: MarketHistory) -> None:
        self._pricer, self._market = pricer, market
        self.prices = market.quotes.latest(pricer.symbols, market.dates[-1])[0]
        self.values = np.zeros(self.prices.size)
        per_move = np.where(market.difference[pricer.factors], 1.0, self.prices)
        self._slopes = pricer.multipliers * per_move

    def sizes(self) -> Floats:
        """A weight is a share of the notional amount."""
        return self._pricer.multipliers * np.where(self.prices == 0, 1.0, np.abs(self.prices))

    def pnl(self, units: Floats, moves: MoveBlock, horizon: Horizon) -> Floats:
        pricer = self._pricer
        if (later := horizon.observed) is not None:
            prices = later.quotes.latest(pricer.symbols, later.dates[-1])[0]
            for i in np.flatnonzero(pricer.expiries < later.dates[-1]).tolist():
                prices[i] = later.quotes.latest([pricer.symbols[i]], pricer.expiries[i])[0][0]
            return np.asarray(units * pricer.multipliers * (prices - self.prices))[:, None]
        lived = share_until_expiry(pricer.expiries, horizon, self._market)
        return (units * self._slopes * lived)[:, None] * moves.of(pricer.factors)

    def exposures(self, units: Floats) -> Floats:
        size = len(self._market.names)
        return np.asarray(np.bincount(self._pricer.factors, units * self._slopes, size))

    def sensitivities(self) -> Sensitivities:
        return Sensitivities(delta=self._pricer.multipliers)
