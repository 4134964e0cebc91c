"""Valuation notes, which say what a position's figures rest on or leave out, in a few lines."""

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from models.records import Approximations, BookShare

if TYPE_CHECKING:
    from models.valuation.holdings import Holdings

_MOST_NAMED = 3
_FIGURE = re.compile(r"(?<= )-?\d[\d.e+-]*")


def notes_on(holdings: "Holdings", more: Iterable[tuple[str, str]] = ()) -> list[str]:
    """The shares of the book that are approximated, if any, and then its notes and ``more``."""
    shares = str(holdings.approximations)
    return [shares] * bool(shares) + in_brief([*holdings.notes.items(), *more])


def largest(days: Sequence[Approximations]) -> Approximations:
    """Each share at its largest over some days, with the symbols of them all."""

    def most(shares: list[BookShare]) -> BookShare:
        symbols = dict.fromkeys(symbol for each in shares for symbol in each.symbols)
        return BookShare(max((each.share for each in shares), default=0.0), tuple(symbols))

    return Approximations(
        most([day.proxied for day in days]),
        most([day.standing_in for day in days]),
        most([day.short_history for day in days]),
        most([day.left_out for day in days]),
        tuple(sorted({symbol for day in days for symbol in day.worth_unknown})),
    )


def in_brief(notes: Iterable[tuple[str, str]]) -> list[str]:
    """From (symbol, note) pairs, one line for all the notes that differ only in their figures."""
    alike: dict[str, dict[str, str]] = {}
    for symbol, text in sorted(notes):
        alike.setdefault(_FIGURE.sub("", text), {}).setdefault(symbol, text)
    lines = []
    for texts in alike.values():
        first, *others = texts
        if len(set(texts.values())) == 1:
            lines.append(f"{_some(list(texts))}: {texts[first]}")
        else:
            lines.append(f"{first}: {texts[first]}; likewise {_some(others)}")
    return lines


def _some(symbols: list[str]) -> str:
    rest = len(symbols) - _MOST_NAMED
    return ", ".join(symbols[:_MOST_NAMED]) + (f" and {rest:,} more" if rest > 0 else "")
