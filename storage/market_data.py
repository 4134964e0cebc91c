"""Stored closes and corporate actions, in batches numbered by arrival."""

import datetime
import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from models.market.close_index import NONE, CloseIndex
from models.market.prices import Action, Closes
from models.numerics.arrays import Flags, Floats
from storage.session import Frame, Session

Channel = Literal["mqtt", "http", "import", "watch", "source", "config", "command"]
FILE_CHANNELS = ("import", "watch", "source")  # each brings a whole download at once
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
    items = np.arange(len(closes))
    if reread is not None:
        items = items[~_are_overruled(session, closes, reread)]
        closes = closes.where(items)
    index = CloseIndex.of(closes)
    before, was_confirmed = stored_for(session, closes, index)
    previous = index.previous()
    again = np.flatnonzero(previous != NONE)
    before[again] = closes.values[previous[again]]
    was_confirmed[again] = closes.confirmed[previous[again]]
    is_news = (closes.values != before) | (closes.confirmed & ~was_confirmed)
    if not (stored := int(is_news.sum())):
        return 0
    incoming = {
        "item": items,
        "symbol": closes.symbols,
        "day": closes.dates.astype(np.int32),
        "close": closes.values,
        "confirmed": closes.confirmed,
        "is_news": is_news,
    }
    with session.view("incoming", incoming):
        session.rows(
            "INSERT INTO closes SELECT ?, item, symbol, DATE '1970-01-01' + day, close, confirmed, "
            "NULL, NULL FROM incoming WHERE is_news",
            batch,
        )
        if stored < len(closes) and reread is None:
            session.rows(
                "UPDATE closes c SET repeated = $1 FROM incoming n WHERE c.symbol = n.symbol "
                "AND c.date = DATE '1970-01-01' + n.day AND c.close = n.close AND c.batch < $1 "
                "AND c.date BETWEEN $2 AND $3 AND withdrawn IS NULL AND repeated IS NULL",
                *(batch, *_span(closes)),
            )
    return stored


def stored_for(session: Session, closes: Closes, index: CloseIndex) -> tuple[Floats, Flags]:
    """The stored close for each one's symbol and date, or NaN, and whether it is confirmed."""
    any_then = "SELECT 1 FROM closes WHERE date BETWEEN ? AND ? LIMIT 1"
    if not len(closes) or not session.rows(any_then, *_span(closes)):
        return np.full(len(closes), np.nan), np.zeros(len(closes), bool)
    sql = """
        SELECT code - 1, date, close, confirmed FROM closes
        JOIN unnest(from_json($3, '["VARCHAR"]')) WITH ORDINALITY AS wanted(symbol, code)
            USING (symbol)
        WHERE date BETWEEN $1 AND $2 AND withdrawn IS NULL ORDER BY batch, item
    """
    codes, dates, values, confirmed = session.arrays(sql, *_span(closes), json.dumps(index.names))
    rows = index.last_among(codes, dates)  # NONE is the last row, which is added here
    return np.append(values, np.nan)[rows], np.append(confirmed, False)[rows]


def _are_overruled(session: Session, closes: Closes, source: str) -> Flags:
    """Which have been withdrawn, or were stored for a day that another source has since revised."""
    sql = """
        WITH span AS NOT MATERIALIZED (FROM closes WHERE date BETWEEN $1 AND $2)
        SELECT symbol, date, close FROM span WHERE withdrawn IS NOT NULL
        UNION SELECT symbol, date, close FROM span SEMI JOIN (
            SELECT symbol, date FROM span WHERE withdrawn IS NULL GROUP BY ALL
            HAVING count(*) > 1 AND max(batch) NOT IN (SELECT id FROM batches WHERE source = $3)
        ) USING (symbol, date)
    """
    overruled = set(session.rows(sql, *_span(closes), source))
    found = np.isin(closes.values, [close for _, _, close in overruled])
    alike = closes.where(found)
    rows = zip(alike.symbols, alike.dates.tolist(), alike.values.tolist(), strict=True)
    found[found] = [row in overruled for row in rows]
    return found


def _span(closes: Closes) -> tuple[datetime.date, datetime.date]:
    return closes.dates.min().item(), closes.dates.max().item()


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
