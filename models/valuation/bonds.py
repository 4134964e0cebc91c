"""The pricer of bonds: their cash flows on a zero curve, plus a spread.

A bond's own close is its clean price. The further spread that gives that price is kept in every
scenario, and on later days without a close.
"""

import functools
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from models.errors import SpecError
from models.instruments.contracts import Bond
from models.market.curves import Curve
from models.market.history import MarketHistory
from models.numerics.arrays import Dates, Flags, Floats, Integers
from models.scenarios.moves import AT_ONCE, Horizon, MoveBlock
from models.valuation.bond_scenarios import Ladder, gathered
from models.valuation.cash_flows import CashFlows, cash_flows
from models.valuation.pricer import MarkedPricer, Priced, Sensitivities, end_of, years_between
from models.valuation.rates import BASIS_POINT, Rates

_CHEAPEST, _DEAREST = 0.02, 5.0  # times the curve's price: a close per 1, or per 1,000, lies beyond


@dataclass(frozen=True)
class _Flows:
    """The cash flows of several bonds in one list. ``owners`` says whose each is."""

    each: list[CashFlows]
    owners: Integers
    dates: Dates
    amounts: Floats


class BondPricer(MarkedPricer):
    def price(self, market: MarketHistory) -> "PricedBonds":
        return PricedBonds(self, market)

    @functools.cached_property
    def bonds(self) -> list[Bond]:
        return [x for x in map(self.references.instrument, self.symbols) if isinstance(x, Bond)]

    @functools.cached_property
    def fixed_spreads(self) -> Floats:
        return np.array([0.0 if isinstance(b.spread, str) else b.spread / 100 for b in self.bonds])

    @functools.cached_property
    def groups(self) -> dict[tuple[Curve, int | None], Flags]:
        """The bonds on each curve, by the column of their spread if that is a factor."""
        keys = [
            (
                self.references.curves_of(s)[0],
                self.columns[b.spread] if isinstance(b.spread, str) else None,
            )
            for s, b in zip(self.symbols, self.bonds, strict=True)
        ]
        return {key: np.array([each == key for each in keys]) for key in dict.fromkeys(keys)}

    def flows(self, market: MarketHistory) -> _Flows:
        """Those after the market's last close."""
        today = market.dates[-1]
        each = [cash_flows(bond, market.date(-1).year) for bond in self.bonds]
        owners = np.repeat(np.arange(len(each)), [own.amounts.size for own in each])
        dates = np.concatenate([own.dates[1:] for own in each])
        amounts, due = np.concatenate([own.amounts for own in each]), dates > today
        return _Flows(each, owners[due], dates[due], amounts[due])

    def present_values(
        self, flows: _Flows, market: MarketHistory, date: np.datetime64, gaps: Floats
    ) -> Floats:
        """Each cash flow's value on that date, on the market's curves. A paid one is whole."""
        years = np.maximum(years_between(date, flows.dates), 0)
        rates = (gaps + self.fixed_spreads)[flows.owners]
        for (curve, spread), members in self.groups.items():
            own = members[flows.owners]
            rates[own] += curve.on(market.quotes, market.dates[-1]).at(years[own])
            rates[own] += 0.0 if spread is None else market.levels[-1, spread] / 100
        return np.asarray(flows.amounts * np.exp(-rates * years))

    def gaps(self, market: MarketHistory) -> tuple[Floats, dict[int, str]]:
        """Each bond's further spread, from its last close; and notes on closes that give none."""
        closes, rows = market.quotes.latest(self.symbols, market.dates[-1])
        gaps, notes = np.zeros(closes.size), {}
        for i in np.flatnonzero(closes <= 0).tolist():
            notes[i] = f"its close of {closes[i]:g} is no price, so the curve values it"
        for marked, pricer, then in self.by_day_of_mark(np.where(closes > 0, rows, -1), market):
            gaps[marked] = pricer.spreads_that_give(closes[marked], then)
        for i in np.flatnonzero(np.isnan(gaps)).tolist():
            notes[i] = "its last close is older than its spread's first, so the curve values it"
        return np.nan_to_num(gaps), notes

    def spreads_that_give(self, clean: Floats, market: MarketHistory) -> Floats:
        """By Newton's method on the logarithm of the value, which is convex in the spread."""
        flows, today, gaps = self.flows(market), market.dates[-1], np.zeros(clean.size)
        alive = np.flatnonzero(self.expiries > today)
        dirty = clean[alive] / 100 + [flows.each[i].accrued(today) for i in alive.tolist()]
        values = self.present_values(flows, market, today, gaps)
        years = years_between(today, flows.dates)
        on_curve = 100 * np.bincount(flows.owners, values, clean.size)[alive]
        self._check_scale(market, alive, clean, clean[alive] / on_curve)
        for _ in range(50):
            each = values * np.exp(-gaps[flows.owners] * years)
            total = np.bincount(flows.owners, each, clean.size)[alive]
            durations = np.bincount(flows.owners, each * years, clean.size)[alive] / total
            errors = np.log(total / dirty)
            gaps[alive] += errors / durations
            if not (np.abs(errors) > 1e-13).any():
                break
        return gaps

    def _check_scale(
        self, market: MarketHistory, bonds: Integers, clean: Floats, ratios: Floats
    ) -> None:
        """Raises ``SpecError`` for a close whose ratio to the curve's price no spread explains."""
        for i in bonds[(ratios > _DEAREST) | (ratios < _CHEAPEST)][:1].tolist():
            raise SpecError(
                f"instruments.{self.symbols[i]}: its close of {clean[i]:g} on {market.date(-1)} is "
                "far from what the curve gives; a bond's close is its clean price per 100"
            )


