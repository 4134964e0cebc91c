"""Valuation notes, which say what a position's figures rest on or leave out, in a few lines."""

import re
from collections.abc import Iterable

_MOST_NAMED = 3
_FIGURE = re.compile(r"(?<= )-?\d[\d.e+-]*")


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
