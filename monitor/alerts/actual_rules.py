"""Alerts on actual P&L. They follow from what is stored, whichever of P&L and close came first."""

import collections
import datetime
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from monitor.alerts.event_rules import IsLive
from monitor.alerts.journal import Journal, Notice
from monitor.formatting import money, percent
from monitor.status.portfolio import PortfolioStatus
from storage.alerts import Alert, Severity

if TYPE_CHECKING:
    import pandas as pd

EXCEEDED, RESTATED = KINDS = "actual_exceedance", "actual_restatement"


def on_actual_pnl(
    journal: Journal,
    status: PortfolioStatus,
    exceedances: "pd.DataFrame",
    sent: Mapping[datetime.date, float],
    told: Sequence[Alert],
    is_live: IsLive,
) -> None:
    """Alert each live exceedance once, and again if a correction or a withdrawal undoes it.

    ``exceedances`` are forecast rows, and ``told`` the earlier alerts of these kinds, in order.
    """
    counts = collections.Counter((alert.date, alert.details["level"]) for alert in told)
    last = {(alert.date, alert.details["level"]): alert for alert in told}
    standing = {key: alert for key, alert in last.items() if alert.kind == EXCEEDED}
    for row in exceedances.to_dict("records"):
        date, level, var, pnl = row["date"].date(), row["level"], row["var"], row["actual_pnl"]
        if not row["backfilled"] and is_live(date) and (date, level) not in standing:
            summary = (
                f"actually lost {money(-pnl, status.currency)} on {date}, past the "
                f"{percent(level)} VaR of {money(var)}; the hypothetical P&L was "
                f"{money(row['pnl'], signed=True)}"
            )
            details = {"level": level, "var": var, "actual_pnl": pnl, "pnl": row["pnl"]}
            severity: Severity = "critical" if level == status.risks[-1].level else "info"
            subject = f"{level}:{date}:{counts[date, level] + 1}"
            journal.event(Notice(EXCEEDED, subject, severity, date, summary, details))
    for (date, level), alert in standing.items():
        now = sent.get(date) if date else None
        if now is None or now >= -float(str(alert.details["var"])):
            change = "withdrawn" if now is None else f"corrected to {money(now, signed=True)}"
            summary = (
                f"the actual P&L of {date} was {change}, which removes its exceedance at "
                f"{percent(float(str(level)))}"
            )
            severity = "warning" if alert.severity == "critical" else "info"
            subject = f"{level}:{date}:{counts[date, level] + 1}"
            details = {"level": level, "actual_pnl": now}
            journal.event(Notice(RESTATED, subject, severity, date, summary, details))
