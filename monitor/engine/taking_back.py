"""What a withdrawal does to a portfolio: the days that open again, and the work that is void."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from models.market.prices import Closes, PriceTable
from models.portfolio.book import Portfolio
from models.records import Flag
from monitor.engine.closing import Closing, TradingDays, close_days
from monitor.feed.position_changes import as_held
from storage import books, outdated, terms
from storage.session import Session

_CARRIED = "its close was withdrawn; the last one is carried"


@dataclass(frozen=True)
class TakenBack:
    """Withdrawals that reach back to ``since``. ``book_days`` were forecast on another book."""

    since: datetime.date
    book_days: Sequence[datetime.date] = ()


def take_back_books(
    session: Session, name: str, opening: Portfolio, after: int, through: int
) -> TakenBack | None:
    """Mark the forecasts whose book these batches withdrew. None if they withdrew no book."""
    if (since := books.first_taken_back(session, name, after, through)) is None:
        return None
    history = terms.history_of(session, name)
    # A change that has yet to be taken up may turn out to be too late for these days.
    then, now = (
        history.applied(
            as_held(opening, [s for s in books.changes_of(session, name, 0, batch) if s.effective])
        )
        for batch in (after, through)
    )
    days = outdated.forecast_days(session, name, since)
    taken = TakenBack(since, [day for day in days if then.book_on(day) != now.book_on(day)])
    outdated.mark_forecasts(session, name, since, taken.book_days)
    return taken


def reopened(
    portfolio: Portfolio,
    table: PriceTable,
    days: TradingDays,
    closed: datetime.date | None,
    overdue: datetime.date,
) -> Closing:
    """The last of the days up to ``closed`` that close on the prices that are left."""
    again = close_days(portfolio, table, days, None, overdue)
    if closed is None or again.through is None:
        return Closing(None, [])
    dates = table.through(min(closed, again.through)).dates
    through = dates[-1].item() if dates.size else None
    return Closing(through, [flag for flag in again.missing if flag.date == through])


def missing_flags(
    portfolio: Portfolio,
    table: PriceTable,
    days: TradingDays,
    withdrawn: Closes,
    closed: datetime.date,
) -> Iterator[Flag]:
    """Flags for the withdrawn closes whose day stays closed without them."""
    first = table.first_dates()
    left = withdrawn.where(np.isin(withdrawn.dates, table.through(closed).dates))
    for symbol, day in zip(left.symbols, left.dates, strict=True):
        row, column, date = np.searchsorted(table.dates, day), days.column[symbol], day.item()
        is_carried = first[column] < day and np.isnan(table.closes[row, column])
        is_needed = is_carried and (symbol,) in portfolio.needs(portfolio.book_on(date))
        if is_needed and days.expected(symbol, date):
            yield Flag(symbol, date, "missing", _CARRIED)


def supersede(session: Session, name: str, taken: TakenBack, dates: list[datetime.date]) -> None:
    """Mark the backfilled forecasts to be made again, and put away analytics that don't stand.

    ``dates`` are the portfolio's days. The analytics of the last one are worked out again.
    """
    outdated.mark_forecasts(session, name, taken.since, ())
    void = set(outdated.forecast_days(session, name, taken.since)) - set(dates[:-1])
    outdated.supersede_briefs(session, name, void.union(taken.book_days))
