"""Queries for daily reports: the record as it stood on a past day."""

import datetime

from storage.session import Frame, Session


def add_brief(session: Session, portfolio: str, as_of: datetime.date, document: str) -> None:
    """Store a day's analytics as JSON. Their table is called ``briefs``."""
    row = {"portfolio": portfolio, "as_of": as_of, "issued": session.now}
    session.insert("briefs", [{**row, "brief": document}])


def brief_of(
    session: Session, portfolio: str, as_of: datetime.date
) -> tuple[datetime.datetime, str] | None:
    """A day's latest analytics as JSON, after the time when they were issued."""
    sql = (
        "SELECT issued, brief FROM briefs WHERE portfolio = ? AND as_of = ? "
        "ORDER BY issued DESC LIMIT 1"
    )
    rows = session.rows(sql, portfolio, as_of)
    return rows[0] if rows else None


def last_close(session: Session, portfolio: str, by: datetime.date) -> datetime.date | None:
    sql = (
        "SELECT max(as_of) FROM risks JOIN series ON id = series "
        "WHERE portfolio = $1 AND as_of <= $2 AND (active AND leads OR as_of IN ("
        "SELECT as_of FROM briefs WHERE portfolio = $1))"
    )
    date: datetime.date | None = session.value(sql, portfolio, by)
    return date


def live_closes(
    session: Session, portfolio: str, limit: int
) -> dict[datetime.date, datetime.datetime]:
    """The latest closes with live, not backfilled, forecasts, and when each was issued."""
    sql = (
        "SELECT as_of, min(issued) FROM risks JOIN series ON id = series WHERE portfolio = ? "
        "AND active AND leads AND NOT backfilled GROUP BY as_of ORDER BY as_of DESC LIMIT ?"
    )
    rows = session.rows(sql, portfolio, limit)
    return {as_of: issued.replace(tzinfo=datetime.UTC) for as_of, issued in rows}


def issued_at(session: Session, series: int, as_of: datetime.date) -> datetime.datetime | None:
    sql = "SELECT min(issued) FROM risks WHERE series = ? AND as_of = ?"
    time: datetime.datetime | None = session.value(sql, series, as_of)
    return time


def scored_days(
    session: Session, series: int, through: datetime.date, known: datetime.datetime, days: int
) -> Frame:
    """The last days by level, oldest first, with each row as it stood at the time ``known``."""
    sql = """
        WITH versions AS (
            SELECT *, TIMESTAMP 'infinity' AS restated FROM outcomes WHERE series = $1
            UNION ALL SELECT * FROM restated_outcomes WHERE series = $1
        ), stood AS (
            SELECT * FROM versions WHERE restated > $3 AND date <= $2
            QUALIFY row_number() OVER (PARTITION BY as_of ORDER BY restated) = 1
            ORDER BY as_of DESC LIMIT $4
        ), issued AS (
            SELECT * FROM (
                SELECT *, TIMESTAMP 'infinity' AS superseded FROM risks WHERE series = $1
                UNION ALL BY NAME FROM superseded_risks WHERE series = $1 AND superseded > $3
            ) QUALIFY row_number() OVER (PARTITION BY as_of, level ORDER BY superseded) = 1
        )
        SELECT date, level, pnl, var, es, pit, drivers
        FROM stood JOIN issued USING (as_of)
        QUALIFY row_number() OVER (PARTITION BY date, level ORDER BY restated, as_of) = 1
        ORDER BY date, level
    """
    return session.frame(sql, series, through, known, days)


def current_pnl(session: Session, series: int, date: datetime.date) -> float | None:
    sql = "SELECT pnl FROM outcomes WHERE series = ? AND date = ?"
    pnl: float | None = session.value(sql, series, date)
    return pnl
