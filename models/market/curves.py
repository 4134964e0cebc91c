"""Yield curves: zero rates from zero or par quotes, and their changes as risk factors.

Time is calendar days over 365, and rates compound continuously. Zero rates are linear between
tenors and flat beyond them. A tenor with no quote is left out of that day's curve.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.errors import SpecError
from models.market.factors import RiskFactor
from models.market.quotes import Quotes
from models.market.tenors import months_and_days, years_ahead
from models.numerics.arrays import Dates, Floats, Integers
from models.numerics.compiled import kernel


@dataclass(frozen=True)
class ZeroCurve:
    """One day's zero rates, as fractions, at times in years."""

    times: Floats
    rates: Floats

    def at(self, times: Floats) -> Floats:
        return np.interp(times, self.times, self.rates)


@dataclass(frozen=True)
class Curve:
    """A curve's tenors with their series, shortest first; or without any, one ``flat`` rate.

    Quotes are in percent: zero rates, or with ``par_frequency`` the coupons of bonds worth 100.
    """

    name: str
    tenors: tuple[tuple[str, str], ...] = ()
    par_frequency: int | None = None
    flat: float = 0.0

    @property
    def series(self) -> tuple[str, ...]:
        return tuple(symbol for _, symbol in self.tenors)

    @functools.cached_property
    def factors(self) -> tuple[RiskFactor, ...]:
        """The zero rate at each tenor, in percent."""
        names = (f"{self.name} {tenor}" for tenor, _ in self.tenors)
        return tuple(RiskFactor(name, True, kind="interest rate", source=self) for name in names)

    def on(self, quotes: Quotes, date: np.datetime64) -> ZeroCurve:
        """From the last day with a quote, by that date. Raises ``SpecError`` if there is none."""
        if not self.tenors:
            return ZeroCurve(np.ones(1), np.array([self.flat / 100]))
        times, zeros = self._history(quotes)
        rows = quotes.kept((self, "rows"), lambda: np.flatnonzero(~np.isnan(zeros).all(axis=1)))
        if not (known := int(np.searchsorted(rows, quotes.row(date), "right"))):
            raise SpecError(f"curves.{self.name} has no quote by {date}")
        row = rows[known - 1]
        return ZeroCurve(times[row], _filled(times[row : row + 1], zeros[row : row + 1])[0] / 100)

    def factor_levels(self, quotes: Quotes) -> Mapping[str, Floats]:
        """The running sums of the changes, so that a tenor that comes or goes is no move.

        A tenor that lacks a quote on either of two days changes as its neighbours do.
        """
        times, zeros = self._history(quotes)
        levels, rows = np.full(zeros.shape, np.nan), np.flatnonzero(~np.isnan(zeros).all(axis=1))
        whole = _filled(times[rows], zeros[rows])
        changes = _filled(times[rows[1:]], np.diff(zeros[rows], axis=0))
        changes = np.where(np.isnan(changes), np.diff(whole, axis=0), changes)
        levels[rows] = np.vstack([whole[:1], changes]).cumsum(axis=0)
        return {factor.name: levels[:, i] for i, factor in enumerate(self.factors)}

    def _history(self, quotes: Quotes) -> tuple[Floats, Floats]:
        """(dates, tenors): each tenor's time, and its zero rate in percent or NaN."""
        return quotes.kept((self, "zeros"), lambda: self._zero_rates(quotes))

    def _zero_rates(self, quotes: Quotes) -> tuple[Floats, Floats]:
        months, days = np.array([months_and_days(tenor) for tenor, _ in self.tenors]).T
        times = years_ahead(quotes.dates, months, days)
        rates = np.column_stack([quotes.closes(symbol) for symbol in self.series])
        if (wild := np.abs(rates) > 200).any():
            row, column = np.argwhere(wild)[0]
            raise SpecError(
                f"curves.{self.name}: {self.series[column]} is {rates[row, column]:g} on "
                f"{quotes.dates[row]}, and its quotes are in percent"
            )
        if self.par_frequency:
            par = rates / 100
            rates = 100 * _bootstrapped(quotes.dates, times, months, par, self.par_frequency)
        return times, rates


def _bootstrapped(
    dates: Dates, times: Floats, months: Integers, par: Floats, frequency: int
) -> Floats:
    """Zero rates from par yields. A tenor shorter than a coupon period earns simple interest."""
    zeros, period = np.full(par.shape, np.nan), 12 // frequency
    for tenor, length in enumerate(months.tolist()):
        if length < period:
            zeros[:, tenor] = np.log1p(par[:, tenor] * times[:, tenor]) / times[:, tenor]
        else:
            paid = np.arange(length, 0, -period)[::-1]
            accruals = np.minimum(paid, period) / 12
            payments = years_ahead(dates, paid)
            _solve_tenor(zeros, times, tenor, par[:, tenor].copy(), payments, accruals)
    return zeros


@kernel
def _solve_tenor(
    zeros: Floats, times: Floats, tenor: int, par: Floats, paid: Floats, accruals: Floats
) -> None:
    """Fill in the zero rate at which each day's par bond is worth 1, by Newton's method.

    ``paid`` is (days, coupons): the time of each. The shorter tenors have been solved.
    """
    for day in np.flatnonzero(~np.isnan(par)):
        nodes = np.append(np.flatnonzero(~np.isnan(zeros[day, :tenor])), tenor)
        node_times, rates, t = times[day][nodes], zeros[day][nodes], paid[day]
        amounts = par[day] * accruals
        amounts[-1] += 1
        # The zero rate of each payment is ``known`` + ``share`` x the one that is sought.
        known, share, above = np.zeros(t.size), np.zeros(t.size), 0
        rates[-1] = 0.0
        for i in range(t.size):
            while above < nodes.size - 1 and node_times[above] < t[i]:
                above += 1
            below, along = max(above - 1, 0), 1.0
            if above:
                along = (t[i] - node_times[below]) / (node_times[above] - node_times[below])
            known[i] = rates[below] + along * (rates[above] - rates[below])
            share[i] = along * (above == nodes.size - 1)
        rate = par[day]
        for _ in range(30):
            excess, slope = -1.0, 0.0
            for i in range(t.size):
                present = amounts[i] * math.exp(-(known[i] + share[i] * rate) * t[i])
                excess, slope = excess + present, slope + present * t[i] * share[i]
            rate += excess / slope
            if abs(excess) < 1e-12:
                zeros[day, tenor] = rate
                break


def _filled(times: Floats, values: Floats) -> Floats:
    """(days, tenors) values, with each day's gaps interpolated. A day without any stays NaN."""
    present, tenors = ~np.isnan(values), np.arange(values.shape[1])
    if present.all():
        return values
    below = np.maximum.accumulate(np.where(present, tenors, -1), axis=1)
    above = np.minimum.accumulate(np.where(present, tenors, tenors.size)[:, ::-1], axis=1)[:, ::-1]
    below, above = np.where(below < 0, above, below), np.where(above == tenors.size, below, above)
    (t0, y0), (t1, y1) = (
        [np.take_along_axis(x, side.clip(0, tenors.size - 1), axis=1) for x in (times, values)]
        for side in (below, above)
    )
    return np.asarray(y0 + (y1 - y0) * (times - t0) / np.where(t1 > t0, t1 - t0, 1.0))
