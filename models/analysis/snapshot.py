"""A portfolio and its model at the latest close: all that a question about its forecast needs."""

import dataclasses
import datetime
import difflib
import functools
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np

from models.analysis.answers import Positions
from models.analysis.dependence import Dependence, dependence_of
from models.analysis.positions import positions_of
from models.errors import SpecError
from models.forecasting.forecaster import ClosedDay, Plan, run_days
from models.forecasting.scenario_pnl import ScenarioPnl
from models.forecasting.state import State
from models.forecasting.timeline import Day, Timeline, build_timeline
from models.market.screening import Screening
from models.portfolio.book import Book, StatedValue
from models.valuation.holdings import Valuation

Prices = Callable[[tuple[str, ...]], Screening]  # gives the screened closes of any symbols


@dataclass(frozen=True)
class Snapshot:
    """The timeline's last close, and the state at an earlier one. Threads can share it."""

    plan: Plan
    timeline: Timeline
    latest: ClosedDay
    earlier: State | None

    @staticmethod
    def reached(
        plan: Plan, timeline: Timeline, on_day: Callable[[], None] = lambda: None
    ) -> "Snapshot":
        """By running the model up to the end of the timeline, which must have a day."""
        earlier = latest = None
        for closed in run_days(plan, timeline, first_forecast=timeline.dates.size - 2):
            earlier, latest = latest.state if latest else None, closed
            on_day()
        assert latest is not None
        return Snapshot(plan, timeline, latest, earlier)

    @property
    def state(self) -> State:
        return self.latest.state

    @property
    def day(self) -> Day:
        return self.latest.day

    @functools.cached_property
    def dependence(self) -> Dependence:
        return dependence_of(self.all_open)

    @functools.cached_property
    def all_open(self) -> ScenarioPnl:
        """The scenarios of an ordinary next day, on which no market is shut."""
        return self.latest.scenario_pnl.all_open()

    @functools.cached_property
    def over(self) -> Callable[[int], ScenarioPnl]:
        """The scenarios over a number of days, simulated once for all the limits and horizons."""
        return functools.cache(self.latest.scenario_pnl.over)

    @functools.cached_property
    def positions(self) -> Positions:
        return positions_of(self.timeline.portfolio, self.day.holdings, self.day.market)

    @property
    def previous(self) -> ClosedDay | None:
        """The close before, if its state is known."""
        if self.earlier is None or self.timeline.index_of(self.earlier.as_of) != self.day.index - 1:
            return None
        return ClosedDay.resumed(self.earlier, self.timeline)

    def widened(self, symbols: Collection[str], prices: Prices) -> Day:
        """The same book, in a market that can also value these symbols. Raises ``SpecError``."""
        portfolio, as_of, held = self.timeline.portfolio, self.day.date, self.day.holdings.held
        book = self._book({**held, **dict.fromkeys(symbols, 1.0)})
        portfolio.check_unexpired(book, as_of + datetime.timedelta(days=1))
        before = self._book(held)
        lenders = portfolio.auxiliary_series(before).difference(*portfolio.needs(before))
        new = set(portfolio.series(book)) - (set(portfolio.series(before)) - lenders)
        if not new and {f.name for f in portfolio.factors(book)} <= set(self.day.market.names):
            return self.day
        earlier = tuple(change for change in portfolio.changes if change[0] < as_of)
        portfolio = dataclasses.replace(portfolio, changes=(*earlier, (as_of, book)))
        screening = prices(portfolio.all_series())
        timeline = build_timeline(
            portfolio, screening, self.timeline.start, as_of, self.timeline.weekly
        )
        closes = dict(zip(timeline.table.symbols, timeline.table.closes.T, strict=True))
        unpriced, proxy = (
            timeline.portfolio.book_on(as_of).unpriced,
            portfolio.references(book).proxy,
        )
        book = dataclasses.replace(book, unpriced={s: x for s, x in unpriced.items() if proxy(s)})
        for group in sorted(portfolio.needs(book)):
            if new.issuperset(group) and sum(np.isfinite(closes[s]).sum() for s in group) < 2:
                nearest = difflib.get_close_matches(group[0], self.day.market.names, n=1, cutoff=0)
                raise SpecError(
                    f'"{group[0]}" has no prices by {as_of}; the nearest held is "{nearest[0]}"'
                )
        return self.holding(held, timeline.day(timeline.dates.size - 1))

    def state_for(self, day: Day) -> State:
        """The state as the daemon's would be, if that day's book had been traded into."""
        if day.market.names == self.day.market.names:
            return self.state.with_holdings_of(day)
        return self.state.with_factors_of(day)

    def holding(self, units: Mapping[str, float], day: Day) -> Day:
        """That day with these units, and today's cash."""
        valuation = Valuation(self.timeline.portfolio, self._book(units), day.market.names)
        return dataclasses.replace(day, holdings=valuation.at(day.market))

    def _book(self, units: Mapping[str, float]) -> Book:
        book = self.timeline.portfolio.book_on(self.day.date)
        cash = {
            x.currency: x.balance for x in self.day.holdings.buckets if x.currency and x.balance
        }
        gaps = self.day.holdings.gaps
        left_out = {
            symbol: StatedValue(gap.value, left_out=gap.reason)
            for symbol, gap in gaps.items()
            if gap.kind == "left out"
        }
        return dataclasses.replace(
            book,
            amounts=units,
            value=None,
            cash=cash,
            parts=(),
            valued_from=self.day.date,
            stated=left_out,
            unpriced={s: x for s, x in book.unpriced.items() if s not in left_out},
        )
