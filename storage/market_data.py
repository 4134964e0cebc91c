"""Stored closes and corporate actions, in batches numbered by arrival."""

import datetime
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from models.market.prices import Action, Closes
from storage.session import Frame, Session

Channel = Literal["mqtt", "http", "import", "watch", "config"]
_ONE_DAY_ROWS = 1000


@dataclass(frozen=True)
class Change:
    """The span of dates that some batches touched for one symbol, by file or otherwise."""

    symbol: str
    first: datetime.date
    last: datetime.date
    from_file: bool


def latest_batch(session: Session) -> int:
    return int(session.value("SELECT coalesce(max(id), 0) FROM batches"))


def latest_batches(session: Session) -> tuple[int, int, int]:
    """The latest batch of all, the latest with actions, and the latest with positions."""
    [(every, actions, books)] = session.rows(
        "SELECT (SELECT max(id) FROM batches), (SELECT max(batch) FROM actions), "
        "(SELECT max(batch) FROM books)"
    )
    return every or 0, actions or 0, books or 0


def add_batch(session: Session, batch: int, channel: Channel, source: str | None) -> None:
    session.rows("INSERT INTO batches VALUES (?, ?, ?, ?)", batch, channel, source, session.now)


def add_closes(session: Session, batch: int, closes: Closes, reread: str | None = None) -> int:
    """Store the closes that are new, or revise or confirm a stored one. Returns how many.

    A watched file repeats all its old closes whenever it grows. ``reread`` names such a file, so
    that it can't restore a close that has since been corrected from elsewhere.
    """
    if not len(closes):
        return 0
    if len(closes) <= _ONE_DAY_ROWS and _all_new(session, closes):  # four times as fast
        columns = closes.symbols, closes.dates.tolist(), closes.values, closes.confirmed.tolist()
        rows = [
            {"batch": batch, "item": i, "symbol": s, "date": d, "close": x, "confirmed": c}
            for i, (s, d, x, c) in enumerate(zip(*columns, strict=True))
        ]
        session.insert("closes", rows)
        return len(rows)
    import pandas as pd

    symbols, days = pd.Series(closes.symbols, dtype=object), closes.dates.astype(np.int32)
    incoming = pd.DataFrame({"item": np.arange(len(closes)), "symbol": symbols, "day": days})
    incoming = incoming.assign(close=closes.values, confirmed=closes.confirmed)
    sql = """
        INSERT INTO closes
        WITH stored AS (
            SELECT symbol, date, max_by(close, (batch, item)) AS close,
                   max_by(confirmed, (batch, item)) AS confirmed, max(batch) AS batch,
                   CASE WHEN count(*) > 1 THEN list(close) END AS earlier
            FROM closes WHERE date BETWEEN $2 AND $3 GROUP BY symbol, date
        ), sent AS (
            SELECT *, DATE '1970-01-01' + day AS date FROM incoming
        )
        SELECT $1, n.item, n.symbol, n.date, n.close, n.confirmed
        FROM sent n LEFT JOIN stored s ON s.symbol = n.symbol AND s.date = n.date
        WHERE $4::VARCHAR IS NULL OR s.earlier IS NULL OR NOT list_contains(s.earlier, n.close)
           OR s.batch IN (SELECT id FROM batches WHERE source = $4)
        WINDOW w AS (PARTITION BY n.symbol, n.date ORDER BY n.item)
        QUALIFY n.close IS DISTINCT FROM coalesce(lag(n.close) OVER w, s.close)
             OR (n.confirmed AND NOT coalesce(lag(n.confirmed) OVER w, s.confirmed))
        ORDER BY n.item
    """
    first, last = closes.dates.min().item(), closes.dates.max().item()
    with session.view("incoming", incoming):
        return int(session.value(sql, batch, first, last, reread))


def _all_new(session: Session, closes: Closes) -> bool:
    if closes.dates.min() != closes.dates.max() or len(set(closes.symbols)) < len(closes):
        return False
    known = session.rows("SELECT symbol FROM closes WHERE date = ?", closes.dates[0].item())
    return {symbol for (symbol,) in known}.isdisjoint(closes.symbols)


