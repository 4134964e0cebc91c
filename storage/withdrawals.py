"""Withdrawals, which mark stored rows as taken back, and the list of batches."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from storage.market_data import Channel
from storage.session import Session

Kind = Literal["closes", "actions", "positions"]


@dataclass(frozen=True)
class _Table:
    """A table of what came in. It has the columns ``batch``, ``date`` and ``withdrawn``."""

    name: str
    kind: Kind
    owner: str  # the column with the symbol or the portfolio
    value: str
    has_repeats: bool = True  # the column ``repeated``


_TABLES = (
    _Table("closes", "closes", "symbol", "close"),
    _Table("actions", "actions", "symbol", "amount"),
    _Table("books", "positions", "portfolio", "book"),
)


@dataclass(frozen=True)
class Span:
    """Every revision of a symbol's closes or actions, or a portfolio's changes, in some dates."""

    kind: Kind
    name: str
    first: datetime.date
    last: datetime.date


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


def withdraw_span(session: Session, withdrawal: int, span: Span, same_values: bool = False) -> int:
    """Mark a span's rows, and count them. With ``same_values``, only those withdrawn before."""
    count = 0
    for table in _tables_of(span):
        where = _within(table)
        if same_values:
            key = f"(date, {table.value})"
            where += (
                f" AND {key} IN (SELECT {key} FROM {table.name} WHERE {where} AND withdrawn > 0)"
            )
        sql = f"UPDATE {table.name} SET withdrawn = $4 WHERE withdrawn IS NULL AND {where}"
        count += session.value(sql, span.name, span.first, span.last, withdrawal)
    return count


def withdraw_batch(session: Session, withdrawal: int, batch: int) -> tuple[int, dict[int, int]]:
    """Mark a batch's rows. A row that a later batch repeated is stored again as that batch's.

    Returns how many were marked, and how many of those each later batch keeps.
    """
    count, kept, own = 0, dict[int, int](), "batch = $1 AND withdrawn IS NULL"
    for table in _TABLES:
        if table.has_repeats:
            repeats = f"FROM {table.name} WHERE {own} AND repeated IS NOT NULL"
            for later, rows in session.rows(
                f"SELECT repeated, count(*) {repeats} GROUP BY 1", batch
            ):
                kept[later] = kept.get(later, 0) + rows
            copy = "* REPLACE (repeated AS batch, -1 AS item, NULL AS repeated)"
            session.rows(f"INSERT INTO {table.name} SELECT {copy} {repeats}", batch)
            session.rows(f"UPDATE {table.name} SET repeated = NULL WHERE repeated = ?", batch)
        sql = f"UPDATE {table.name} SET withdrawn = $2 WHERE {own}"
        count += session.value(sql, batch, withdrawal)
    return count, kept


def last_withdrawal(session: Session, span: Span) -> int | None:
    """The latest batch that withdrew any of a span's rows."""
    found = (
        session.value(f"SELECT max(withdrawn) FROM {t.name} WHERE {_within(t)}", *_bounds(span))
        for t in _tables_of(span)
    )
    return max(filter(None, found), default=None)


def standing_dates(session: Session, span: Span) -> list[datetime.date]:
    """The dates in a span that have a row which is not withdrawn."""
    sql = "SELECT date FROM {} WHERE withdrawn IS NULL AND {}"
    found = (session.rows(sql.format(t.name, _within(t)), *_bounds(span)) for t in _tables_of(span))
    return sorted({date for rows in found for (date,) in rows})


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


def _tables_of(span: Span) -> Sequence[_Table]:
    return [table for table in _TABLES if table.kind == span.kind]


def _within(table: _Table) -> str:
    return f"{table.owner} = $1 AND date BETWEEN $2 AND $3"


def _bounds(span: Span) -> tuple[str, datetime.date, datetime.date]:
    return span.name, span.first, span.last
