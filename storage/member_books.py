"""The books of portfolios that have members: a copy of what those held, as it was taken up."""

import datetime
import json
from collections.abc import Mapping
from typing import Any

from models.portfolio.book import Book, Part
from models.portfolio.tree import summed
from storage.books import decode_book, encode_book
from storage.session import Session


def held_by(session: Session, portfolio: str) -> dict[datetime.date, Book]:
    """Its book from each date on, in order. The opening one is at the earliest date there is."""
    sql = "SELECT since, book FROM member_books WHERE portfolio = ? AND since NOTNULL ORDER BY 1"
    return {since: _decode(json.loads(text)) for since, text in session.rows(sql, portfolio)}


def replace(
    session: Session, portfolio: str, since: datetime.date, held: Mapping[datetime.date, Book]
) -> None:
    """Store those of the books that begin on or after a date, in place of any that did."""
    session.rows("DELETE FROM member_books WHERE portfolio = ? AND since >= ?", portfolio, since)
    for date, book in held.items():
        if date >= since:
            _add(session, portfolio, date, book)


def configured(session: Session, portfolio: str) -> Book | None:
    """Its members as last configured, with their opening books. None if it had no members."""
    sql = "SELECT book FROM member_books WHERE portfolio = ? AND since IS NULL"
    return next((_decode(json.loads(text)) for (text,) in session.rows(sql, portfolio)), None)


def set_configured(session: Session, portfolio: str, book: Book) -> None:
    session.rows("DELETE FROM member_books WHERE portfolio = ? AND since IS NULL", portfolio)
    _add(session, portfolio, None, book)


def forget(session: Session, portfolio: str) -> None:
    session.rows("DELETE FROM member_books WHERE portfolio = ?", portfolio)


def rename_member(session: Session, old: str, new: str) -> None:
    """Give a member another name, in the books of every portfolio above it."""
    for row, text in session.rows("SELECT rowid, book FROM member_books"):
        if (renamed := json.dumps(_renamed(json.loads(text), old, new))) != text:
            session.rows("UPDATE member_books SET book = ? WHERE rowid = ?", renamed, row)


def _add(session: Session, portfolio: str, since: datetime.date | None, book: Book) -> None:
    text = json.dumps(_encode(book))
    session.rows("INSERT INTO member_books VALUES (?, ?, ?)", portfolio, since, text)


def _encode(book: Book) -> object:
    """A list of parts, or else the text of a book that has positions of its own."""
    return [vars(part) | {"book": _encode(part.book)} for part in book.parts] or encode_book(book)


def _decode(fields: Any) -> Book:
    if isinstance(fields, str):
        return decode_book(fields)
    return summed(tuple(Part(**part | {"book": _decode(part["book"])}) for part in fields))


def _renamed(fields: Any, old: str, new: str) -> Any:
    for part in () if isinstance(fields, str) else fields:
        part["name"] = new if part["name"] == old else part["name"]
        _renamed(part["book"], old, new)
    return fields
