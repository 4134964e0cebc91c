"""How far each portfolio has got, its last status, and the flags on its prices."""

import datetime
from collections.abc import Collection
from dataclasses import dataclass

from models.records import Flag
from storage.session import Frame, Session


@dataclass(frozen=True)
class Progress:
    """How far a portfolio has got, with its first and last configured books (``encode_book``)."""

    name: str
    created: datetime.date
    opening_book: str
    configured_book: str
    seen_batch: int = 0
    closed_through: datetime.date | None = None
    status: str | None = None


def progress_of(session: Session, name: str) -> Progress | None:
    rows = session.rows("SELECT * FROM portfolios WHERE name = ?", name)
    return Progress(*rows[0]) if rows else None


def names(session: Session) -> set[str]:
    """Every portfolio that has a record, whether or not it still runs."""
    return {name for (name,) in session.rows("SELECT name FROM portfolios")}


def rename(session: Session, old: str, new: str) -> None:
    """Give a portfolio another name, in every table that has a column ``portfolio``."""
    session.rows("UPDATE portfolios SET name = ? WHERE name = ?", new, old)
    for (table,) in session.rows(
        "SELECT table_name FROM duckdb_columns() JOIN duckdb_tables() "
        "USING (table_oid, table_name) WHERE column_name = 'portfolio'"
    ):
        session.rows(f"UPDATE {table} SET portfolio = ? WHERE portfolio = ?", new, old)


def sent_changes(session: Session, name: str) -> int:
    """How many changes of positions were sent for it, and not made in the configuration."""
    sql = (
        "SELECT count(*) FROM books WHERE portfolio = ? AND withdrawn IS NULL "
        "AND batch NOT IN (SELECT id FROM batches WHERE channel = 'config')"
    )
    return int(session.value(sql, name))


def add(session: Session, progress: Progress) -> None:
    session.rows("INSERT INTO portfolios VALUES (?, ?, ?, ?, ?, ?, ?)", *vars(progress).values())


def save(session: Session, progress: Progress) -> None:
    session.update("portfolios", [vars(progress)])


def unseen(
    session: Session, progress: Progress, symbols: Collection[str], holders: Collection[str]
) -> dict[str, int]:
    """How much has been stored or withdrawn for the portfolio since its last round, by kind.

    ``holders`` are the portfolios whose positions it holds.
    """
    new = "WHERE (batch > $1) = (withdrawn IS NULL) AND coalesce(withdrawn, batch) > $1"
    of_symbols = f"{new} AND list_contains($2::VARCHAR[], symbol)"
    sql = (
        f"SELECT (SELECT count(*) FROM closes {of_symbols}), "
        f"(SELECT count(*) FROM actions {of_symbols}), "
        f"(SELECT count(*) FROM held_closes {of_symbols} "
        "AND settled IS NULL AND withdrawn IS NULL), "
        f"(SELECT count(*) FROM books {new} AND list_contains($3::VARCHAR[], portfolio)), "
        f"(SELECT count(*) FROM sent_pnl {new} AND portfolio = $4)"
    )
    [counts] = session.rows(sql, progress.seen_batch, list(symbols), list(holders), progress.name)
    kinds = "closes", "splits or dividends", "held closes", "position changes", "actual P&L"
    return {kind: count for kind, count in zip(kinds, counts, strict=True) if count}


def flags_of(session: Session, portfolio: str) -> list[Flag]:
    sql = "SELECT symbol, date, kind, detail FROM flags WHERE portfolio = ? ORDER BY date, symbol"
    return [Flag(*row) for row in session.rows(sql, portfolio)]


def all_flags(session: Session) -> Frame:
    return session.frame("SELECT * FROM flags ORDER BY portfolio, date, symbol")


def replace_flags(
    session: Session, portfolio: str, since: datetime.date, flags: Collection[Flag]
) -> None:
    session.rows("DELETE FROM flags WHERE portfolio = ? AND date >= ?", portfolio, since)
    session.insert("flags", [{"portfolio": portfolio, **vars(f)} for f in flags if f.date >= since])
