"""What goes into a walk-forward backtest, and the record of forecasts that comes out."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from models.backtest.battery import backtest
from models.backtest.results import Backtest
from models.forecasting.epochs import Division
from models.forecasting.forecaster import Plan
from models.forecasting.timeline import Timeline
from models.market.quotes import Quotes
from models.numerics.arrays import Floats
from models.spec import FIRST_FORECAST_RETURNS, ModelSpec
from monitor.backtest.terms_notes import priced_or_whole
from monitor.clock.schedule import CronDates
from monitor.formatting import listed


@dataclass(frozen=True)
class BacktestRun:
    """One model to walk forward on one portfolio's timeline."""

    name: str
    timeline: Timeline
    levels: tuple[float, ...]
    model: str
    spec: ModelSpec


@dataclass(frozen=True)
class ForecastRecord:
    """One model's forecasts, as (days, levels). The last has no ``pnl`` or ``pit`` yet."""

    model: str
    levels: tuple[float, ...]
    as_of: list[datetime.date]
    value: Floats
    var: Floats
    es: Floats
    uncalibrated_var: Floats
    uncalibrated_es: Floats
    pnl: Floats
    pit: Floats
    notes: Sequence[str] = ()  # what the figures of any of its days rest on or leave out
    recipe: int = field(kw_only=True)

    def backtests(self) -> list[Backtest]:
        """The tests of the scored forecasts, level by level."""
        return [
            backtest(self.pnl, self.var[:-1, i].copy(), level, self.es[:-1, i].copy(), self.pit)
            for i, level in enumerate(self.levels)
        ]


def plan_for(spec: ModelSpec, levels: tuple[float, ...]) -> Plan:
    """The forecaster's plan, with the refit dates if the model has a cron line."""
    return Plan(spec, levels, CronDates(spec.refit) if isinstance(spec.refit, str) else None)


def why_no_forecast(timeline: Timeline, start: datetime.date | None) -> str:
    """The reason why a timeline has no day to forecast."""
    if not timeline.portfolio.factors(timeline.portfolio.book):
        return (
            "the book has no risk factor, so there is nothing to forecast: give its curve tenors; "
            "`tailwatch positions` values it as it is"
        )
    portfolio, quotes = timeline.portfolio, Quotes(timeline.table)
    book = priced_or_whole(portfolio, portfolio.book)
    groups = sorted(portfolio.needs(book))
    firsts = np.array([quotes.first_date(group) for group in groups])
    if np.isnat(firsts).any():
        return f"there are no prices of {listed(groups[int(np.argmax(np.isnat(firsts)))])}"
    factors, division = portfolio.factors(book), Division(portfolio, quotes, start)
    dates = quotes.factor_dates(factors)
    begins = division.history_begins(factors, early=division.has_new_listings(factors))
    youngest = next(factor for factor in factors if quotes.first_level(factor) == begins)
    returns = int(np.count_nonzero(dates > begins))
    name = youngest.name if quotes.first_date(youngest.series) == begins else youngest.proxy
    if returns >= FIRST_FORECAST_RETURNS:
        return f"the first day to forecast is {start}, and the last close is of {dates[-1]}"
    return (
        f"forecasts begin at {FIRST_FORECAST_RETURNS} returns, and there are {returns} since the "
        f"first close of {name}"
    )
