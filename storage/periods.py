"""Queries for the report on a period: a portfolio's record across all its series."""

import datetime
import json
from dataclasses import dataclass

from models.records import FitFailure
from storage.session import Frame, Session


@dataclass(frozen=True)
class Brief:
    """A day's analytics as JSON, and when they were issued."""

    as_of: datetime.date
    issued: datetime.datetime
    document: str


@dataclass(frozen=True)
class ReplacedPnl:
    """A P&L that was replaced at the time ``when``. ``now`` is None if none stands for its day."""

    series: int | None  # None for actual P&L
    date: datetime.date
    was: float
    now: float | None
    when: datetime.datetime


def briefs(session: Session, portfolio: str) -> list[Brief]:
    """Every issue of every day's analytics, in order."""
    sql = "SELECT as_of, issued, brief FROM briefs WHERE portfolio = ? ORDER BY as_of, issued"
    return [Brief(*row) for row in session.rows(sql, portfolio)]


def forecasts_as_issued(session: Session, portfolio: str, through: datetime.date) -> Frame:
    """Every series' forecasts, with each day's P&L as its daily report has it, and as it stands.

    A day's report has what stood when that day's own forecast, or its analytics, were last issued.
    """
    sql = """
        WITH own AS (FROM risks WHERE series IN (SELECT id FROM series WHERE portfolio = $1)),
        known AS (
            SELECT series, as_of AS date, greatest(min(issued), any_value(briefed)) AS known
            FROM own LEFT JOIN (
                SELECT as_of, max(issued) AS briefed FROM briefs WHERE portfolio = $1 GROUP BY ALL
            ) USING (as_of) GROUP BY series, as_of
        ), first AS (
            SELECT series, as_of, date, min_by(pnl, restated) AS pnl,
                   min_by(drivers, restated) AS drivers
            FROM restated_outcomes JOIN known USING (series, date) WHERE restated > known
            GROUP BY series, as_of, date
        )
        SELECT r.series, r.as_of, o.date, level, value, var, es, backfilled, recipe,
               coalesce(f.pnl, o.pnl) AS pnl, coalesce(f.drivers, o.drivers) AS drivers,
               o.pnl AS current_pnl
        FROM own r LEFT JOIN outcomes o ON o.series = r.series AND o.as_of = r.as_of
        LEFT JOIN first f ON f.series = r.series AND f.as_of = r.as_of AND f.date = o.date
        WHERE r.as_of <= $2 ORDER BY r.as_of, r.series, level
    """
    return session.frame(sql, portfolio, through)


def replaced_pnl(
    session: Session, portfolio: str, start: datetime.date, end: datetime.date
) -> list[ReplacedPnl]:
    """Each hypothetical or actual P&L of a period that differs from the one that stands."""
    sql = """
        FROM (
            SELECT old.series, old.date, old.pnl AS was, o.pnl AS stands, restated
            FROM restated_outcomes old JOIN series ON id = old.series
            LEFT JOIN outcomes o ON o.series = old.series AND o.date = old.date
            WHERE portfolio = $1
            UNION ALL
            SELECT NULL, date, sent.pnl, a.pnl, received FROM (
                SELECT *, least(withdrawn, lead(batch) OVER (
                    PARTITION BY date ORDER BY batch, item)) AS ended
                FROM sent_pnl WHERE portfolio = $1
            ) sent JOIN batches ON id = ended LEFT JOIN actual_pnl a USING (portfolio, date)
        ) WHERE date BETWEEN $2 AND $3 AND was IS DISTINCT FROM stands ORDER BY date, restated
    """
    return [ReplacedPnl(*row) for row in session.rows(sql, portfolio, start, end)]


def failed_refits(
    session: Session, series: int, start: datetime.date, end: datetime.date
) -> list[tuple[datetime.date, list[FitFailure]]]:
    sql = (
        "SELECT DISTINCT as_of, failures FROM refits WHERE series = ? AND as_of BETWEEN ? AND ? "
        "AND json_array_length(failures) > 0 ORDER BY as_of"
    )
    return [
        (as_of, [FitFailure(**each) for each in json.loads(failures)])
        for as_of, failures in session.rows(sql, series, start, end)
    ]
