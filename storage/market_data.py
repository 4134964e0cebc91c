"""Stored closes and corporate actions, in batches numbered by arrival."""

import datetime
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from models.market.prices import Action, Closes
from storage.session import Frame, Session

Channel = Literal["mqtt", "http", "import", "watch", "source", "config", "command"]
FILE_CHANNELS = ("import", "watch", "source")  # each brings a whole download at once
_ONE_DAY_ROWS = 1000
UNMARKED = {"withdrawn": None, "repeated": None}  # the last columns of a new row


@dataclass(frozen=True)
class Change:
    """The span of dates that some batches touched for one symbol, by file or otherwise.

    If ``takes_back``, they withdrew something there, or sent what stands in its place.
    """

    symbol: str
    first: datetime.date
    last: datetime.date
    from_file: bool
    takes_back: bool


def standing(batch: str) -> str:
    """SQL for the rows that had come, and had not been withdrawn, by the batch in a parameter."""
    return f"batch <= {batch} AND (withdrawn IS NULL OR withdrawn > {batch})"


def latest_batch(session: Session) -> int:
    return int(session.value("SELECT coalesce(max(id), 0) FROM batches"))


def latest_batches(session: Session) -> tuple[int, int, int, int]:
    """The latest batch of all, and the latest with actions, with positions and with actual P&L."""
    latest = "SELECT max(coalesce(withdrawn, batch)) FROM"
    [(every, actions, books, pnl)] = session.rows(
        f"SELECT (SELECT max(id) FROM batches), ({latest} actions), ({latest} books), "
        f"({latest} sent_pnl)"
    )
    return every or 0, actions or 0, books or 0, pnl or 0


def add_batch(session: Session, batch: int, channel: Channel, source: str | None) -> None:
    session.rows("INSERT INTO batches VALUES (?, ?, ?, ?)", batch, channel, source, session.now)


def add_closes(session: Session, batch: int, closes: Closes, reread: str | None = None) -> int:
    """Store the closes that are new, or revise or confirm a stored one. Returns how many.

    A watched file repeats all its old closes whenever it grows. ``reread`` names such a file, so
    that it can't restore a close that has since been withdrawn, or corrected from elsewhere.
    """
    if not len(closes):
        return 0
    if len(closes) <= _ONE_DAY_ROWS and _all_new(session, closes):  # four times as fast
        columns = closes.symbols, closes.dates.tolist(), closes.values, closes.confirmed.tolist()
        rows = [
            {"batch": batch, "item": i, "symbol": s, "date": d, "close": x, "confirmed": c}
            | UNMARKED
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
            FROM closes WHERE date BETWEEN $2 AND $3 AND withdrawn IS NULL GROUP BY symbol, date
        ), sent AS (
            SELECT * FROM (SELECT *, DATE '1970-01-01' + day AS date FROM incoming) ANTI JOIN (
                FROM closes WHERE withdrawn IS NOT NULL AND $4::VARCHAR IS NOT NULL
            ) USING (symbol, date, close)
        )
        SELECT $1, n.item, n.symbol, n.date, n.close, n.confirmed, NULL, NULL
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
        stored = int(session.value(sql, batch, first, last, reread))
        if 0 < stored < len(closes) and reread is None:
            session.rows(
                "UPDATE closes c SET repeated = $1 FROM incoming n WHERE c.symbol = n.symbol "
                "AND c.date = DATE '1970-01-01' + n.day AND c.close = n.close AND c.batch < $1 "
                "AND c.date BETWEEN $2 AND $3 AND withdrawn IS NULL AND repeated IS NULL",
                *(batch, first, last),
            )
    return stored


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
    return _closes(session, f"batch > $1 AND {standing('$2')}", after, through, names)


def closes_withdrawn(
    session: Session, after: int, through: int, symbols: Collection[str]
) -> Closes:
    """The closes that had come by batch ``after``, and that batches up to ``through`` took back."""
    return _closes(session, f"{standing('$1')} AND withdrawn <= $2", after, through, list(symbols))


def any_close_withdrawn(session: Session, after: int) -> bool:
    return bool(session.value("SELECT true FROM closes WHERE withdrawn > ? LIMIT 1", after))


def _closes(session: Session, where: str, after: int, through: int, names: list[str]) -> Closes:
    # Numbers in place of names: a million Python strings would take most of the time and memory.
    sql = f"""
        SELECT code - 1, date, close, confirmed
        FROM closes
        JOIN unnest($3::VARCHAR[]) WITH ORDINALITY AS wanted(symbol, code) USING (symbol)
        WHERE {where} ORDER BY batch, item
    """
    codes, dates, values, confirmed = session.arrays(sql, after, through, names)
    symbols_of_codes = np.array(names, dtype=object)[codes]
    return Closes(symbols_of_codes, dates.astype("datetime64[D]"), values, confirmed)


