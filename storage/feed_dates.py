"""Which dates the feed has reached, and when: for telling stray dates, and for what to fetch."""

import datetime
from collections.abc import Collection
from dataclasses import dataclass

from storage.session import Session

_STANDING = "(FROM closes WHERE withdrawn IS NULL)"
_OF_SYMBOLS = "symbol IN (SELECT unnest(?::VARCHAR[]))"


def last_dates(session: Session, since: datetime.date) -> dict[str, datetime.date]:
    """The last date of each symbol that has a close on or after ``since``."""
    sql = f"SELECT symbol, max(date) FROM {_STANDING} WHERE date >= ? GROUP BY symbol"
    return dict(session.rows(sql, since))


def first_batches(session: Session, symbols: Collection[str]) -> dict[datetime.date, int]:
    """Each date on which any of these has a close, with the batch that first brought one."""
    sql = f"SELECT date, min(batch) FROM {_STANDING} WHERE {_OF_SYMBOLS} GROUP BY date"
    return dict(session.rows(sql, list(symbols)))


def is_recent_message(session: Session, batch: int) -> bool:
    """Whether that batch came over MQTT or HTTP within the last day."""
    sql = "SELECT channel IN ('mqtt', 'http') AND received > ? FROM batches WHERE id = ?"
    return bool(session.value(sql, session.now - datetime.timedelta(days=1), batch))


def origins_of_holds(session: Session) -> dict[tuple[str, datetime.date], tuple[int, str | None]]:
    """The batch and the file, if any, of the last close held for each symbol and date."""
    rows = session.rows(
        "SELECT symbol, date, batch, "
        "CASE WHEN channel IN ('import', 'watch', 'source') THEN source END "
        "FROM held_closes JOIN batches ON id = batch WHERE reason = 'date' ORDER BY batch"
    )
    return {(symbol, date): (batch, source) for symbol, date, batch, source in rows}


@dataclass(frozen=True)
class Reach:
    """How many dates a symbol has closes for, the latest few, and whether a source brought any."""

    count: int
    latest: list[datetime.date]  # newest first
    fetched: bool


def reach_of(
    session: Session, symbols: Collection[str], source: str, latest: int
) -> dict[str, Reach]:
    """That of each symbol that has closes, with its ``latest`` few dates."""
    rows = session.rows(
        "SELECT symbol, count(DISTINCT date), list_reverse_sort(list(DISTINCT date))[:?], "
        f"bool_or(channel = 'source' AND source = ?) FROM {_STANDING} JOIN batches ON id = batch "
        f"WHERE {_OF_SYMBOLS} GROUP BY symbol",
        *(latest, source, list(symbols)),
    )
    return {symbol: Reach(*rest) for symbol, *rest in rows}
