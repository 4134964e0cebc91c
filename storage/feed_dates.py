"""Which dates the feed has reached, and when, for telling a stray date from a real gap."""

import datetime
from collections.abc import Collection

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
        "SELECT symbol, date, batch, CASE WHEN channel IN ('import', 'watch') THEN source END "
        "FROM held_closes JOIN batches ON id = batch WHERE reason = 'date' ORDER BY batch"
    )
    return {(symbol, date): (batch, source) for symbol, date, batch, source in rows}
