"""Alerts, and the outbox that holds each until every channel has taken it."""

import datetime
import json
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from storage.session import Frame, Session

Severity = Literal["info", "warning", "critical"]
_COLUMNS = "id, portfolio, kind, severity, date, summary, details, condition, cleared, raised"


@dataclass(frozen=True)
class Alert:
    """An alert. A lasting ``condition`` gives one as it starts and a ``cleared`` one as it ends."""

    id: str
    portfolio: str
    kind: str
    severity: Severity
    date: datetime.date | None
    summary: str
    details: Mapping[str, object] = field(default_factory=dict)
    condition: str | None = None
    cleared: bool = False
    raised: datetime.datetime | None = None


Route = Callable[[Alert], Iterable[str]]  # to the names of its channels


def add(session: Session, alerts: Sequence[Alert], route: Route) -> list[Alert]:
    """Store and queue the alerts whose ids are new, and return them."""
    if not alerts:
        return []
    by_id = {alert.id: alert for alert in alerts}
    sql = "SELECT id, portfolio FROM alerts WHERE id IN (SELECT unnest(?::VARCHAR[]))"
    while known := session.rows(sql, list(by_id)):
        for taken, owner in known:
            # A renamed portfolio keeps its alerts' ids, and another may since have taken its name.
            if (alert := by_id.pop(taken)).portfolio != owner:
                by_id[f"{taken}+"] = replace(alert, id=f"{taken}+")
    first = session.value("SELECT coalesce(max(number), 0) + 1 FROM alerts")
    numbered = enumerate(by_id.values(), start=first)
    session.insert("alerts", [{**vars(a), "number": n, "raised": session.now} for n, a in numbered])
    queued = [{"alert": a.id, "channel": c} for a in by_id.values() for c in route(a)]
    session.insert("outbox", queued)
    return list(by_id.values())


def exists(session: Session, id: str) -> bool:
    return bool(session.value("SELECT true FROM alerts WHERE id = ?", id))


def conditions(session: Session, portfolio: str) -> dict[str, tuple[int, Alert]]:
    """How often each condition has started, and its last alert."""
    rows = session.rows(
        f"SELECT count(*) FILTER (NOT cleared) OVER w, {_COLUMNS} FROM alerts "
        "WHERE portfolio = ? AND condition IS NOT NULL WINDOW w AS (PARTITION BY condition) "
        "QUALIFY number = max(number) OVER w",
        portfolio,
    )
    return {row[8]: (row[0], _alert(row[1:])) for row in rows}


def recent(
    session: Session, portfolio: str | None, limit: int, date: datetime.date | None = None
) -> list[Alert]:
    """The latest alerts, newest first."""
    sql = (
        f"SELECT {_COLUMNS} FROM alerts WHERE coalesce(portfolio = $1, true) "
        "AND ($3::DATE IS NULL OR date = $3) ORDER BY number DESC LIMIT $2"
    )
    return [_alert(row) for row in session.rows(sql, portfolio, limit, date)]


def of_kinds(session: Session, portfolio: str, kinds: Collection[str]) -> list[Alert]:
    """A portfolio's alerts of some kinds, oldest first."""
    sql = (
        f"SELECT {_COLUMNS} FROM alerts WHERE portfolio = ? "
        "AND list_contains(?::VARCHAR[], kind) ORDER BY number"
    )
    return [_alert(row) for row in session.rows(sql, portfolio, list(kinds))]


def history(session: Session) -> Frame:
    return session.frame("SELECT * EXCLUDE (number, condition) FROM alerts ORDER BY number")


def pending(
    session: Session, channel: str, limit: int, except_for: Collection[str] = ()
) -> list[Alert]:
    """The alerts that a channel has yet to take, oldest first, except for those ids."""
    sql = (
        f"SELECT {_COLUMNS} FROM alerts WHERE id IN (SELECT alert FROM outbox WHERE channel = ?) "
        "AND id NOT IN (SELECT unnest(?::VARCHAR[])) ORDER BY number LIMIT ?"
    )
    return [_alert(row) for row in session.rows(sql, channel, list(except_for), limit)]


def backlog(session: Session) -> dict[str, int]:
    """The number of undelivered alerts, by channel."""
    return dict(session.rows("SELECT channel, count(*) FROM outbox GROUP BY channel"))


def mark_delivered(session: Session, channel: str, alerts: Sequence[Alert]) -> None:
    sql = "DELETE FROM outbox WHERE channel = ? AND alert IN (SELECT unnest(?::VARCHAR[]))"
    session.rows(sql, channel, [alert.id for alert in alerts])


def _alert(row: Sequence[object]) -> Alert:
    fields = dict(zip(_COLUMNS.split(", "), row, strict=True))
    fields["details"] = json.loads(str(fields["details"]))
    return Alert(**fields)  # type: ignore[arg-type]
