"""Forecasts, their outcomes and their backtests. What is replaced goes to an audit table."""

import datetime
import itertools
import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from models.backtest.results import Backtest
from models.records import Forecast, Outcome, Risk
from storage.session import Session

if TYPE_CHECKING:
    import pandas as pd

    from models.numerics.arrays import Floats

_AMONG = "series = $1 AND as_of IN (SELECT unnest($2::DATE[]))"


@dataclass(frozen=True)
class Entry:
    """A forecast as it was issued, and its outcome as it now stands."""

    forecast: Forecast
    backfilled: bool
    outcome: Outcome | None = None
    pit: float | None = None


def entries(
    session: Session, series: int, first: datetime.date, last: datetime.date = datetime.date.max
) -> dict[datetime.date, Entry]:
    """A series' forecasts with an ``as_of`` from ``first`` to ``last``, in order."""
    span = "series = ? AND as_of BETWEEN ? AND ?", series, first, last
    quantiles = dict(
        session.rows(f"SELECT as_of, quantiles FROM distributions WHERE {span[0]}", *span[1:])
    )
    outcomes = {
        as_of: (Outcome(as_of, date, pnl, tuple(map(tuple, json.loads(drivers)))), pit)
        for as_of, date, pnl, drivers, pit in session.rows(
            f"SELECT as_of, date, pnl, drivers, pit FROM outcomes WHERE {span[0]}", *span[1:]
        )
    }
    rows = session.rows(
        "SELECT as_of, value, backfilled, level, var, es, uncalibrated_var, uncalibrated_es "
        f"FROM risks WHERE {span[0]} ORDER BY as_of, level",
        *span[1:],
    )
    found = {}
    for as_of, grouped in itertools.groupby(rows, key=lambda row: row[0]):
        group = list(grouped)
        risks = tuple(Risk(*row[3:]) for row in group)
        forecast = Forecast(as_of, group[0][1], risks, tuple(quantiles[as_of]))
        found[as_of] = Entry(forecast, all(row[2] for row in group), *outcomes.get(as_of, ()))
    return found


def first_and_last_before(
    session: Session, series: int, date: datetime.date
) -> tuple[datetime.date | None, datetime.date | None]:
    """The series' first ``as_of``, and its last one before that date."""
    [(first, last)] = session.rows(
        "SELECT min(as_of), max(as_of) FILTER (as_of < $2) FROM distributions WHERE series = $1",
        series,
        date,
    )
    return first, last


def last_live_score(session: Session, portfolio: str) -> datetime.date | None:
    """The last day on which a live forecast of the portfolio was scored, and stands."""
    date: datetime.date | None = session.value(
        "SELECT max(date) FROM forecasts ANTI JOIN outdated_forecasts USING (series, as_of) "
        "WHERE portfolio = ? AND NOT backfilled",
        portfolio,
    )
    return date


def made_in_bulk(session: Session, portfolio: str) -> list[datetime.date]:
    """The ``as_of`` of the forecasts that were made in a run through closes already stored.

    Each was stored together with the next one, or ends a stretch of a run that went on so.
    """
    sql = """
        SELECT as_of FROM (
            SELECT series, as_of, min(issued) AS issued FROM risks
            WHERE series IN (SELECT id FROM series WHERE portfolio = ? AND active) GROUP BY ALL
        )
        WINDOW days AS (PARTITION BY series ORDER BY as_of)
        QUALIFY lead(issued) OVER days IN (issued, lead(issued, 2) OVER days)
    """
    return [as_of for (as_of,) in session.rows(sql, portfolio)]


def add_risks(
    session: Session, series: int, issued: Sequence[tuple[Forecast, bool]], recipe: int
) -> None:
    """Store VaR and ES. ``issued`` has each forecast, and whether it is backfilled."""
    common = {"series": series, "issued": session.now, "recipe": recipe}
    rows = [
        {**common, "as_of": f.as_of, "value": f.value, "backfilled": backfilled, **vars(risk)}
        for f, backfilled in issued
        for risk in f.risks
    ]
    session.insert("risks", rows)


