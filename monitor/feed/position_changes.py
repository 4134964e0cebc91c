"""Which book a portfolio held when, given the position changes that have come in."""

import dataclasses
import datetime
import itertools
from collections.abc import Sequence

from models.portfolio.book import Book, Portfolio
from storage import books, forecasts, outdated, series
from storage.books import StoredChange
from storage.session import Session


def take_up(session: Session, portfolio: str, new: Sequence[StoredChange]) -> list[StoredChange]:
    """Set and store the date from which each change counts.

    A live forecast is scored on the positions it was made for, so a change can't reach back past
    the last one scored. Backfilled forecasts were never acted on, and are made again.
    """
    earliest = forecasts.last_live_score(session, portfolio) or datetime.date.min
    dates = [max(stored.change.date, earliest) for stored in new]
    taken = [dataclasses.replace(s, effective=date) for s, date in zip(new, dates, strict=True)]
    for stored in taken:
        books.set_effective(session, stored)
    void_scored(session, portfolio, min(dates))
    return taken


def void_scored(session: Session, portfolio: str, since: datetime.date) -> None:
    """Take the scored forecasts from a date on out of the record, to be made on another book."""
    for record in series.series_of(session, portfolio):
        entries = forecasts.entries(session, record.id, since)
        scored = [as_of for as_of, entry in entries.items() if entry.outcome]
        void = set(scored) - outdated.forecasts_of(session, record.id)
        forecasts.withdraw_forecasts(session, record.id, void)
        forecasts.withdraw_outcomes(session, record.id, void)


def as_held(portfolio: Portfolio, changes: Sequence[StoredChange]) -> Portfolio:
    """The portfolio with the books that these changes gave it."""
    return dataclasses.replace(portfolio, changes=dated_books(portfolio.book, changes))


def dated_books(
    opening: Book, changes: Sequence[StoredChange]
) -> tuple[tuple[datetime.date, Book], ...]:
    """The book held from each date on. Of changes in effect, the latest dated, then sent, wins."""

    def rank(stored: StoredChange) -> tuple[datetime.date, int, int]:
        return stored.change.date, stored.batch, stored.item

    dated = []
    latest: list[StoredChange] = []
    with_cash: list[StoredChange] = []
    for date, grouped in itertools.groupby(sorted(changes, key=effective), key=effective):
        group = list(grouped)
        latest = [max(latest + group, key=rank)]
        with_cash = sorted(with_cash + [s for s in group if not s.change.keeps_cash], key=rank)[-1:]
        cash = with_cash[0].change.book.cash if with_cash else opening.cash
        dated.append((date, dataclasses.replace(latest[0].change.book, cash=cash)))
    return tuple(dated)


def effective(stored: StoredChange) -> datetime.date:
    return stored.effective or stored.change.date


def overtaken(stored: StoredChange, changes: Sequence[StoredChange]) -> bool:
    """Whether a change with a later date is in effect by the time that this one would be."""
    date, start = stored.change.date, effective(stored)
    return any(other.change.date > date and effective(other) <= start for other in changes)
