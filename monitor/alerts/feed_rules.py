"""Alerts on what the intake made of the feed. They are raised for history too."""

import itertools
from collections.abc import Sequence

from monitor.alerts.journal import Journal, Notice
from monitor.feed import holds
from monitor.formatting import listed
from storage.held_closes import HeldClose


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
