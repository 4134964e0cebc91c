"""A portfolio and its model at the latest close: all that a question about its forecast needs."""

import dataclasses
import datetime
import difflib
import functools
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np

from models.analysis.dependence import Dependence, dependence_of
from models.errors import SpecError
from models.forecasting.forecaster import Forecaster, Plan, State, refitted
from models.forecasting.scenario_pnl import ScenarioPnl
from models.market.prices import PriceTable
from models.portfolio.book import Book
from models.portfolio.holdings import Valuation
from models.portfolio.timeline import Day, Timeline

Prices = Callable[[tuple[str, ...]], PriceTable]  # the accepted closes of any symbols


@dataclass(frozen=True)
class Snapshot:
    """``states`` end at the timeline's last close. It never changes, so threads can share it."""

    plan: Plan
    timeline: Timeline
    states: tuple[State, ...]

    @staticmethod
    def reached(
        plan: Plan, timeline: Timeline, on_day: Callable[[], None] = lambda: None
    ) -> "Snapshot":
        forecaster, states = Forecaster(plan), []
        for step in forecaster.run(timeline, max(timeline.dates.size - 2, 0)):
            if step and forecaster.state:
                states.append(forecaster.state)
            on_day()
        return Snapshot(plan, timeline, tuple(states))

    @property
    def state(self) -> State:
        return self.states[-1]

    @functools.cached_property
    def day(self) -> Day:
        return next(self.timeline.days(self.timeline.dates.size - 1))

    @functools.cached_property
    def dependence(self) -> Dependence:
        return dependence_of(ScenarioPnl.of(self.state, self.day, self.plan.levels))

    @property
    def before(self) -> tuple[State, Day] | None:
        index = self.timeline.dates.size - 2
        if len(self.states) < 2 or self.states[-2].as_of != self.timeline.dates[index].item():
            return None
        return self.states[-2], next(self.timeline.days(index))

    @property
    def units(self) -> dict[str, float]:
        return self.day.holdings.held

    def widened(self, symbols: Collection[str], prices: Prices) -> Day:
        """The same book, in a market that can also value these. Raises ``SpecError``."""
        portfolio, as_of = self.timeline.portfolio, self.day.date
        book = self._book({**self.units, **dict.fromkeys(symbols, 1.0)})
        if not (new := set(portfolio.factors(book)) - set(self.day.market.symbols)):
            return self.day
        earlier = tuple(change for change in portfolio.changes if change[0] < as_of)
        portfolio = dataclasses.replace(portfolio, changes=(*earlier, (as_of, book)))
        table = prices(portfolio.all_factors()).through(as_of)
        for symbol, closes in zip(table.symbols, table.closes.T, strict=True):
            if symbol in new and np.count_nonzero(~np.isnan(closes)) < 2:
                nearest = difflib.get_close_matches(symbol, self.day.market.symbols, n=1, cutoff=0)
                raise SpecError(
                    f'"{symbol}" has no prices by {as_of}; the nearest held is "{nearest[0]}"'
                )
        timeline = Timeline(portfolio, table, self.timeline.start)
        day = next(timeline.days(timeline.dates.size - 1))
        return self.holding(self.units, day)

    def state_for(self, day: Day) -> State:
        """Refitted if that day has other instruments, as the daemon's would be."""
        same = day.market.symbols == self.day.market.symbols
        return self.state if same else refitted(self.state, day)

    def holding(self, units: Mapping[str, float], day: Day) -> Day:
        """That day with these units, and today's cash."""
        market, nothing = day.market, np.empty((0, len(day.market.symbols)))
        table = PriceTable(market.dates[:0], market.symbols, nothing, nothing > 0)
        valuation = Valuation(self.timeline.portfolio, self._book(units), table)
        return dataclasses.replace(day, holdings=valuation.at(market))

    def _book(self, units: Mapping[str, float]) -> Book:
        as_of: datetime.date = self.day.date
        held = self.timeline.portfolio.book_on(as_of)
        valued = {leg.currency for leg in self.day.holdings.legs}
        return Book(units, None, {c: x for c, x in held.cash.items() if c in valued}, as_of)
