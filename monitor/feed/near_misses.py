"""Near misses: symbols that differ only in case, punctuation, width or letters that look alike.

A near miss is only ever pointed out. BRK.B and BRKB may be one share, but no program can be sure.
"""

import functools
import unicodedata
from collections.abc import Collection, Iterable, Set

from monitor.feed.submission import Submission
from monitor.formatting import listed

# Cyrillic, then Greek, capitals that look like Latin ones; and zero.
_LOOK_ALIKES = str.maketrans(
    "АВСЕНІЈКМОРЅТХУԚԜӀΑΒΕΖΗΙΚΜΝΟΡΤΥΧ0",  # noqa: RUF001
    "ABCEHIJKMOPSTXYQWIABEZHIKMNOPTYXO",
)


@functools.lru_cache(maxsize=1 << 15)
def _readings(symbol: str) -> frozenset[str]:
    """The symbol in plain capitals and digits. A small l or a 1 may be read as I or as L."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", symbol) if c.isalnum())
    spellings = (plain.replace("l", bar).replace("1", bar) for bar in "IL")
    return frozenset(each.upper().translate(_LOOK_ALIKES) for each in spellings if each)


def near_misses(symbols: Collection[str], others: Iterable[str]) -> dict[str, list[str]]:
    """For each of ``symbols`` that has any, the ``others`` that are nearly the same."""
    by_reading: dict[str, set[str]] = {}
    for other in others if symbols else ():
        for reading in _readings(other):
            by_reading.setdefault(reading, set()).add(other)
    found = {
        symbol: sorted({o for r in _readings(symbol) for o in by_reading.get(r, ())} - {symbol})
        for symbol in symbols
    }
    return {symbol: near for symbol, near in found.items() if near}


def notes_on(submission: Submission, wanted: Set[str], stored: Set[str]) -> list[str]:
    """A note on each near miss in a submission. The configuration or a book names ``wanted``."""
    sent = {*submission.closes.symbols, *(action.symbol for action in submission.actions)}
    unwanted = sent - wanted
    found = near_misses(unwanted - stored, stored) | near_misses(unwanted, wanted)
    notes = [
        f"{quoted([symbol])} is a near miss of {quoted(near)}, and is stored as another symbol; "
        f"if {near[0]} was meant, send it again under that name, or list it in its aliases"
        for symbol, near in sorted(found.items())
    ]
    unpriced = {s for change in submission.changes for s in change.book.amounts} - stored - sent
    return notes + [
        f"the positions hold {quoted([symbol])}, which has no prices, and is a near miss of "
        f"{quoted(near)}"
        for symbol, near in sorted(near_misses(unpriced, stored).items())
    ]


def quoted(symbols: Iterable[str]) -> str:
    """In quotes, with the code points of letters that may pass for plain ones."""
    return listed([f'"{s}"' if s.isascii() else f'"{s}" ({ascii(s)[1:-1]})' for s in symbols])
