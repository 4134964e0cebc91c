"""The pricer of options.

Volatility is the underlying's implied volatility, or else a forecast of it. An option's own close
is its mark: the gap between that volatility and the one which gives the close is kept in every
scenario, and on later days without a close (sticky strike).
"""

import functools
from collections.abc import Hashable, Iterator

import numpy as np

from models.market.history import MarketHistory
from models.market.tenors import YEAR
from models.numerics.arrays import Floats, Integers
from models.scenarios.moves import AT_ONCE, Horizon, MoveBlock, Moves
from models.valuation import option_formulas as formulas
from models.valuation import option_scenarios as kernels
from models.valuation.option_inputs import OptionInputs
from models.valuation.pricer import MarkedPricer, Priced, Sensitivities, settled_by
from models.valuation.rates import BASIS_POINT

_INPUTS = slice(kernels.VOL + 1)
_AT_A_TIME = 64  # options, so that their scenarios stay in the processor's cache


class OptionPricer(MarkedPricer):
    def price(self, market: MarketHistory) -> "PricedOptions":
        return PricedOptions(self, market)

    @functools.cached_property
    def inputs(self) -> OptionInputs:
        return OptionInputs(self)

    def gaps(self, market: MarketHistory) -> tuple[Floats, Floats, dict[int, str]]:
        """Each option's gap in volatility, its close if that is of today, and notes on either."""
        closes, rows = market.quotes.latest(self.symbols, market.dates[-1])
        gaps, notes = np.zeros(closes.size), {}
        for marked, pricer, then in self.by_day_of_mark(rows, market):
            terms = pricer.inputs.at(then, AT_ONCE, np.zeros(marked.size))[0][:, _INPUTS].copy()
            solved = formulas.implied_volatilities(pricer.inputs.american, terms, closes[marked])
            gaps[marked] = solved - terms[:, kernels.VOL]
        for i, given in enumerate(self.inputs.volatility_given):
            if np.isnan(gaps[i]):
                notes[i] = (
                    f"no volatility gives its close of {closes[i]:g}, which may be stale or below "
                    "its intrinsic value"
                )
            elif not given:
                source = (
                    "its own closes" if rows[i] >= 0 else "the underlying's forecast volatility"
                )
                notes[i] = f"valued on {source}, since no implied_volatility is given"
        deliverables = self.inputs.deliverables(market)
        for i in np.flatnonzero(deliverables != 1).tolist():
            split = f"splits since it was counted put it on {deliverables[i]:g} times the units"
            notes[i] = f"{notes[i]}; {split}" if i in notes else split
        today = market.quotes.dates[rows] == market.dates[-1]
        return np.nan_to_num(gaps), np.where(today & (closes >= 0), closes, np.nan), notes


