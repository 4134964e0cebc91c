"""What the option formulas need at one close: spot, rates and volatility, and how each can move."""

import datetime
import functools
import math

import numpy as np

from models.errors import SpecError
from models.instruments.contracts import Future, Option
from models.market.history import MarketHistory
from models.market.volatility import ImpliedVolatility
from models.numerics.arrays import Floats, Integers
from models.scenarios.moves import Horizon
from models.valuation import option_scenarios as kernels
from models.valuation.option_formulas import LOWEST_VOLATILITY
from models.valuation.pricer import Pricer, end_of, share_until_expiry, years_between
from models.valuation.rates import Rates

_TRADING_DAYS = 252
_DECAYS = np.array([0.94, 0.998])  # of the recent variance, and of the long-run one
_REVERSION = 4.0  # a year, from the first to the second


class OptionInputs:
    """For a pricer's options, grouped by their underlying and curves."""

    def __init__(self, pricer: Pricer) -> None:
        self._pricer, references = pricer, pricer.references
        self.options = [
            x for x in map(references.instrument, pricer.symbols) if isinstance(x, Option)
        ]
        self.american = np.array([option.exercise == "american" for option in self.options])
        self.multipliers = np.array([option.multiplier for option in self.options])
        self._fixed = np.zeros((len(self.options), kernels.COLUMNS))
        self._fixed[:, kernels.SIGN] = [
            1.0 if option.right == "call" else -1.0 for option in self.options
        ]
        self._fixed[:, kernels.STRIKE] = [option.strike for option in self.options]
        self._groups: dict[tuple[str, str | None], list[int]] = {}
        for i, option in enumerate(self.options):
            self._groups.setdefault((option.underlying, option.curve), []).append(i)

    @functools.cached_property
    def volatility_given(self) -> list[bool]:
        references = self._pricer.references
        return [
            references.underlying(s).implied_volatility is not None for s in self._pricer.symbols
        ]

    @functools.cached_property
    def yield_is_a_rate(self) -> Floats:
        """1 for an option on a future or an exchange rate, and else 0."""
        each = map(self._pricer.references.underlying, self._pricer.symbols)
        return np.array([isinstance(x, Future) or x.price.pair is not None for x in each], float)

    def deliverables(self, market: MarketHistory) -> Floats:
        """What each unit of the underlying has become, by the splits since the book was counted."""
        pricer, found = self._pricer, np.ones(len(self.options))
        splits = [action for action in market.quotes.table.actions if action.kind == "split"]
        for i, option in enumerate(self.options if splits else ()):
            if own := [split for split in splits if split.symbol == option.underlying]:
                counted = pricer.book.recounted.get(pricer.symbols[i], pricer.book.counted)
                earlier = (x.amount for x in own if x.date <= (counted or datetime.date.min))
                column = pricer.price_columns([option.underlying])[0]
                found[i] = market.splits[-1, column] / math.prod(earlier)
        return found

    def at(self, market: MarketHistory, horizon: Horizon, gaps: Floats) -> tuple[Floats, Integers]:
        """The ``terms`` and ``factors`` of ``option_scenarios``, on the horizon's date."""
        pricer, terms = self._pricer, self._fixed.copy()
        factors = np.zeros((len(terms), kernels.VOL_FACTORS + 2), np.int64)
        terms[:, kernels.YEARS] = np.maximum(
            years_between(end_of(horizon, market), pricer.expiries), 0
        )
        terms[:, kernels.LIVED] = share_until_expiry(pricer.expiries, horizon, market)
        for (underlying, _), rows in self._groups.items():
            own, named = terms[rows], factors[rows]
            self._add_spot(own, named, underlying, market)
            self._add_rates(own, named, pricer.symbols[rows[0]], market, horizon)
            self._add_volatility(own, named, underlying, market, horizon)
            terms[rows], factors[rows] = own, named
        terms[:, kernels.SPOT] *= self.deliverables(market)
        terms[:, kernels.GAP] = gaps
        unmoved = terms[:, kernels.FIXED] + terms[:, kernels.VOL_WEIGHTS :].sum(axis=1)
        terms[:, kernels.VOL] = np.maximum(np.sqrt(unmoved) + gaps, LOWEST_VOLATILITY)
        return terms, factors

    def _add_spot(
        self, terms: Floats, factors: Integers, symbol: str, market: MarketHistory
    ) -> None:
        pricer = self._pricer
        factors[:, kernels.UNDERLYING] = column = int(pricer.price_columns([symbol])[0])
        if isinstance(pricer.references.instrument(symbol), Future):
            spot, slope = market.quotes.latest([symbol], market.dates[-1])[0][0], 1.0
        else:
            spot, slope = market.levels[-1, column], market.slopes[column]
        spot = max(float(spot), 1e-12)
        terms[:, kernels.PER_MOVE] = slope / spot if market.difference[column] else 1.0
        terms[:, kernels.SPOT] = spot

    def _add_rates(
        self, terms: Floats, factors: Integers, symbol: str, market: MarketHistory, horizon: Horizon
    ) -> None:
        pricer, years = self._pricer, terms[:, kernels.YEARS]
        curves = pricer.references.curves_of(symbol)
        underlying = pricer.references.underlying(symbol)
        interest, *foreign = (Rates.on(c, years, market, pricer.columns, horizon) for c in curves)
        if isinstance(underlying, Future) or foreign:
            earned = foreign[0] if foreign else interest
        else:
            earned = Rates.fixed(np.full(years.size, underlying.dividend_yield / 100))
        for rates, base, weights, named in (
            (interest, kernels.R, kernels.R_WEIGHTS, kernels.R_FACTORS),
            (earned, kernels.Q, kernels.Q_WEIGHTS, kernels.Q_FACTORS),
        ):
            terms[:, base], terms[:, weights : weights + 2] = rates.base, rates.weights
            factors[:, named : named + 2] = rates.factors

    def _add_volatility(
        self, terms: Floats, factors: Integers, symbol: str, market: MarketHistory, horizon: Horizon
    ) -> None:
        underlying, years = self._pricer.references.instrument(symbol), terms[:, kernels.YEARS]
        given = getattr(underlying, "implied_volatility", None)
        if isinstance(given, ImpliedVolatility):
            columns = np.array([self._pricer.columns[name] for name in given.series])
            if (levels := market.levels[-1, columns]).min() < 1 or market.difference[columns].any():
                raise SpecError(
                    f"instruments.{symbol}.implied_volatility: "
                    f"{given.series[int(levels.argmin())]} is "
                    f"{levels.min():g} on {market.date(-1)}; it must be in percent, "
                    'as 20 and not 0.2, and without returns = "difference"'
                )
            tenors, weights = given.weights(years)
            factors[:, kernels.VOL_FACTORS :] = columns[tenors]
            terms[:, kernels.VOL_WEIGHTS :] = weights * (levels[tenors] / 100) ** 2
        elif given is not None:
            terms[:, kernels.FIXED] = (given / 100) ** 2
        else:
            days = horizon.days if horizon.schedule else 0
            forecast = _forecast_variance(market, int(factors[0, kernels.UNDERLYING]), years, days)
            terms[:, kernels.FIXED], terms[:, kernels.REACTION] = forecast


def _forecast_variance(
    market: MarketHistory, column: int, years: Floats, days: int
) -> tuple[Floats, Floats]:
    """The underlying's yearly variance over each option's life, as forecast so many days from now.

    It is the first array, plus the second times the square of the log return over those days. It
    begins at the recent variance and reverts to the long-run one. Both are moving averages, and not
    a model's, so that every model scores the same P&L.
    """
    returns = market.own_returns(column)[-2000:]
    if market.difference[column]:
        returns = returns * market.slopes[column] / max(abs(market.levels[-1, column]), 1e-12)
    squares = returns[~np.isnan(returns)] ** 2
    weights = _DECAYS[:, None] ** np.arange(squares.size - 1, -1, -1.0)
    variances = weights @ squares / weights.sum(axis=1) if squares.size else np.full(2, 0.02**2)
    span = np.maximum(_REVERSION * years, 1e-9)
    recent = -np.expm1(-span) / span
    mix, kept = _TRADING_DAYS * np.column_stack([recent, 1 - recent]), _DECAYS**days
    return mix @ (kept * variances), mix @ (1 - kept) / max(days, 1)
