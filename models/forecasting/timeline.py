"""A portfolio's days, each with what was known and what was held at its close.

The days fall into epochs, within which the same risk factors value the book. Each epoch has a
market of its own, so that an instrument bought later changes nothing before it was bought.
"""

import bisect
import datetime
import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from models.forecasting.epochs import Division
from models.market.factors import RiskFactor
from models.market.history import MarketHistory
from models.market.next_close import Calendar, Calendars, NextClose, Schedule
from models.market.prices import PriceTable
from models.market.proxies import ProxiedMarket
from models.market.quotes import Quotes
from models.market.screening import Screening
from models.numerics.arrays import Dates, Floats
from models.portfolio.book import Portfolio
from models.records import MATERIAL_SHARE, Outcome
from models.scenarios.moves import Horizon, Moves
from models.valuation.gaps import stand_in_prices
from models.valuation.holdings import Holdings, Valuation
from models.valuation.revalue import revalue

_DRIVERS = 5


@dataclass(frozen=True)
class Day:
    """One close: the market up to it, what is held after it, and the P&L since the one before."""

    index: int
    market: MarketHistory
    holdings: Holdings
    outcome: Outcome | None
    calendars: Calendars
    all_open: bool = False  # take the next day as an ordinary one for every factor
    afresh: bool = False  # the model takes nothing from the days before
    traded: bool = False  # its book has replaced another since the close before

    @property
    def has_real_pnl(self) -> bool:
        """Whether the next P&L can test the forecast. A stand-in's has no own risk in it."""
        return self.holdings.approximations.standing_in.share <= MATERIAL_SHARE

    @property
    def date(self) -> datetime.date:
        return self.market.date(-1)

    @functools.cached_property
    def schedule(self) -> Schedule:
        return Schedule(self.market, self.calendars)

    @property
    def next_close(self) -> NextClose | None:
        return None if self.all_open else self.schedule.next_close

    def past_moves(self, days: int, scaled_by: NextClose | None = None) -> Moves:
        """The last days' moves, as scenarios for the next close."""
        return Moves(self.schedule.comparable_moves(days, scaled_by), Horizon(self.schedule))

    def past_pnl(self, days: int, scaled_by: NextClose | None = None) -> Floats:
        """What these holdings would have made on each of the last days."""
        return revalue(self.holdings, self.past_moves(days, scaled_by))


