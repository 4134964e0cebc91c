"""What a portfolio is forecast from: its books, its screened closes, and its closed days."""

import datetime
import time
from dataclasses import dataclass

import numpy as np

from models.forecasting.timeline import Timeline, build_timeline
from models.market.screening import Screening
from models.portfolio.book import Book, Portfolio
from models.portfolio.screening import PortfolioScreen
from models.portfolio.tree import in_members_currencies
from monitor.config.schema import Config
from monitor.engine.absent_symbols import AbsentSymbols
from monitor.engine.closing import (
    Closing,
    TradingDays,
    bought_on_old_closes,
    close_days,
    last_quoted,
)
from monitor.engine.flags import Flags
from monitor.engine.late_history import outdate_for_late_history
from monitor.engine.members import MemberBooks, holding
from monitor.engine.price_cache import PriceCache
from monitor.engine.taking_back import TakenBack, missing_flags, reopened, take_back_books
from monitor.engine.wanted_series import WantedSeries
from monitor.feed.near_misses import near_misses
from monitor.feed.position_changes import as_held, effective, overtaken, take_up
from storage import basis_changes, books, market_data, terms
from storage.basis_changes import BasisChange
from storage.books import StoredChange, decode_book
from storage.database import Database
from storage.portfolios import Progress

_HISTORY_SPAN = datetime.timedelta(days=45)


@dataclass(frozen=True)
class Arrived:
    """What came in: the first date that it changes, and how far it is history and not live days."""

    since: datetime.date
    history_through: datetime.date | None
    late_books: list[tuple[StoredChange, bool]]  # and whether each counts at all
    basis_changes: list[BasisChange]
    taken_back: TakenBack | None


