"""Withdrawals, which mark stored rows as taken back, and the list of batches."""

import datetime
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from storage.market_data import Channel
from storage.session import Session

Kind = Literal["closes", "actions", "positions", "pnl"]


@dataclass(frozen=True)
class _Table:
    """A table of what came in. It has the columns ``batch``, ``date`` and ``withdrawn``."""

    name: str
    kind: Kind
    owner: str  # the column with the symbol or the portfolio
    value: str
    has_repeats: bool = True  # in the column ``repeated``


_TABLES = (
    _Table("closes", "closes", "symbol", "close"),
    _Table("held_closes", "closes", "symbol", "close", has_repeats=False),
    _Table("actions", "actions", "symbol", "amount"),
    _Table("books", "positions", "portfolio", "book"),
    _Table("sent_pnl", "pnl", "portfolio", "pnl"),
)


@dataclass(frozen=True)
class Span:
    """Every revision of a symbol's closes or actions, or a portfolio's changes or P&L, by date."""

    kind: Kind
    name: str
    first: datetime.date
    last: datetime.date
    action: str | None = None  # only actions of this kind


@dataclass(frozen=True)
class Rows:
    """A summary of some rows of one kind. ``names`` are their symbols or portfolios."""

    kind: Kind
    count: int
    names: list[str]
    first: datetime.date
    last: datetime.date


@dataclass(frozen=True)
class Batch:
    """One arrival: the rows that it ``stored``, or those that it ``withdrew``.

    ``withdrawn`` counts its own rows that have since been taken back, by ``withdrawn_in``.
    """

    id: int
    received: datetime.datetime
    channel: Channel
    source: str | None
    stored: list[Rows]
    withdrew: list[Rows]
    withdrawn: int
    withdrawn_in: list[int]


def withdraw_span(
    session: Session, withdrawal: int, span: Span, channel: Channel | None = None
) -> int:
    """Mark a span's rows, or only those that came by ``channel``. Returns how many."""
    count = 0
    for table, where, values in _conditions(span):
        count += session.value(
            f"UPDATE {table} SET withdrawn = ? WHERE withdrawn IS NULL AND {where} "
            "AND batch IN (SELECT id FROM batches WHERE channel = coalesce(?, channel))",
            *(withdrawal, *values, channel),
        )
    return count


def withdraw_batch(session: Session, withdrawal: int, batch: int) -> int:
    """Mark a batch's rows, and count them. One that a later batch repeated becomes that batch's."""
    count, own = 0, "batch = $1 AND withdrawn IS NULL"
    for table in _TABLES:
        if table.has_repeats:
            session.rows(
                f"INSERT INTO {table.name} "
                "SELECT * REPLACE (repeated AS batch, -1 AS item, NULL AS repeated) "
                f"FROM {table.name} WHERE {own} AND repeated IS NOT NULL",
                batch,
            )
            session.rows(f"UPDATE {table.name} SET repeated = NULL WHERE repeated = ?", batch)
        sql = f"UPDATE {table.name} SET withdrawn = $2 WHERE {own}"
        count += session.value(sql, batch, withdrawal)
    session.rows("UPDATE held_closes SET settled = NULL WHERE settled = ?", batch)
    return count


def sent_again(session: Session, withdrawal: int) -> list[tuple[int, int]]:
    """The later batches that hold the same as a withdrawal took back, and how many rows each."""
    rows = " UNION ALL ".join(
        f"SELECT '{t.kind}' AS kind, {t.owner} AS name, date, hash({t.value}) AS value, batch, "
        f"withdrawn FROM {t.name} WHERE coalesce(withdrawn, $1) = $1"
        for t in _TABLES
    )
    sql = f"""
        WITH sent AS ({rows})
        SELECT later.batch, count(*)
        FROM (FROM sent WHERE withdrawn IS NULL) later
        JOIN (FROM sent WHERE withdrawn IS NOT NULL) gone USING (kind, name, date, value)
        WHERE later.batch > gone.batch GROUP BY ALL ORDER BY ALL
    """
    return [(batch, count) for batch, count in session.rows(sql, withdrawal)]


