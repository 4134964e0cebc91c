"""What was worked out from rows that have been withdrawn. It goes to audit tables."""

import datetime
from collections.abc import Collection

from storage.session import Session

_OF_PORTFOLIO = "series IN (SELECT id FROM series WHERE portfolio = $1)"


def mark_forecasts(
    session: Session, portfolio: str, since: datetime.date, live_days: Collection[datetime.date]
) -> None:
    """Mark forecasts to be made again: backfilled ones from a date on, and any on ``live_days``."""
    session.rows(
        f"""
        INSERT INTO outdated_forecasts
        SELECT series, as_of FROM risks WHERE {_OF_PORTFOLIO} AND as_of >= $2 GROUP BY ALL
        HAVING bool_and(backfilled) OR as_of IN (SELECT unnest($3::DATE[]))
        EXCEPT FROM outdated_forecasts
        """,
        *(portfolio, since, list(live_days)),
    )


def forecasts_of(session: Session, series: int) -> set[datetime.date]:
    rows = session.rows("SELECT as_of FROM outdated_forecasts WHERE series = ?", series)
    return {as_of for (as_of,) in rows}


def unmark_forecasts(session: Session, series: int, dates: Collection[datetime.date]) -> None:
    sql = "DELETE FROM outdated_forecasts WHERE series = ? AND as_of IN (SELECT unnest(?::DATE[]))"
    session.rows(sql, series, list(dates))


def forecast_days(session: Session, portfolio: str, since: datetime.date) -> list[datetime.date]:
    """The ``as_of`` of the portfolio's forecasts from a date on."""
    sql = f"SELECT DISTINCT as_of FROM risks WHERE {_OF_PORTFOLIO} AND as_of >= $2"
    return [as_of for (as_of,) in session.rows(sql, portfolio, since)]


def supersede_refits(session: Session, series: int, since: datetime.date) -> None:
    _supersede(session, "refits", "series = $1 AND as_of >= $2", series, since)


def supersede_briefs(session: Session, portfolio: str, days: Collection[datetime.date]) -> None:
    where = "portfolio = $1 AND as_of IN (SELECT unnest($2::DATE[]))"
    _supersede(session, "briefs", where, portfolio, list(days))


def former_live_days(session: Session, portfolio: str) -> list[datetime.date]:
    """The closes that once had a live forecast, and have none."""
    live = f"WHERE {_OF_PORTFOLIO} AND NOT backfilled"
    running = "series IN (SELECT id FROM series WHERE active)"
    sql = (
        f"SELECT as_of FROM superseded_risks {live} "
        f"EXCEPT SELECT as_of FROM risks {live} AND {running}"
    )
    return [as_of for (as_of,) in session.rows(sql, portfolio)]


def _supersede(session: Session, table: str, where: str, *keys: object) -> None:
    sql = f"INSERT INTO superseded_{table} SELECT *, $3 FROM {table} WHERE {where}"
    session.rows(sql, *keys, session.now)
    session.rows(f"DELETE FROM {table} WHERE {where}", *keys)
