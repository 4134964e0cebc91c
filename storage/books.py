"""Dated position changes."""

import datetime
import json
from collections.abc import Sequence
from dataclasses import dataclass

from models.portfolio.book import Book
from storage.market_data import overruled
from storage.session import Session


@dataclass(frozen=True)
class BookChange:
    """A portfolio's whole book from a date on. With ``keeps_cash``, its cash stays as it was."""

    portfolio: str
    date: datetime.date
    book: Book
    keeps_cash: bool = False


@dataclass(frozen=True)
class StoredChange:
    batch: int
    item: int
    change: BookChange
    effective: datetime.date | None  # None until the daemon has taken it up


def encode_book(book: Book, keeps_cash: bool = False) -> str:
    fields = {
        "amounts": {symbol: float(amount) for symbol, amount in book.amounts.items()},
        "value": book.value,
        "cash": None if keeps_cash else {c: float(amount) for c, amount in book.cash.items()},
        "counted": book.counted and book.counted.isoformat(),
        "recounted": {symbol: date.isoformat() for symbol, date in book.recounted.items()},
    }
    return json.dumps(fields, sort_keys=True)


def decode_book(text: str) -> Book:
    fields = json.loads(text)
    counted = fields["counted"] and datetime.date.fromisoformat(fields["counted"])
    recounted = {s: datetime.date.fromisoformat(date) for s, date in fields["recounted"].items()}
    return Book(fields["amounts"], fields["value"], fields["cash"] or {}, counted, recounted)


def add_changes(
    session: Session, batch: int, changes: Sequence[BookChange], reread: str | None = None
) -> int:
    """Store the changes that differ from the last for their portfolio and date; count them."""
    if not changes:
        return 0
    stored = session.rows(
        "SELECT portfolio, date, max_by(book, (batch, item)) FROM books "
        "WHERE date >= ? GROUP BY ALL",
        min(change.date for change in changes),
    )
    known = {(portfolio, date): text for portfolio, date, text in stored}
    added, old = 0, overruled(session, "books", "portfolio, date", "book", reread)
    for item, change in enumerate(changes):
        key, text = (change.portfolio, change.date), encode_book(change.book, change.keeps_cash)
        if known.get(key) != text and (*key, text) not in old:
            known[key] = text
            row = batch, item, *key, text
            session.rows("INSERT INTO books VALUES (?, ?, ?, ?, ?, NULL)", *row)
            added += 1
    return added


def changes_of(session: Session, portfolio: str, after: int, through: int) -> list[StoredChange]:
    """A portfolio's changes in batches ``after`` (exclusive) to ``through``, as they arrived."""
    sql = (
        "SELECT batch, item, date, book, (book->>'cash') IS NULL, effective FROM books "
        "WHERE portfolio = ? AND batch > ? AND batch <= ? ORDER BY batch, item"
    )
    rows = session.rows(sql, portfolio, after, through)
    return [
        StoredChange(batch, item, BookChange(portfolio, date, decode_book(text), keeps), effective)
        for batch, item, date, text, keeps, effective in rows
    ]


def set_effective(session: Session, stored: StoredChange) -> None:
    sql = "UPDATE books SET effective = ? WHERE batch = ? AND item = ?"
    session.rows(sql, stored.effective, stored.batch, stored.item)