def held_behind(session: Session, withdrawal: int) -> list[tuple[str, datetime.date, float]]:
    """The closes that still wait in a hold which began with closes that a withdrawal took back."""
    sql = """
        SELECT symbol, date, close FROM held_closes later
        WHERE settled IS NULL AND withdrawn IS NULL AND reason <> 'date' AND batch > (
            SELECT max(batch) FROM held_closes
            WHERE withdrawn = ? AND symbol = later.symbol AND reason = later.reason)
        ORDER BY batch, item
    """
    return session.rows(sql, withdrawal)


def edits_undone(session: Session, withdrawal: int) -> list[str]:
    """The portfolios whose latest edit of the configuration a withdrawal took back."""
    sql = (
        "SELECT portfolio FROM books JOIN batches ON id = batch WHERE channel = 'config' "
        "GROUP BY portfolio HAVING max(batch) = max(batch) FILTER (withdrawn = ?) ORDER BY ALL"
    )
    return [name for (name,) in session.rows(sql, withdrawal)]


def last_withdrawal(session: Session, span: Span) -> int | None:
    """The latest batch that withdrew any of a span's rows."""
    found = (
        session.value(f"SELECT max(withdrawn) FROM {table} WHERE {where}", *values)
        for table, where, values in _conditions(span)
    )
    return max(filter(None, found), default=None)


def standing_dates(session: Session, kind: Kind, name: str) -> list[datetime.date]:
    """The dates on which a symbol or a portfolio has a row that is not withdrawn."""
    dates = set()
    for table, where, values in _conditions(Span(kind, name, datetime.date.min, datetime.date.max)):
        sql = f"SELECT date FROM {table} WHERE withdrawn IS NULL AND {where}"
        dates |= {date for (date,) in session.rows(sql, *values)}
    return sorted(dates)


def withdrawn_closes(session: Session, symbols: Collection[str]) -> set[tuple[object, ...]]:
    """The symbol, date and value of each withdrawn close, unless the same one counts again."""
    rows = "SELECT symbol, date, close FROM {} WHERE symbol IN (SELECT unnest($1::VARCHAR[]))"
    closes, held = rows.format("closes"), rows.format("held_closes")
    sql = (
        f"({closes} AND withdrawn > 0 UNION {held} AND withdrawn > 0) "
        f"EXCEPT {closes} AND withdrawn IS NULL"
    )
    return set(session.rows(sql, list(symbols)))


def batches(session: Session, only: int | None = None) -> list[Batch]:
    """Every batch, oldest first, or ``only`` one."""
    stored, withdrew = _summaries(session, "batch", only), _summaries(session, "withdrawn", only)
    marks = " UNION ALL ".join(f"SELECT batch, withdrawn FROM {table.name}" for table in _TABLES)
    sql = f"""
        SELECT id, received, channel, source, count(withdrawn),
               coalesce(list(DISTINCT withdrawn) FILTER (withdrawn > 0), [])
        FROM batches LEFT JOIN (FROM ({marks}) WHERE withdrawn > 0) ON batch = id
        WHERE coalesce(id = ?, true) GROUP BY ALL ORDER BY id
    """
    return [
        Batch(
            *(id, received.replace(tzinfo=datetime.UTC), channel, source),
            *(stored.get(id, []), withdrew.get(id, []), count, sorted(withdrawals)),
        )
        for id, received, channel, source, count, withdrawals in session.rows(sql, only)
    ]


def _summaries(session: Session, column: str, only: int | None) -> dict[int, list[Rows]]:
    rows = " UNION ALL ".join(
        f"SELECT {column} AS id, '{t.kind}' AS kind, {t.owner} AS name, date FROM {t.name}"
        for t in _TABLES
    )
    sql = (
        "SELECT id, kind, count(*), list_sort(list(DISTINCT name)), min(date), max(date) "
        f"FROM ({rows}) WHERE id = coalesce(?, id) GROUP BY ALL ORDER BY kind"
    )
    found: dict[int, list[Rows]] = {}
    for batch, *summary in session.rows(sql, only):
        found.setdefault(batch, []).append(Rows(*summary))
    return found


def _conditions(span: Span) -> list[tuple[str, str, tuple[object, ...]]]:
    """Each table that a span has rows in, with the SQL that picks them and its parameters."""
    where, values = "{} = ? AND date BETWEEN ? AND ?", [span.name, span.first, span.last]
    if span.action:
        where, values = f"{where} AND kind = ?", [*values, span.action]
    return [(t.name, where.format(t.owner), tuple(values)) for t in _TABLES if t.kind == span.kind]