def current_close(session: Session, symbol: str, date: datetime.date) -> float | None:
    sql = "SELECT close FROM prices WHERE symbol = ? AND date = ?"
    close: float | None = session.value(sql, symbol, date)
    return close


def stored_symbols(session: Session) -> set[str]:
    rows = session.rows(
        "SELECT symbol FROM closes WHERE withdrawn IS NULL "
        "UNION SELECT symbol FROM actions WHERE withdrawn IS NULL"
    )
    return {symbol for (symbol,) in rows}


def last_date(session: Session, symbols: Collection[str]) -> datetime.date | None:
    sql = (
        "SELECT max(date) FROM closes "
        "WHERE withdrawn IS NULL AND symbol IN (SELECT unnest(?::VARCHAR[]))"
    )
    date: datetime.date | None = session.value(sql, list(symbols))
    return date


def revisions(session: Session) -> Frame:
    """Every close ever stored, held, replaced and withdrawn ones too."""
    return session.frame(
        """
        SELECT date, symbol, close, confirmed, b.received, b.channel, b.source, batch,
               w.received AS withdrawn, w.channel AS withdrawn_by, held
        FROM (
            SELECT batch, item, symbol, date, close, confirmed, withdrawn, false AS held FROM closes
            UNION ALL
            SELECT batch, item, symbol, date, close, false, withdrawn, true FROM held_closes
        ) sent
        JOIN batches b ON b.id = batch LEFT JOIN batches w ON w.id = sent.withdrawn
        ORDER BY date, symbol, batch, item
        """
    )


def overruled(
    session: Session, table: str, key: str, value: str, reread: str | None
) -> set[tuple[object, ...]]:
    """The key and value of each row that a watched file may not bring back: see ``add_closes``."""
    if reread is None:
        return set()
    rows = session.rows(
        f"SELECT {key}, unnest(list({value})) FROM {table} JOIN batches ON id = batch "
        f"WHERE withdrawn IS NULL GROUP BY {key} "
        "HAVING max_by(coalesce(source, ''), (batch, item)) <> ? "
        f"UNION SELECT {key}, {value} FROM {table} WHERE withdrawn IS NOT NULL",
        reread,
    )
    return set(rows)


def mark_repeated(
    session: Session, table: str, batch: int, rows: Sequence[Mapping[str, object]]
) -> None:
    """Note that a batch has these rows too, so that they outlast the batch that stored them."""
    for row in rows:
        same = " AND ".join(f"{column} = ?" for column in row)
        session.rows(
            f"UPDATE {table} SET repeated = ? "
            f"WHERE batch < ? AND withdrawn IS NULL AND repeated IS NULL AND {same}",
            *(batch, batch, *row.values()),
        )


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
            rows.append({"batch": batch, "item": item, **vars(action), **UNMARKED})
    session.insert("actions", rows)
    if 0 < len(rows) < len(actions) and reread is None:
        mark_repeated(session, "actions", batch, [vars(action) for action in actions])
    return len(rows)


def current_actions(session: Session, through: int) -> list[Action]:
    rows = session.rows(
        "SELECT symbol, date, kind, max_by(amount, (batch, item)) FROM actions "
        f"WHERE {standing('$1')} GROUP BY ALL ORDER BY ALL",
        through,
    )
    return [Action(*row) for row in rows]


def changes_between(session: Session, after: int, through: int) -> list[Change]:
    """What differs between the closes and actions as of two batches."""
    sql = f"""
        WITH sent AS NOT MATERIALIZED (
            SELECT symbol, date, batch, withdrawn, true AS is_close FROM closes
            UNION ALL SELECT symbol, date, batch, withdrawn, false FROM actions
        ), gone AS (
            SELECT symbol, date, is_close, bool_or({standing("$1")}) AS is_news
            FROM sent WHERE withdrawn <= $2 GROUP BY ALL
        )
        SELECT symbol, min(date), max(date), is_close AND batch IN (
            SELECT id FROM batches WHERE id > $1 AND channel IN {FILE_CHANNELS}),
            is_news IS NOT NULL
        FROM sent LEFT JOIN gone USING (symbol, date, is_close)
        WHERE batch > $1 AND {standing("$2")} GROUP BY ALL
        UNION ALL
        SELECT symbol, min(date), max(date), false, true FROM gone WHERE is_news GROUP BY ALL
    """
    return [Change(*row) for row in session.rows(sql, after, through)]


def file_digest(session: Session, source: str) -> str | None:
    digest: str | None = session.value("SELECT digest FROM watched_files WHERE source = ?", source)
    return digest


def set_file_digest(session: Session, source: str, digest: str) -> None:
    session.rows("INSERT OR REPLACE INTO watched_files VALUES (?, ?)", source, digest)
