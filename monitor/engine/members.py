"""A parent's books, kept in step with those of its members.

A parent keeps its own copy, because its live forecasts are scored on what they were made for: what
a member learns late, or a change of members, doesn't reach back past the last one scored.
"""

import bisect
import dataclasses
import datetime
import itertools
import logging
from collections.abc import Mapping

from models.portfolio.book import Book, Portfolio
from models.portfolio.terms import Terms, TermsHistory
from models.portfolio.tree import leaves, with_books
from monitor.clock.schedule import DAY
from monitor.config.schema import Config
from monitor.engine.taking_back import TakenBack
from monitor.errors import InputError
from monitor.feed.position_changes import dated_books, effective, void_scored
from storage import books, forecasts, member_books, outdated, portfolios, series, terms
from storage.books import StoredChange, decode_book
from storage.portfolios import Progress
from storage.session import Session

log = logging.getLogger(__name__)

Dated = dict[datetime.date, Book]  # the book from each date on, in order
_EVER, _NEVER = datetime.date.min, datetime.date.max


class MemberBooks:
    """``held`` are a parent's books. Its leaves are the portfolios below it that hold positions."""

    def __init__(self, session: Session, name: str) -> None:
        self.name, self.held = name, member_books.held_by(session, name)
        configured = member_books.configured(session, name)
        assert configured is not None
        self._configured = configured
        self._changes: dict[str, tuple[int, list[StoredChange]]] = {}  # and the batch read to

    def follow(
        self, session: Session, seen: int, batch: int
    ) -> tuple[datetime.date, TakenBack | None]:
        """Take up what the leaves were sent, and had withdrawn, after batch ``seen``.

        Returns the first date that it changes, and what any withdrawal reaches back to.
        """
        taken = self._take_back(session, seen, batch)
        floor = max(forecasts.last_live_score(session, self.name) or _EVER, self._last_regrouped())
        since = self.hold_from(session, floor, batch)
        # After a crash the copy may have these already, when the forecasts don't.
        unseen = (s for _, known in self._changes.values() for s in known if s.batch > seen)
        return min([since, *(max(effective(stored), floor) for stored in unseen)]), taken

    def hold_from(self, session: Session, floor: datetime.date, batch: int) -> datetime.date:
        """Hold what the configured leaves do, from a date on. Returns the first that changes."""
        own = {
            leaf.name: _dated(leaf.book, self._changes_of(session, leaf.name, batch))
            for leaf in leaves(self._configured)
        }
        wanted = {date: book for date, book in self.held.items() if date < floor}
        for date in sorted({floor, *(d for each in own.values() for d in each if d > floor)}):
            wanted[date] = with_books(self._configured, {n: _on(x, date) for n, x in own.items()})
        if (since := self._store(session, wanted)) != _NEVER:
            void_scored(session, self.name, since)
        return since

    def _take_back(self, session: Session, seen: int, batch: int) -> TakenBack | None:
        """Where the parent held a book that has been withdrawn, hold what the leaf does."""
        before, firsts = self.held, []
        for name in {leaf.name for book in before.values() for leaf in leaves(book)}:
            if (first := books.first_taken_back(session, name, seen, batch)) is None:
                continue
            firsts.append(first)
            self._changes.pop(name, None)
            opening = opening_of(session, name)
            then, now = (
                _dated(opening, [s for s in books.changes_of(session, name, 0, b) if s.effective])
                for b in (seen, batch)
            )
            wanted = {}
            for date in sorted({*self.held, *then, *now}):
                wanted[date] = book = _on(self.held, date)
                if any(x.name == name and x.book == _on(then, date) for x in leaves(book)):
                    wanted[date] = with_books(book, {name: _on(now, date)})
            self._store(session, wanted)
        if not firsts:
            return None
        days = outdated.forecast_days(session, self.name, since := min(firsts))
        taken = TakenBack(since, [day for day in days if _on(before, day) != _on(self.held, day)])
        outdated.mark_forecasts(session, self.name, since, taken.book_days)
        return taken

    def _store(self, session: Session, wanted: Dated) -> datetime.date:
        wanted = dict(next(same) for _, same in itertools.groupby(wanted.items(), lambda x: x[1]))
        differing = (d for d in sorted({*wanted, *self.held}) if wanted.get(d) != self.held.get(d))
        if (since := next(differing, _NEVER)) != _NEVER:
            member_books.replace(session, self.name, since, wanted)
            self.held = wanted
        return since

    def _last_regrouped(self) -> datetime.date:
        """The close from which it has had the members that it has."""
        latest, wanted = _EVER, _shape(self._configured)
        for date, book in reversed(self.held.items()):
            if _shape(book) != wanted:
                break
            latest = date
        return latest

    def _changes_of(self, session: Session, leaf: str, batch: int) -> list[StoredChange]:
        after, known = self._changes.get(leaf, (0, []))
        if not all(stored.effective for stored in known):  # the leaf had failed to take one up
            after, known = 0, []
        self._changes[leaf] = batch, known + books.changes_of(session, leaf, after, batch)
        return self._changes[leaf][1]


