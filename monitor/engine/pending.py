"""Pending changes: positions, splits and dividends that wait for a day that has yet to close."""

import datetime
from collections.abc import Iterator, Mapping

from models.portfolio.book import Book
from models.portfolio.tree import leaves
from monitor.engine.portfolio_inputs import PortfolioInputs
from monitor.formatting import counted, listed
from monitor.status.portfolio import PendingChange

_MOST_SHOWN = 50


def pending_changes(inputs: PortfolioInputs) -> list[PendingChange]:
    """By date. Of very many, as when positions are loaded before prices, the first and the last."""
    pending = sorted([*_books(inputs), *_actions(inputs)], key=lambda change: change.date)
    del pending[_MOST_SHOWN - 1 : -1]
    return pending


def _books(inputs: PortfolioInputs) -> Iterator[PendingChange]:
    closed = inputs.closing.through
    before = inputs.portfolio.book_on(closed or datetime.date.min)
    for date, book in inputs.portfolio.changes:
        if closed is None or date > closed:
            days, when = _timing(date, closed)
            changes = listed(_differences(before, book)) or "the same amounts"
            yield PendingChange(
                kind="positions",
                date=date,
                days_ahead=days,
                summary=f"positions {when}: {changes}",
                positions=None if book.parts else dict(book.amounts),
                value=book.value,
                cash=None if book.parts else dict(book.cash),
            )
            before = book


def _actions(inputs: PortfolioInputs) -> Iterator[PendingChange]:
    closed = inputs.closing.through
    for action in inputs.screening.received.actions:
        cancelled = action.amount == (1 if action.kind == "split" else 0)
        if closed and action.date > closed and not cancelled:
            days, when = _timing(action.date, closed)
            summary = f"a {action.kind} of {action.amount:.10g} for {action.symbol} {when}"
            yield PendingChange(
                kind=action.kind, date=action.date, days_ahead=days, summary=summary
            )


def _timing(date: datetime.date, closed: datetime.date | None) -> tuple[int | None, str]:
    if closed is None:
        return None, f"dated {date}"
    days = (date - closed).days
    return days, f"dated {date}, {counted(days, 'day')} after the last close"


def _differences(before: Book, after: Book) -> list[str]:
    old, new = _amounts(before), _amounts(after)
    return [
        f"{name} from {old.get(name, 0):,.10g} to {new.get(name, 0):,.10g}"
        for name in {**old, **new}
        if old.get(name, 0) != new.get(name, 0)
    ]


def _amounts(book: Book) -> Mapping[str, float]:
    if book.parts:
        return {f"{s} in {x.name}": n for x in leaves(book) for s, n in _amounts(x.book).items()}
    cash = {f"cash:{currency}": amount for currency, amount in book.cash.items()}
    if book.value is None:
        return {**book.amounts, **cash}
    return {**{f"{s}'s weight": x for s, x in book.amounts.items()}, "value": book.value, **cash}
