"""History that comes after forecasts were made without it, as at a first start symbol by symbol."""

import collections
import datetime
from collections.abc import Sequence

from models.portfolio.book import Portfolio
from models.portfolio.unpriced import optional
from models.spec import FIRST_FORECAST_RETURNS
from storage import forecasts, market_data, outdated
from storage.database import Database
from storage.market_data import Change


def outdate_for_late_history(
    database: Database,
    name: str,
    portfolio: Portfolio,
    touched: Sequence[Change],
    seen: int,
    closed: datetime.date,
) -> datetime.date | None:
    """Mark forecasts to be made again if a series that was absent or young now begins earlier.

    Returns the date from which, if any. ``portfolio`` knows the new closes, and the forecasts only
    those up to batch ``seen``. A forecast that was published before its outcome stays as issued.
    """
    firsts = portfolio.first_closes or {}
    begun = {
        change.symbol
        for change in touched
        if change.first <= firsts.get(change.symbol, datetime.date.min) <= closed
    }
    if not begun:
        return None
    with database.read() as session:
        before = market_data.closes_between(session, 0, seen, begun)
    counts, dispensable = collections.Counter(before.symbols), _dispensable(portfolio)

    def is_late(symbol: str) -> bool:
        if not counts[symbol]:
            return symbol in dispensable
        began = before.dates[before.symbols == symbol].min().item()
        return counts[symbol] <= FIRST_FORECAST_RETURNS and bool(firsts[symbol] < began)

    since = min((firsts[symbol] for symbol in begun if is_late(symbol)), default=None)
    if since:
        with database.write() as session:
            outdated.mark_forecasts(session, name, since, forecasts.made_in_bulk(session, name))
    return since


def _dispensable(portfolio: Portfolio) -> set[str]:
    """The series that it is forecast without, for as long as they have no close."""
    found = set[str]()
    for book in portfolio.books:
        found.update(optional(book, portfolio.references(book), book.amounts))
        found.update(portfolio.auxiliary_series(book))
    return found