class PortfolioInputs:
    def __init__(
        self, database: Database, config: Config, progress: Progress, prices: PriceCache
    ) -> None:
        self.name = progress.name
        self.seen_batch, self.closing = progress.seen_batch, Closing(progress.closed_through, [])
        self._database, self._config, self._prices = database, config, prices
        self._opening = decode_book(progress.opening_book)
        self._changes: list[StoredChange] = []
        self._read_batch = -1
        self._last_arrival, self._was_quiet = time.monotonic(), False
        with database.read() as session:
            self.flags = Flags(session, self.name)
            self._terms = terms.history_of(session, self.name)
            is_parent = bool(config.runs[self.name].members)
            self._members = MemberBooks(session, self.name) if is_parent else None

    def take_in(self, now: datetime.datetime) -> Arrived | None:
        """Take in the batches not yet seen. None if they have nothing for this portfolio."""
        batch, first_time = self._prices.batch, self._read_batch < 0
        if batch == self._read_batch:
            return None
        if self._members:
            new_books, (traded, taken) = list[StoredChange](), self._follow(self._members, batch)
        else:
            new_books, taken = self._read_books(batch)
            traded = min(map(effective, new_books), default=None)
        seen, books_changed = self.seen_batch, bool(first_time or traded or taken)
        if books_changed:
            self.portfolio = self._as_held()
            self._series = self.portfolio.all_series()
            self._screen = PortfolioScreen(self.portfolio, self._config.differenced)
            latest = self.portfolio.books[-1]
            self.absent = AbsentSymbols(self._prices, self.portfolio.series(latest))
        touched = self._prices.changes(self.seen_batch, self._series)
        rebased = self._basis_changes(batch) if touched else []
        self.seen_batch = self._read_batch = batch
        held = self.flags.set_held([c for c in self._prices.held if c.symbol in self._series])
        if not (books_changed or touched or held or self._came_misspelt(seen)):
            return None
        self._last_arrival = time.monotonic()
        dates = [*(change.first for change in touched), *filter(None, [traded])]
        self.screening = self.screened(self._series)
        self.portfolio = self.portfolio.priced_by(self.screening.accepted)
        firsts = [change.first for change in touched if change.takes_back]
        if closed := self.closing.through:
            known = self._database, self.name, self.portfolio
            firsts += filter(None, [outdate_for_late_history(*known, touched, seen, closed)])
        if firsts:
            taken = taken or TakenBack(datetime.date.max)
            taken = TakenBack(min(taken.since, *firsts), taken.book_days)
        since = min([*dates, taken.since if taken else datetime.date.max])
        self.days = TradingDays(self.screening.received, self._config.calendars)
        self._due: dict[datetime.date, datetime.datetime] = {}
        self.flags.rescreen(self.screening, datetime.date.min if books_changed else since)
        if taken:
            self._reopen(seen, now)
        filed = max((change.last for change in touched if change.from_file), default=None)
        closed, received = self.closing.through, self.screening.received
        if traded and closed:
            self.flags.add(bought_on_old_closes(self.portfolio, received, self.days, closed))
        is_history = filed and (closed is None or filed - closed > _HISTORY_SPAN)
        late = [
            (s, not overtaken(s, self._changes)) for s in new_books if effective(s) > s.change.date
        ]
        return Arrived(since, filed if is_history else None, late, rebased, taken)

    def close(self, now: datetime.datetime) -> None:
        """Close the days that are complete, or overdue."""
        self._was_quiet = quiet = self.seconds_until_quiet() == 0
        overdue = self._config.schedule.deadline.passed_through(now) if quiet else datetime.date.min
        received, closed = self.screening.received, self.closing.through
        self.closing = close_days(self.portfolio, received, self.days, closed, overdue)
        self.flags.add(self.absent.explained(self.closing.missing))

    def screened(self, symbols: tuple[str, ...]) -> Screening:
        return self._screen(self._prices.table(symbols))

    def timeline(self) -> Timeline:
        start, end = self._config.runs[self.name].start, self.closing.through
        return build_timeline(self.portfolio, self.screening, start, end or datetime.date.min)

    def seconds_until_quiet(self) -> float:
        return max(self._last_arrival + self._config.schedule.settle_seconds - time.monotonic(), 0)

    @property
    def awaits_quiet(self) -> bool:
        """Whether a round is needed when the feed has been quiet for ``settle_seconds``."""
        return self.seconds_until_quiet() > 0 or bool(self.closing.open_day and not self._was_quiet)

    def due_after(self, date: datetime.date) -> datetime.datetime:
        """When the figures as of ``date`` should have been replaced."""
        if date not in self._due:
            self._due[date] = self._cutoff_after(date)
        return self._due[date]

    def _cutoff_after(self, date: datetime.date) -> datetime.datetime:
        schedule = self._config.schedule
        wanted = WantedSeries.while_holding(self.portfolio, [self.portfolio.book_on(date)])
        table = self.screening.received.through(date)
        groups = wanted.groups or (tuple(wanted.factors),)
        needed = {s for g in groups for s in last_quoted(table, self.days, g, table.dates.size)}
        held = tuple(symbol for symbol in needed if wanted.expiries[symbol] > date)
        cutoff = schedule.deadline.of(self.days.next_after(held, date))
        return cutoff + datetime.timedelta(seconds=schedule.settle_seconds)

    def undescribed(self, book: Book) -> list[str]:
        """Its contracts that have left the configuration, so that stored terms value them."""
        dropped = self._terms.current.instruments.keys() - self._config.instruments.keys()
        return sorted(symbol for symbol in dropped if book.amounts.get(symbol))

    def unpriced(self, book: Book, date: datetime.date) -> list[str]:
        """The series that the book needs, of groups without any accepted close by that date."""
        table = self.screening.accepted.through(date)
        never = {table.symbols[i] for i in np.flatnonzero(np.isnat(table.first_dates()))}
        return sorted({s for g in self.portfolio.needs(book) if never.issuperset(g) for s in g})

    def without_close(self, date: datetime.date) -> list[str]:
        """The series that the book needs, of groups without any accepted close on that date."""
        table = self.screening.accepted.through(date)
        rows = table.closes[table.dates == np.datetime64(date)]
        absent = {table.symbols[i] for i in np.flatnonzero(np.isnan(rows).all(axis=0))}
        groups = filter(absent.issuperset, self.portfolio.needs(self.portfolio.book_on(date)))
        return sorted(
            {s for g in groups for s in last_quoted(table, self.days, g, table.dates.size)}
        )

    def _came_misspelt(self, seen: int) -> bool:
        """Whether the batches after ``seen`` have a near miss of one of its symbols."""
        return bool(near_misses(self._prices.other_symbols(seen, self._series), self._series))

    def _basis_changes(self, batch: int) -> list[BasisChange]:
        if self._prices.batch_with_actions <= self.seen_batch:
            return []
        with self._database.read() as session:
            found = basis_changes.current(session, self.seen_batch)
        return [each for each in found if each.batch <= batch and each.symbol in self._series]

    def _reopen(self, seen: int, now: datetime.datetime) -> None:
        """Open the days that had closed only by what was withdrawn after batch ``seen``."""
        state = self.portfolio, self.screening.received, self.days
        overdue = self._config.schedule.deadline.passed_through(now)
        self.closing = reopened(*state, self.closing.through, overdue)
        closed = self.closing.through or datetime.date.min
        self.flags.keep_missing_on(self.screening.received.through(closed).dates.tolist())
        with self._database.read() as session:
            withdrawn = market_data.closes_withdrawn(session, seen, self.seen_batch, self._series)
        self.flags.add_missing([*missing_flags(*state, withdrawn, closed), *self.closing.missing])

    def _as_held(self) -> Portfolio:
        opening = self._config.portfolio(self.name, self._opening)
        if self._members:
            return in_members_currencies(self._terms.applied(holding(opening, self._members.held)))
        return self._terms.applied(as_held(opening, self._changes))

    def _follow(
        self, members: MemberBooks, batch: int
    ) -> tuple[datetime.date | None, TakenBack | None]:
        """The first date on which the members' books are new, and what a withdrawal reaches."""
        if self._prices.batch_with_books <= max(self._read_batch, 0):
            return None, None
        with self._database.write() as session:
            since, taken = members.follow(session, self.seen_batch, batch)
            if since == datetime.date.max:
                return None, taken
            self._as_held().all_series()  # a book that the parent can't value isn't kept
        return since, taken

    def _read_books(self, batch: int) -> tuple[list[StoredChange], TakenBack | None]:
        """The changes that are new, and what the withdrawal of any reaches back to."""
        if self._prices.batch_with_books <= max(self._read_batch, 0):
            return [], None
        opening = self._config.portfolio(self.name, self._opening)
        with self._database.write() as session:
            taken = take_back_books(session, self.name, opening, self.seen_batch, batch)
        after = 0 if taken else max(self._read_batch, 0)
        with self._database.read() as session:
            read = books.changes_of(session, self.name, after, batch)
        if untaken := [stored for stored in read if stored.effective is None]:
            with self._database.write() as session:
                taken_up = take_up(session, self.name, untaken)
            read = [stored for stored in read if stored.effective] + taken_up
        self._changes = [stored for stored in self._changes if stored.batch <= after] + read
        return [stored for stored in read if stored.batch > self.seen_batch], taken
