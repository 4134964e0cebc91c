"""The pricer of FX forwards. A unit is worth spot x DF(bought) - rate x DF(sold), in the sold."""

import numpy as np

from models.instruments.contracts import FxForward
from models.market.history import MarketHistory
from models.numerics.arrays import Floats
from models.scenarios.moves import AT_ONCE, Horizon, MoveBlock
from models.valuation.pricer import (
    Priced,
    Pricer,
    Sensitivities,
    end_of,
    settled_by,
    share_until_expiry,
    years_between,
)
from models.valuation.rates import BASIS_POINT, Rates


class ForwardPricer(Pricer):
    def at(self, market: MarketHistory) -> Priced:
        return PricedForwards(self, market)


class _Forward:
    """One forward, valued on a date from the spot rate and the curves of a market's last close."""

    def __init__(
        self,
        pricer: Pricer,
        i: int,
        market: MarketHistory,
        date: np.datetime64,
        horizon: Horizon = AT_ONCE,
    ) -> None:
        symbol, references = pricer.symbols[i], pricer.references
        terms = references.instrument(symbol)
        assert isinstance(terms, FxForward)
        way = references.conversion(terms.buy, terms.sell)
        self.columns = np.array([pricer.columns[rate.name] for rate, _ in way.route], np.int64)
        self.powers = np.array([power for _, power in way.route], float)
        self.spot = way.scale * float(np.prod(market.levels[-1, self.columns] ** self.powers))
        self.years = np.maximum(years_between(date, pricer.expiries[i : i + 1]), 0)
        self.sold_rate, self.bought_rate = (
            Rates.on(curve, self.years, market, pricer.columns, horizon)
            for curve in references.curves_of(symbol)
        )
        self.bought = self.spot * float(np.exp(-self.bought_rate.base * self.years)[0])
        self.sold = terms.rate * float(np.exp(-self.sold_rate.base * self.years)[0])
        self.value = self.bought - self.sold

    def in_scenarios(self, moves: MoveBlock, lived: float) -> Floats:
        growth = np.prod((1 + moves.of(self.columns)) ** (lived * self.powers[:, None]), axis=0)
        bought, sold = (
            np.exp(-self.years * r.changes(moves)[0]) for r in (self.bought_rate, self.sold_rate)
        )
        return np.asarray(self.bought * growth * bought - self.sold * sold)


class PricedForwards(Priced):
    has_notional = True

    def __init__(self, pricer: ForwardPricer, market: MarketHistory) -> None:
        self._pricer, self._market = pricer, market
        self._today = self._on(market.dates[-1])
        self.values = self.prices = np.array([forward.value for forward in self._today])

    def sizes(self) -> Floats:
        """A weight is a share of the amount bought."""
        return np.array([forward.spot for forward in self._today])

    def pnl(self, units: Floats, moves: MoveBlock, horizon: Horizon) -> Floats:
        pricer, market = self._pricer, self._market
        if horizon.observed is not None:
            ends = [settled_by(horizon.observed, expiry) for expiry in pricer.expiries]
            later = np.array(
                [[_Forward(pricer, i, end, end.dates[-1]).value] for i, end in enumerate(ends)]
            )
        else:
            lived = share_until_expiry(pricer.expiries, horizon, market).tolist()
            forwards = self._on(end_of(horizon, market), horizon)
            later = np.array(
                [f.in_scenarios(moves, x) for f, x in zip(forwards, lived, strict=True)]
            )
        return np.asarray(units[:, None] * (later - self.values[:, None]))

    def exposures(self, units: Floats) -> Floats:
        found = np.zeros(size := len(self._market.names))
        for amount, forward in zip(units, self._today, strict=True):
            found[forward.columns] += amount * forward.bought * forward.powers
            found += forward.bought_rate.exposures(-amount * forward.bought * forward.years, size)
            found += forward.sold_rate.exposures(amount * forward.sold * forward.years, size)
        return found

    def sensitivities(self) -> Sensitivities:
        tomorrow = np.array([forward.value for forward in self._on(self._market.dates[-1] + 1)])
        years = np.concatenate([forward.years for forward in self._today])
        return Sensitivities(
            delta=np.array([forward.bought / forward.spot for forward in self._today]),
            theta=tomorrow - self.values,
            dv01=self.values * np.expm1(BASIS_POINT * years),
        )

    def _on(self, date: np.datetime64, horizon: Horizon = AT_ONCE) -> list[_Forward]:
        count = len(self._pricer.symbols)
        return [_Forward(self._pricer, i, self._market, date, horizon) for i in range(count)]