class PricedBonds(Priced):
    loses_at_most_its_value = True

    def __init__(self, pricer: BondPricer, market: MarketHistory) -> None:
        self._pricer, self._market, self._flows = pricer, market, pricer.flows(market)
        self._gaps, notes = pricer.gaps(market)
        self._present = pricer.present_values(self._flows, market, market.dates[-1], self._gaps)
        self._years = years_between(market.dates[-1], self._flows.dates)
        self.values = self._by_bond(self._present)
        self._at_horizon: dict[Hashable, tuple[Floats, list[Ladder]]] = {}
        for (curve, _), members in pricer.groups.items():
            for i in () if curve.tenors else np.flatnonzero(members).tolist():
                notes.setdefault(
                    i, f"curves.{curve.name} is flat and fixed, so its rate risk is left out"
                )
        self.notes = notes

    @functools.cached_property
    def prices(self) -> Floats:  # type: ignore[override]
        """Clean, per 100."""
        accrued = [own.accrued(self._market.dates[-1]) for own in self._flows.each]
        return 100 * (self.values - accrued)

    def pnl(self, units: Floats, moves: MoveBlock, horizon: Horizon) -> Floats:
        return np.asarray(units[:, None] * self._gains(moves, horizon, None))

    def total_pnl(self, units: Floats, moves: MoveBlock, horizon: Horizon) -> Floats:
        return np.asarray(self._gains(moves, horizon, units)[0])

    def exposures(self, units: Floats) -> Floats:
        pricer, market, owners = self._pricer, self._market, self._flows.owners
        found = np.zeros(size := len(market.names))
        per_rate = -units[owners] * self._present * self._years
        for (curve, spread), members in pricer.groups.items():
            own = members[owners]
            rates = Rates.on(curve, self._years[own], market, pricer.columns, AT_ONCE)
            found += rates.exposures(per_rate[own], size)
            if spread is not None:
                found[spread] += per_rate[own].sum() / 100
        return found

    def sensitivities(self) -> Sensitivities:
        tomorrow = self._market.dates[-1] + 1
        later = self._pricer.present_values(self._flows, self._market, tomorrow, self._gaps)
        dv01 = self._by_bond(self._present * np.expm1(BASIS_POINT * self._years))
        return Sensitivities(theta=self._by_bond(later) - self.values, dv01=dv01)

    def _by_bond(self, of_flows: Floats) -> Floats:
        return np.asarray(
            np.bincount(self._flows.owners, of_flows, len(self._pricer.symbols)), float
        )

    def _gains(self, moves: MoveBlock, horizon: Horizon, units: Floats | None) -> Floats:
        """(bonds, scenarios) for a unit of each, or (1, scenarios) for those units of them all."""

        def summed(by_bond: Floats) -> Floats:
            return by_bond if units is None else (units @ by_bond)[None]

        if (later := horizon.observed) is not None:
            paid = self._by_bond(self._flows.amounts * (self._flows.dates <= later.dates[-1]))
            return summed((self._pricer.at(later).values + paid - self.values)[:, None])
        if horizon.key not in self._at_horizon:
            self._at_horizon[horizon.key] = self._carry_and_ladders(horizon)
        carry, ladders = self._at_horizon[horizon.key]
        gains = summed(carry[:, None]) + np.zeros(len(moves))
        for ladder in ladders:
            gains += summed(ladder.amounts) @ ladder.relative_changes(moves)
        return np.asarray(gains)

    def _carry_and_ladders(self, horizon: Horizon) -> tuple[Floats, list[Ladder]]:
        """Each bond's gain if nothing moves, and what moves act on at the horizon."""
        pricer, market, flows = self._pricer, self._market, self._flows
        end = end_of(horizon, market)
        values = pricer.present_values(flows, market, end, self._gaps)
        years, ladders = np.maximum(years_between(end, flows.dates), 0), []
        for (curve, spread), members in pricer.groups.items():
            own, tenors = members[flows.owners], curve.on(market.quotes, market.dates[-1]).times
            owners = flows.owners[own]
            times, amounts = gathered(years[own], values[own], owners, members.size, tenors)
            factors, loadings = Rates.on(curve, times, market, pricer.columns, horizon).loadings()
            if spread is not None:
                factors = np.append(factors, spread)
                loadings = np.column_stack([loadings, np.full(times.size, 0.01)])
            shift = horizon.shifts.get(curve.name, 0.0) / 100
            ladders.append(Ladder(amounts, factors, -times[:, None] * loadings, -times * shift))
        return self._by_bond(values) - self.values, ladders
