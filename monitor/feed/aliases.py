"""Putting what comes in under an alias under its instrument's own symbol."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from models.market.prices import Closes
from models.numerics.arrays import Flags
from monitor.feed.submission import Submission
from monitor.formatting import counted


def under_own_symbols(submission: Submission, aliases: Mapping[str, str]) -> Submission:
    """The submission with each alias replaced. Its ``following`` are left as they are."""
    if not aliases:
        return submission

    def own(symbol: str) -> str:
        return aliases.get(symbol, symbol)

    closes, kept, notes = _closes(submission.closes, aliases)
    return dataclasses.replace(
        submission,
        closes=closes.where(kept),
        times=None if submission.times is None else submission.times[kept],
        confirmations=[(own(symbol), date) for symbol, date in submission.confirmations],
        actions=[dataclasses.replace(a, symbol=own(a.symbol)) for a in submission.actions],
        changes=[dataclasses.replace(c, book=c.book.renamed(aliases)) for c in submission.changes],
        withdrawals=[
            dataclasses.replace(span, name=own(span.name))
            if span.kind in ("closes", "actions")
            else span
            for span in submission.withdrawals
        ],
        notes=submission.notes + notes,
    )


def _closes(sent: Closes, aliases: Mapping[str, str]) -> tuple[Closes, Flags, list[str]]:
    """The closes renamed, those to keep, and notes.

    Where two names have a close on one date, the symbol itself counts, or else the first alias.
    """
    symbols, kept, notes = sent.symbols.copy(), np.ones(len(sent), bool), []
    for alias in sorted(aliases.keys() & set(sent.symbols)):
        symbol, rows = aliases[alias], np.flatnonzero(sent.symbols == alias)
        before = sent.where((symbols == symbol) & kept)
        known = dict(zip(before.dates.tolist(), before.values.tolist(), strict=True))
        others = np.array([known.get(date, np.nan) for date in sent.dates[rows].tolist()])
        symbols[rows], kept[rows] = symbol, np.isnan(others)
        if (differing := sent.dates[rows][np.abs(others - sent.values[rows]) > 0]).size:
            notes.append(
                f"{alias} is an alias of {symbol}, and they differ on "
                f"{counted(differing.size, 'date')}, from {differing.min()}; there, the closes of "
                f"{alias} are left out"
            )
    return dataclasses.replace(sent, symbols=symbols), kept, notes
