"""Finding the closes that share a symbol and a date, among millions."""

from dataclasses import dataclass

import numpy as np

from models.market.prices import Closes
from models.numerics.arrays import Dates, Integers
from models.numerics.coding import coded

NONE = -1  # in place of a row


@dataclass(frozen=True)
class CloseIndex:
    """Some closes' symbols and dates, sorted. A symbol's *code* is its place in ``names``."""

    names: list[str]
    keys: Integers  # ascending
    rows: Integers  # the close that each key is of; those of equal keys in order of arrival

    @staticmethod
    def of(closes: Closes) -> "CloseIndex":
        names, codes = coded(closes.symbols)
        return CloseIndex(names, *_sorted(codes, closes.dates))

    def previous(self) -> Integers:
        """For each close, the last one before it for its symbol and date, or ``NONE``."""
        found, repeats = np.full(self.rows.size, NONE), np.flatnonzero(np.diff(self.keys) == 0)
        found[self.rows[repeats + 1]] = self.rows[repeats]
        return found

    def last_among(self, codes: Integers, dates: Dates) -> Integers:
        """For each close, the last of these other rows with its symbol and date, or ``NONE``."""
        found = np.full(self.rows.size, NONE)
        if codes.size:
            keys, rows = _sorted(codes, dates)
            at = np.searchsorted(keys, self.keys, "right") - 1
            found[self.rows] = np.where(keys[at] == self.keys, rows[at], NONE)
        return found


def _sorted(codes: Integers, dates: Dates) -> tuple[Integers, Integers]:
    # By date first: closes mostly come that way, and the sort is quick on what is nearly sorted.
    keys = dates.astype("datetime64[D]", copy=False).view(np.int64) * 2**32 + codes
    rows = np.argsort(keys, kind="stable")
    return keys[rows], rows
