"""Breaches of risk limits, and the comments that acknowledge them."""

import datetime
import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from storage.session import Frame, Session

Outcome = Literal["cured", "limit edited", "limit removed", "withdrawn"]
Route = Literal["command", "http", "page"]

_SELECT = """
    SELECT id, portfolio, "limit", opened, closed, days, peak_use, comment, acknowledged, route,
           outcome, terms, escalated, daily_use
    FROM breaches LEFT JOIN (
        SELECT * FROM acknowledgements
        QUALIFY row_number() OVER (PARTITION BY breach ORDER BY acknowledged DESC) = 1
    ) ON breach = id
"""


@dataclass(frozen=True)
class Breach:
    """One spell over a limit, with its latest comment. ``days`` are the business days open.

    One whose ``outcome`` is "withdrawn" came only from prices or positions that were taken back.
    """

    id: int
    portfolio: str
    limit: str
    opened: datetime.date
    closed: datetime.date | None = None
    days: int = 1
    peak_use: float = 0.0
    comment: str | None = None
    acknowledged: datetime.datetime | None = None
    route: Route | None = None
    outcome: Outcome | None = None
    terms: str = ""


@dataclass(frozen=True)
class TrackedBreach(Breach):
    """A breach with what the engine needs to carry it on, or to take days back."""

    escalated: bool = False
    daily_use: Mapping[datetime.date, float] = field(default_factory=dict)


def tracked(session: Session, portfolio: str) -> list[TrackedBreach]:
    """All of a portfolio's breaches, withdrawn ones too, oldest first."""
    found = []
    for row in session.rows(f"{_SELECT} WHERE portfolio = ? ORDER BY id", portfolio):
        uses = {datetime.date.fromisoformat(day): x for day, x in json.loads(row[-1]).items()}
        found.append(TrackedBreach(**vars(_breach(row)), escalated=row[-2], daily_use=uses))
    return found


def during(
    session: Session,
    portfolio: str | None,
    start: datetime.date | None = None,
    end: datetime.date | None = None,
) -> list[Breach]:
    """The breaches that were open at some time in a period, oldest first; no withdrawn ones."""
    sql = (
        f"{_SELECT} WHERE coalesce(portfolio = $1, true) AND outcome IS DISTINCT FROM 'withdrawn' "
        "AND coalesce(closed >= $2::DATE, true) AND coalesce(opened <= $3::DATE, true) ORDER BY id"
    )
    return [_breach(row) for row in session.rows(sql, portfolio, start, end)]


def find(session: Session, id: int) -> Breach | None:
    rows = session.rows(f"{_SELECT} WHERE id = ?", id)
    return _breach(rows[0]) if rows else None


def history(session: Session, withdrawn: bool) -> Frame:
    return session.frame(
        f"SELECT * EXCLUDE (escalated, daily_use) FROM ({_SELECT}) "
        "WHERE ? OR outcome IS DISTINCT FROM 'withdrawn' ORDER BY id",
        withdrawn,
    )


def next_id(session: Session) -> int:
    return int(session.value("SELECT coalesce(max(id), 0) + 1 FROM breaches"))


def save(session: Session, changed: Sequence[TrackedBreach]) -> None:
    """Store new and changed breaches. Their comments are left as they are."""
    for each in changed:
        uses = json.dumps({str(day): use for day, use in each.daily_use.items()})
        session.rows("DELETE FROM breaches WHERE id = ?", each.id)
        session.rows(
            "INSERT INTO breaches VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            *(each.id, each.portfolio, each.limit, each.terms, each.opened, each.closed),
            *(each.outcome, each.days, each.peak_use, each.escalated, uses),
        )


def close_others(session: Session, portfolios: Collection[str]) -> None:
    """Close the breaches of every other portfolio, whose limits have gone with it."""
    session.rows(
        "UPDATE breaches SET outcome = 'limit removed', closed = greatest(opened, closed_through) "
        "FROM portfolios WHERE name = portfolio AND closed IS NULL "
        "AND NOT list_contains(?::VARCHAR[], portfolio)",
        list(portfolios),
    )


def acknowledge(session: Session, id: int, comment: str, route: Route) -> None:
    sql = "INSERT INTO acknowledgements VALUES (?, ?, ?, ?)"
    session.rows(sql, id, comment, session.now, route)


def _breach(row: tuple[Any, ...]) -> Breach:
    time = row[8] and row[8].replace(tzinfo=datetime.UTC)
    fields = (*row[:8], time, *row[9:12])
    return Breach(*fields)