class PricedOptions(Priced):
    loses_at_most_its_value = has_payoff = True

    def __init__(self, pricer: OptionPricer, market: MarketHistory) -> None:
        self._pricer, self._inputs, self.market = pricer, pricer.inputs, market
        self._gaps, marks, self.notes = pricer.gaps(market)
        self._terms, self._factors = self._inputs.at(market, AT_ONCE, self._gaps)
        # A contract is settled at its payoff, whatever was quoted.
        self.prices, unmarked = marks, np.isnan(marks) | (self._terms[:, kernels.YEARS] == 0)
        inputs = self._terms[unmarked, _INPUTS].copy()
        self.prices[unmarked] = formulas.values(self._inputs.american[unmarked], inputs)
        self.values = self.prices * self._inputs.multipliers
        self._at_horizon: dict[Hashable, tuple[Floats, Integers, Integers, Floats]] = {}

    def pnl(self, units: Floats, moves: MoveBlock, horizon: Horizon) -> Floats:
        return np.vstack(
            [size[:, None] * gains for size, gains in self._gains(units, moves, horizon)]
        )

    def total_pnl(self, units: Floats, moves: MoveBlock, horizon: Horizon) -> Floats:
        return np.asarray(sum(size @ gains for size, gains in self._gains(units, moves, horizon)))

    def exposures(self, units: Floats) -> Floats:
        """By the quick formula, for a small move of each factor in turn."""
        used, found = np.unique(self._factors), np.zeros(len(self.market.names))
        steps = np.zeros((found.size, 2 * used.size))
        steps[used] = 1e-4 * np.kron(np.eye(used.size), [1, -1])
        found[used] = self.total_pnl(units, Moves(steps), AT_ONCE).reshape(-1, 2) @ [1, -1] / 2e-4
        return found

    def sensitivities(self) -> Sensitivities:
        terms, size, now = self._terms, self._inputs.multipliers, self._bumped()
        deliverables = self._inputs.deliverables(self.market)
        # A tree's value ripples with the spot price, so it needs a step that spans the ripples.
        spot = terms[:, kernels.SPOT]
        width = spot * terms[:, kernels.VOL] * np.sqrt(terms[:, kernels.YEARS])
        step = np.where(self._inputs.american, 0.1, 1e-3) * np.minimum(width, spot)
        up, down = (self._bumped(spot=sign * step) for sign in (1, -1))
        vol_step = np.minimum(
            np.where(self._inputs.american, 1e-3, 1e-5), terms[:, kernels.VOL] / 2
        )
        vega = (self._bumped(vol=vol_step) - self._bumped(vol=-vol_step)) / (200 * vol_step)
        tomorrow = self._bumped(years=-np.minimum(terms[:, kernels.YEARS], 1 / YEAR))
        lower = self._bumped(r=-BASIS_POINT, q=-BASIS_POINT * self._inputs.yield_is_a_rate)
        return Sensitivities(
            delta=size * deliverables * (up - down) / (2 * step),
            gamma=size * deliverables**2 * (up + down - 2 * now) / step**2,
            vega=size * vega,
            theta=size * (tomorrow - now),
            dv01=size * (lower - now),
        )

    def _bumped(self, **changes: Floats | float) -> Floats:
        """The value on one unit, with some of spot, years, r, q and vol changed."""
        inputs = self._terms[:, _INPUTS].copy()
        for name, change in changes.items():
            inputs[:, getattr(kernels, name.upper())] += change
        return formulas.values(self._inputs.american, inputs)

    def _gains(
        self, units: Floats, moves: MoveBlock, horizon: Horizon
    ) -> Iterator[tuple[Floats, Floats]]:
        """A few options at a time: their sizes, and (options, scenarios) changes in price."""
        sizes = units * self._inputs.multipliers
        if horizon.observed is not None:
            yield sizes, (self._observed(horizon.observed) - self.prices)[:, None]
            return
        terms, used, factors, tables = self._prepared(horizon)
        changes = moves.of(used)
        # A payoff is exact, so it needs no allowance for the quick formula's error.
        start = np.where(terms[:, kernels.YEARS] == 0, self.prices, self._quick_values)
        for first in range(0, len(terms), _AT_A_TIME):
            own = slice(first, first + _AT_A_TIME)
            gains = kernels.scenario_values(terms[own], factors[own], tables[own], changes)
            gains -= start[own, None]
            yield sizes[own], np.maximum(gains, -self.prices[own, None], out=gains)

    def _observed(self, later: MarketHistory) -> Floats:
        """The prices at a later close, or at the first close on or after an earlier expiry."""
        prices, expiries = self._pricer.at(later).prices.copy(), self._pricer.expiries
        for expiry in np.unique(expiries[expiries < later.dates[-1]]):
            own = np.flatnonzero(expiries == expiry)
            prices[own] = self._pricer.only(own).price(settled_by(later, expiry)).prices
        return np.asarray(prices)

    def _prepared(self, horizon: Horizon) -> tuple[Floats, Integers, Integers, Floats]:
        """The terms at the horizon, the factors used, each option's among those, and its table."""
        if horizon.key not in self._at_horizon:
            terms, factors = self._terms, self._factors
            if horizon.key != AT_ONCE.key:
                terms, factors = self._inputs.at(self.market, horizon, self._gaps)
            used, places = np.unique(factors, return_inverse=True)
            tables = kernels.premium_tables(self._inputs.american, terms)
            self._at_horizon[horizon.key] = terms, used, places.reshape(factors.shape), tables
        return self._at_horizon[horizon.key]

    @functools.cached_property
    def _quick_values(self) -> Floats:
        """Today's by the scenarios' formula, from which each scenario's change is taken."""
        terms, used, factors, tables = self._prepared(AT_ONCE)
        return np.asarray(
            kernels.scenario_values(terms, factors, tables, np.zeros((used.size, 1)))[:, 0]
        )
