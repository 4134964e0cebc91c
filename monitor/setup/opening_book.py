"""A statement's book as a configuration or a study opens with it, and the sources that price it."""

import dataclasses
from collections.abc import Collection

from models.portfolio.book import Book, Portfolio, StatedValue
from monitor.files.statements.statement import Statement
from monitor.formatting import listed
from monitor.setup.draft import Draft, Setting, Tables


def configured_book(draft: Draft, statement: Statement) -> tuple[Book, list[str], list[str]]:
    """The book to write down, the symbols that no source should be asked for, and warnings.

    A holding without terms is written as a plain price with no closes, so that every figure
    counts it as left out. ``draft`` gets its table.
    """
    book, notes, warnings = draft.book(statement)
    draft.guesses += notes
    amounts = dict(book.amounts)
    unquoted = [s for s, table in draft.instruments.items() if table.get("price") == 0]
    for holding in statement.holdings:
        stated = book.stated.get(symbol := holding.symbol)
        if stated and stated.left_out and stated.value and symbol not in draft.priced:
            table: dict[str, Setting] = {"type": "share"}
            table["price"] = float(f"{abs(stated.value / holding.units):.8g}")
            draft.instruments[symbol] = table | {"currency": stated.currency or draft.currency}
            amounts[symbol] = holding.units
            unquoted.append(symbol)
    cash = {currency: round(amount, 2) for currency, amount in book.cash.items() if amount}
    return Book(amounts, cash=cash), unquoted, warnings


def sources_for(draft: Draft, unquoted: list[str]) -> Tables:
    """Yahoo, and the US Treasury for a curve. With price files there are none."""
    if draft.priced:
        return {}
    yahoo: dict[str, Setting] = {"provider": "yahoo"}
    if draft.vendor_names:
        yahoo |= {"symbols": draft.vendor_names, "rest": True}
    if unquoted:
        yahoo["exclude"] = unquoted
    has_tenors = any("tenors" in curve for curve in draft.curves.values())
    return {"yahoo": yahoo} | ({"treasury": {"provider": "treasury"}} if has_tenors else {})


def without_unpriced(portfolio: Portfolio, book: Book, priced: Collection[str]) -> Book:
    """``book``, with whatever needs a series that isn't among the ``priced`` left out."""

    def problem(part: Book) -> str | None:
        absent = [g[0] for g in sorted(portfolio.needs(part)) if not any(s in priced for s in g)]
        return f"the files have no prices of {listed(absent)}" if absent else None

    amounts, cash, stated = dict(book.amounts), dict(book.cash), dict(book.stated)
    for symbol in book.amounts:
        if why := problem(Book({symbol: 1.0})):
            stated[symbol] = dataclasses.replace(stated[symbol], left_out=why)
            del amounts[symbol]
    for currency in book.cash:
        if why := problem(Book({}, cash={currency: 1.0})):
            stated[f"cash:{currency}"] = StatedValue(cash.pop(currency), currency, why)
    return dataclasses.replace(book, amounts=amounts, cash=cash, stated=stated)