def closes_between(
    session: Session, after: int, through: int, symbols: Collection[str] | None = None
) -> Closes:
    """The closes in batches ``after`` (exclusive) to ``through``, in order of arrival."""
    names = sorted(stored_symbols(session) if symbols is None else symbols)
    # Numbers in place of names: a million Python strings would take most of the time and memory.
    sql = """
        SELECT code - 1, date, close, confirmed
        FROM closes
        JOIN unnest($3::VARCHAR[]) WITH ORDINALITY AS wanted(symbol, code) USING (symbol)
        WHERE batch > $1 AND batch <= $2 ORDER BY batch, item
    """
    codes, dates, values, confirmed = session.arrays(sql, after, through, names)
    symbols_of_codes = np.array(names, dtype=object)[codes]
    return Closes(symbols_of_codes, dates.astype("datetime64[D]"), values, confirmed)


def current_close(session: Session, symbol: str, date: datetime.date) -> float | None:
    sql = "SELECT close FROM prices WHERE symbol = ? AND date = ?"
    close: float | None = session.value(sql, symbol, date)
    return close


def stored_symbols(session: Session) -> set[str]:
    rows = session.rows("SELECT symbol FROM closes UNION SELECT symbol FROM actions")
    return {symbol for (symbol,) in rows}


def last_date(session: Session, symbols: Collection[str]) -> datetime.date | None:
    sql = "SELECT max(date) FROM closes WHERE symbol IN (SELECT unnest(?::VARCHAR[]))"
    date: datetime.date | None = session.value(sql, list(symbols))
    return date


def revisions(session: Session) -> Frame:
    """Every close ever stored, replaced ones too."""
    return session.frame(
        "SELECT date, symbol, close, confirmed, received, channel, source "
        "FROM closes JOIN batches ON id = batch ORDER BY date, symbol, batch, item"
    )


def overruled(
    session: Session, table: str, key: str, value: str, reread: str | None
) -> set[tuple[object, ...]]:
    """The key and value of each row that a watched file may not bring back: see ``add_closes``."""
    if reread is None:
        return set()
    rows = session.rows(
        f"SELECT {key}, unnest(list({value})) FROM {table} JOIN batches ON id = batch "
        f"GROUP BY {key} HAVING max_by(coalesce(source, ''), (batch, item)) <> ?",
        reread,
    )
    return set(rows)


def add_actions(
    session: Session, batch: int, actions: Sequence[Action], reread: str | None = None
) -> int:
    if not actions:
        return 0
    known = {(a.symbol, a.date, a.kind): a.amount for a in current_actions(session, batch)}
    rows, old = [], overruled(session, "actions", "symbol, date, kind", "amount", reread)
    for item, action in enumerate(actions):
        key = action.symbol, action.date, action.kind
        if known.get(key) != action.amount and (*key, action.amount) not in old:
            known[key] = action.amount
            rows.append({"batch": batch, "item": item, **vars(action)})
    session.insert("actions", rows)
    return len(rows)


def current_actions(session: Session, through: int) -> list[Action]:
    rows = session.rows(
        "SELECT symbol, date, kind, max_by(amount, (batch, item)) FROM actions WHERE batch <= ? "
        "GROUP BY ALL ORDER BY ALL",
        through,
    )
    return [Action(*row) for row in rows]


def changes_between(session: Session, after: int, through: int) -> list[Change]:
    sql = """
        SELECT symbol, min(date), max(date), batch IN (
            SELECT id FROM batches WHERE id > $1 AND channel IN ('import', 'watch'))
        FROM closes WHERE batch > $1 AND batch <= $2 GROUP BY ALL
        UNION ALL
        SELECT symbol, date, date, false FROM actions WHERE batch > $1 AND batch <= $2
    """
    return [Change(*row) for row in session.rows(sql, after, through)]


def file_digest(session: Session, source: str) -> str | None:
    digest: str | None = session.value("SELECT digest FROM watched_files WHERE source = ?", source)
    return digest


def set_file_digest(session: Session, source: str, digest: str) -> None:
    session.rows("INSERT OR REPLACE INTO watched_files VALUES (?, ?)", source, digest)
