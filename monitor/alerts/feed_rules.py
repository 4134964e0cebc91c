"""Alerts on what the intake made of the feed. They are raised for history too."""

import itertools
from collections.abc import Sequence

from models.forecasting.timeline import Timeline
from monitor.alerts.journal import Journal, Notice
from monitor.feed import basis_notes, holds
from monitor.formatting import listed
from storage.alerts import Severity
from storage.basis_changes import BasisChange
from storage.held_closes import HeldClose

_ORDINARY_DIVIDEND = 0.02


def on_holds(journal: Journal, waiting: Sequence[HeldClose]) -> None:
    """One lasting alert for each stray date, and for each symbol and other reason.

    ``on_flags`` ends it, as for any held close.
    """
    strays = sorted((c for c in waiting if c.reason == "date"), key=lambda c: (c.date, c.symbol))
    for date, of_date in itertools.groupby(strays, key=lambda each: each.date):
        first, *others = of_date
        summary = holds.describe([first])
        summary += f". Also held: {listed([c.symbol for c in others])}" if others else ""
        details = {"symbol": first.symbol, "reason": "date", "closes": 1 + len(others)}
        journal.start(Notice("held_price", f"date:{date}", "critical", date, summary, details))
    for group in holds.grouped(each for each in waiting if each.reason != "date"):
        first = group[0]
        details = {"symbol": first.symbol, "reason": first.reason, "closes": len(group)}
        subject, summary = f"{first.symbol}:{first.reason}", holds.describe(group)
        journal.start(Notice("held_price", subject, "critical", first.date, summary, details))


def on_basis_changes(journal: Journal, changes: Sequence[BasisChange], timeline: Timeline) -> None:
    """Say what was concluded, and what a split has done to the book's units."""
    day = timeline.day(timeline.dates.size - 1) if changes and timeline.dates.size else None
    for change in changes:
        summary, units = basis_notes.on_change(change), None
        if day and timeline.portfolio.book_on(day.date).value is not None:
            summary += "; the book's weights stay as they are"
        elif day and (units := day.holdings.held.get(change.symbol)):
            if change.split != 1 and day.date < change.date:
                summary += f"; the book's {units:,.10g} units become {units * change.split:,.10g}"
                summary += " at the next close"
            else:
                summary += f"; the book holds {units:,.10g} units"
        is_ordinary = change.split == 1 and 1 < change.rebase < 1 + _ORDINARY_DIVIDEND
        severity: Severity = "info" if is_ordinary else "warning"
        details = {
            "symbol": change.symbol,
            "split": change.split,
            "ratio": 1 / (change.split * change.rebase),
            "units": units,
        }
        subject = f"{change.symbol}:{change.date}:{change.batch}"
        journal.event(Notice("basis_change", subject, severity, change.date, summary, details))