def holding(portfolio: Portfolio, held: Mapping[datetime.date, Book]) -> Portfolio:
    """The portfolio with a parent's books."""
    (_, opening), *changes = held.items()
    return dataclasses.replace(portfolio, book=opening, changes=tuple(changes))


def take_up_members(session: Session, config: Config, progress: Progress) -> None:
    """Take up an edit of the tree: from the latest close, or afresh if there is no live record."""
    name, before = progress.name, member_books.configured(session, progress.name)
    if (wanted := _as_configured(session, config, name)) == before:
        return
    if wanted is None:
        void_scored(session, name, since := _first_with_members(session, name))
        member_books.forget(session, name)
    else:
        is_live = forecasts.last_live_score(session, name) is not None
        if is_live and before is None:  # it held positions of its own until now
            own = books.changes_of(session, name, 0, progress.seen_batch)
            member_books.replace(session, name, _EVER, _dated(opening_of(session, name), own))
        member_books.set_configured(session, name, wanted)
        floor = progress.closed_through if is_live else None
        since = MemberBooks(session, name).hold_from(session, floor or _EVER, progress.seen_batch)
        if floor and since != _NEVER:
            log.info("%s: its edited members count from the close of %s", name, since)
    for record in series.series_of(session, name):
        series.drop_checkpoints(session, record.id, since)
        if since == _EVER:
            outdated.supersede_refits(session, record.id, since)
            again = dataclasses.replace(record, history_through=progress.closed_through)
            series.save_progress(session, dataclasses.replace(again, through=None))
        elif record.through and record.through > since:
            series.save_progress(session, dataclasses.replace(record, through=since - DAY))


def with_members_terms(session: Session, name: str, own: TermsHistory) -> TermsHistory:
    """A parent's terms, with the contracts that only its leaves still know.

    A new parent also takes over the terms that they had replaced, to value their past as they do.
    """
    if (configured := member_books.configured(session, name)) is None:
        return own
    is_new = terms.history_of(session, name) == TermsHistory(Terms({}, {}))
    current, former = own.current, dict(own.former)
    for leaf in leaves(configured):
        history = terms.history_of(session, leaf.name)
        current = current.over(history.current)
        for date, replaced in history.former if is_new else ():
            former[date] = former.get(date, replaced).over(replaced)
    return TermsHistory(current, tuple(sorted(former.items(), key=lambda pair: pair[0])))


def check_members(session: Session, config: Config, name: str, stored_as: str) -> None:
    """Raises ``InputError`` if a parent is to hold positions, and has a live record as a parent."""
    if config.runs[name].members or member_books.configured(session, stored_as) is None:
        return
    scored = forecasts.last_live_score(session, stored_as)
    if scored and _first_with_members(session, stored_as) < scored:
        raise InputError(
            f"portfolios.{name}.members: it has live forecasts of what its members held, so it "
            "keeps having members; put the positions in another portfolio, and list that"
        )


def members_are_edited(session: Session, config: Config, name: str) -> bool:
    """Whether the tree below it differs from the one that last ran."""
    before = member_books.configured(session, name)
    now = config.portfolio(name).book
    return (_shape(before) if before else ()) != _shape(now)


def opening_of(session: Session, name: str) -> Book:
    progress = portfolios.progress_of(session, name)
    assert progress is not None
    return decode_book(progress.opening_book)


def _as_configured(session: Session, config: Config, name: str) -> Book | None:
    if not config.runs[name].members:
        return None
    tree = config.portfolio(name).book
    return with_books(tree, {leaf.name: opening_of(session, leaf.name) for leaf in leaves(tree)})


def _first_with_members(session: Session, name: str) -> datetime.date:
    return next(date for date, book in member_books.held_by(session, name).items() if book.parts)


def _shape(book: Book) -> tuple[object, ...]:
    return tuple((p.name, p.currency, p.benchmark, _shape(p.book)) for p in book.parts)


def _dated(opening: Book, changes: list[StoredChange]) -> Dated:
    return {_EVER: opening, **dict(dated_books(opening, changes))}


def _on(dated: Dated, date: datetime.date) -> Book:
    dates = list(dated)
    return dated[dates[bisect.bisect(dates, date) - 1]]
