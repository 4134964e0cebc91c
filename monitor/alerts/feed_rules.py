"""Alerts on what the intake made of the feed. They are raised for history too."""

from collections.abc import Sequence

from monitor.alerts.journal import Journal, Notice
from monitor.feed import holds
from storage.held_closes import HeldClose


def on_holds(journal: Journal, waiting: Sequence[HeldClose]) -> None:
    """One lasting alert for each symbol and reason. ``on_flags`` ends it, as for any held close."""
    for group in holds.grouped(waiting):
        first = group[0]
        details = {"symbol": first.symbol, "reason": first.reason, "closes": len(group)}
        subject, summary = f"{first.symbol}:{first.reason}", holds.describe(group)
        journal.start(Notice("held_price", subject, "critical", first.date, summary, details))