def add_distributions(session: Session, series: int, forecasts: Sequence[Forecast]) -> None:
    rows = [{"series": series, "as_of": f.as_of, "quantiles": f.quantiles} for f in forecasts]
    session.insert("distributions", rows)


def add_outcomes(session: Session, series: int, scored: Sequence[Entry]) -> None:
    common = {"series": series, "scored": session.now}
    session.insert("outcomes", [{**common, **vars(e.outcome), "pit": e.pit} for e in scored])


def withdraw_forecasts(session: Session, series: int, dates: Collection[datetime.date]) -> None:
    if dates:
        _archive(session, "risks", "superseded", series, dates)
        session.rows(f"DELETE FROM distributions WHERE {_AMONG}", series, list(dates))


def withdraw_outcomes(session: Session, series: int, dates: Collection[datetime.date]) -> None:
    if dates:
        _archive(session, "outcomes", "restated", series, dates)


def _archive(
    session: Session, table: str, how: str, series: int, dates: Collection[datetime.date]
) -> None:
    """Move rows to their audit table. ``how`` is its prefix, and its column for the time."""
    keys = series, list(dates)
    sql = f"INSERT INTO {how}_{table} BY NAME SELECT *, $3 AS {how} FROM {table} WHERE {_AMONG}"
    session.rows(sql, *keys, session.now)
    session.rows(f"DELETE FROM {table} WHERE {_AMONG}", *keys)


def recent_record(
    session: Session, series: int, before: datetime.date, days: int
) -> "list[Floats]":
    """Level, P&L, VaR, ES and PIT of the last scored forecasts before a date, oldest first."""
    return session.arrays(
        """
        SELECT level, pnl, var, es, pit
        FROM (SELECT * FROM outcomes WHERE series = $1 AND as_of < $3 ORDER BY as_of DESC LIMIT $2)
        JOIN (SELECT * FROM risks WHERE series = $1) USING (as_of) ORDER BY as_of
        """,
        series,
        days,
        before,
    )


def drop_backtests(session: Session, series: int, since: datetime.date) -> None:
    session.rows("DELETE FROM backtests WHERE series = ? AND as_of >= ?", series, since)


def add_backtests(
    session: Session, series: int, as_of: datetime.date, results: Sequence[tuple[int, Backtest]]
) -> None:
    """Store a day's rolling backtests. ``results`` has each window's length, and its result."""
    rows = []
    for days, result in results:
        fields = vars(result) | {"tests": {name: vars(t) for name, t in result.tests.items()}}
        counts = {key: fields.pop(key) for key in ("level", "observations", "exceedances", "zone")}
        rows.append({"series": series, "as_of": as_of, "days": days, **counts, "result": fields})
    session.insert("backtests", rows)


@dataclass(frozen=True)
class Selection:
    """A filter on forecast rows. Dates bound ``as_of``; ``retired`` adds series no longer run."""

    portfolio: str | None = None
    model: str | None = None
    level: float | None = None
    start: datetime.date | None = None
    end: datetime.date | None = None
    retired: bool = False


def forecast_rows(session: Session, selection: Selection) -> "pd.DataFrame":
    return session.frame(
        """
        SELECT * EXCLUDE (current) FROM all_forecasts
        WHERE coalesce(portfolio = $1, true) AND coalesce(model = $2, true)
          AND coalesce(level = $3, true) AND coalesce(as_of >= $4, true)
          AND coalesce(as_of <= $5, true) AND (current OR $6)
        ORDER BY portfolio, series, as_of, level
        """,
        *vars(selection).values(),
    )


def restatements(session: Session) -> "pd.DataFrame":
    """Each replaced outcome, beside the one that now stands."""
    return session.frame(
        """
        SELECT portfolio, model, old.as_of, old.date AS old_date, old.pnl AS old_pnl,
               o.date, o.pnl, old.restated
        FROM restated_outcomes old JOIN series ON id = old.series
        LEFT JOIN outcomes o ON o.series = old.series AND o.as_of = old.as_of
        ORDER BY old.restated, portfolio, model, old.as_of
        """
    )