class Timeline:
    """A portfolio on accepted closes. ``dates`` are the closes that give a forecast.

    The first ``early_days`` of them come before the whole opening book has a year of history. The
    model begins afresh after those, so later figures are the same with them or without.
    """

    def __init__(
        self,
        portfolio: Portfolio,
        table: PriceTable,
        start: datetime.date | None = None,
        weekly: bool = False,
    ) -> None:
        self.portfolio = portfolio.priced_by(table)
        self.table, self.start, self.weekly = table, start, weekly
        self._quotes = Quotes(table)
        early, settled = Division(self.portfolio, self._quotes, start).epochs()
        self._epochs = early + settled
        self.early_days = sum(epoch.end - epoch.first for epoch in early)
        spans = [epoch.dates[epoch.first : epoch.end] for epoch in self._epochs]
        self.dates: Dates = np.concatenate([table.dates[:0], *spans])
        self._ends = list(itertools.accumulate(span.size for span in spans))
        self._built: tuple[int, PriceTable, ProxiedMarket] | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_built": None}

    def index_of(self, date: datetime.date) -> int:
        """The index of the first close on or after ``date``."""
        return int(np.searchsorted(self.dates, np.datetime64(date, "D")))

    def age(self, index: int) -> int:
        """For how many days the model has run by that one. Refits and periods count from it."""
        return index - self.early_days if index >= self.early_days else index

    def day(self, index: int) -> Day:
        """The close with that index, without its outcome."""
        return next(self._days(index, None))

    def days(self, after: Day | None = None) -> Iterator[Day]:
        """Every close, or those after a day of this timeline or of one that agrees up to it."""
        return self._days(after.index + 1, after) if after else self._days(0, None)

    def days_from(self, index: int) -> Iterator[Day]:
        """The closes from that index on. The first has no outcome."""
        return self._days(index, None)

    def outcome(self, day: Day, days: int = 1) -> Outcome:
        """What that day's holdings really made by the close so many days later."""
        market, end = (
            self._market(self._epoch_of(day.index))[1].observed,
            self.dates[day.index + days],
        )
        span = range(len(day.market), int(np.searchsorted(market.dates, end, "right")))
        moves = market.compounded(span)[:, -1:] if len(span) > 1 else market.moves[span[0], :, None]
        happened = Moves(moves, Horizon(observed=market.through(span[-1])))
        parts = revalue(day.holdings, happened, by_position=True)[:, 0]
        largest = np.argsort(-np.abs(parts), kind="stable")[:_DRIVERS].tolist()
        drivers = tuple((day.holdings.names[i], float(parts[i])) for i in largest)
        return Outcome(day.date, end.item(), float(parts.sum()), drivers)

    def _days(self, since: int, eve: Day | None) -> Iterator[Day]:
        offset = 0
        for number, epoch in enumerate(self._epochs):
            valuation, calendars = None, None
            for row in range(epoch.first + max(since - offset, 0), epoch.end):
                outcome = self.outcome(eve) if eve else None
                table, market = self._market(number)
                close, index = market.observed.dates[row], offset + row - epoch.first
                begun, book = next(each for each in reversed(epoch.books) if each[0] <= close)
                references = self.portfolio.references(book)
                known = market.known_at(row, stand_in_prices(book, references, self._quotes, close))
                if valuation is None or valuation.book is not book:
                    valuation = Valuation(self.portfolio, book, known.names, table.actions)
                calendars = calendars or self._calendars(known.factors)
                afresh, traded = self.age(index) == 0, bool(index and begun > self.dates[index - 1])
                holdings = valuation.at(known)
                eve = Day(index, known, holdings, outcome, calendars, afresh=afresh, traded=traded)
                yield eve
            offset += epoch.end - epoch.first

    def _calendars(self, factors: tuple[RiskFactor, ...]) -> Calendars:
        groups: dict[Calendar | None, list[int]] = {}
        for column, factor in enumerate(factors):
            groups.setdefault(self.portfolio.calendars.get(factor.series[-1]), []).append(column)
        return {calendar: np.array(columns) for calendar, columns in groups.items()}

    def _epoch_of(self, index: int) -> int:
        return bisect.bisect(self._ends, index)

    def _market(self, number: int) -> tuple[PriceTable, ProxiedMarket]:
        if (built := self._built) is None or built[0] != number:
            epoch = self._epochs[number]
            handovers = epoch.dates[[epoch.first, min(epoch.end, epoch.dates.size - 1)]]
            table = self._quotes.factor_table(epoch.factors, also_on=handovers)
            first = int(np.searchsorted(table.dates, epoch.dates[0]))
            market = MarketHistory.of(table, epoch.factors, first, self._quotes)
            built = self._built = number, table, ProxiedMarket(market)
        return built[1:]


def build_timeline(
    portfolio: Portfolio,
    screening: Screening,
    start: datetime.date | None = None,
    end: datetime.date | None = None,
    weekly: bool = False,
) -> Timeline:
    """The portfolio on the accepted closes up to ``end``, forecast from the day ``start`` on.

    Raises ``SpecError`` if the opening book has a contract that had expired before the first day.
    """
    table = screening.accepted.through(end or datetime.date.max)
    table = table.weekly() if weekly else table
    timeline = Timeline(portfolio, table.select(portfolio.all_series()), start, weekly)
    # Without a forecast yet, the first one can't be earlier than the last close.
    for first in [*timeline.dates[:1].tolist(), *timeline.table.dates[-1:].tolist()][:1]:
        if not any(since <= first for since, _ in portfolio.changes):
            portfolio.check_unexpired(portfolio.book, first)
    return timeline
