"""Screening: which closes to distrust. It goes by the prices, never by their order of arrival.

held      20 times above or below the last accepted close, after splits, and not confirmed.
          It is left out until it is confirmed, corrected or explained by a split.
spliced   the sixth such close in a row at one level. To go on holding would freeze the price and
          hide its risk, so the jump alone stays out, as if it were a split, and later moves count.
suspect   a very large move. It counts all the same: a monitor must not hide a crash.
stale     the fifth equal close in a row, in a series that usually moves.
"""

import dataclasses
import datetime
import math
from collections.abc import Container, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from models.market.prices import Action, PriceTable
from models.numerics.arrays import Flags, Floats
from models.numerics.compiled import inner, kernel
from models.records import Flag, FlagKind

HOLD_RATIO = 20.0
STALE_RUN = 5
_ALWAYS_SUSPECT = math.log(1.4)
_NEVER_SUSPECT = 0.08
_SUSPECT_DEVIATIONS = 10.0
_SETTLED_MOVES = 20
_DECAY = 0.97
_MOST_HELD = 5
_HELD, _SPLICED, SUSPECT, STALE = 1, 2, 3, 4
_KINDS: dict[int, FlagKind] = {
    _HELD: "held",
    _SPLICED: "spliced",
    SUSPECT: "suspect",
    STALE: "stale",
}
USUAL_SPLITS = (1.5, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100)


@dataclass(frozen=True)
class Screening:
    """A table of closes, with a verdict on each."""

    received: PriceTable
    accepted: PriceTable  # on the same dates, without the held closes, with splices as splits
    adjusted: Floats
    verdicts: NDArray[np.int8]

    def flags(self, since: datetime.date | None = None) -> Iterator[Flag]:
        dates = self.received.dates
        first = 0 if since is None else int(np.searchsorted(dates, np.datetime64(since, "D")))
        for row, column in (np.argwhere(self.verdicts[first:]) + np.array([first, 0])).tolist():
            kind = _KINDS[int(self.verdicts[row, column])]
            detail = self._describe(kind, row, column)
            yield Flag(self.received.symbols[column], dates[row].item(), kind, detail)

    def _describe(self, kind: FlagKind, row: int, column: int) -> str:
        close = self.received.closes[row, column]
        if kind == "stale":
            return f"{STALE_RUN} closes in a row at {close:.10g}"
        earlier = np.flatnonzero(~np.isnan(self.accepted.closes[:row, column]))
        if not earlier.size:
            return f'{close:.10g} needs returns = "difference"'
        last = self.received.closes[earlier[-1], column]
        text = f"{close:.10g} after {last:.10g}"
        if kind == "spliced":
            return f"{text}; the jump stays out of the P&L, and moves from here on count"
        if min(close, last) <= 0:
            return text
        ratio = self.adjusted[row, column] / self.adjusted[earlier[-1], column]
        return f"{text} ({ratio - 1:+.1%}){_split_hint(ratio)}"


def screen(table: PriceTable, differenced: Container[str]) -> Screening:
    """Judge every close. ``differenced`` symbols may go through zero, so no ratio holds them."""
    adjusted = table.closes
    if split := {action.symbol for action in table.actions if action.kind != "dividend"}:
        adjusted = adjusted.copy()
        for symbol in split.intersection(table.symbols):
            adjusted[:, table.symbols.index(symbol)] *= table.basis_factors(symbol, table.dates)
    difference = np.array([symbol in differenced for symbol in table.symbols], dtype=bool)
    verdicts, splices = np.zeros(adjusted.shape, np.int8), np.empty(adjusted.shape)
    closes, confirmed = np.ascontiguousarray(adjusted), np.ascontiguousarray(table.confirmed)
    _judge(closes, confirmed, difference, np.zeros((7, difference.size)), verdicts, splices)
    accepted = table
    if (held := verdicts == _HELD).any():
        actions = table.actions + tuple(
            Action(table.symbols[i], table.dates[t].item(), "split", float(splices[t, i]))
            for t, i in np.argwhere(verdicts == _SPLICED).tolist()
        )
        closes = np.where(held, np.nan, table.closes)
        accepted = dataclasses.replace(table, closes=closes, actions=actions)
    return Screening(table, accepted, adjusted, verdicts)


def _split_hint(ratio: float) -> str:
    for split in USUAL_SPLITS:
        if abs(ratio * split - 1) < 0.05:
            return f", which looks like a split of {split:g}"
        if abs(ratio / split - 1) < 0.05 and split > 1.5:
            return f", which looks like a split of {1 / split:.4g}"
    return ""


@inner
def _far(close: float, last: float) -> bool:
    return close >= HOLD_RATIO * last or close * HOLD_RATIO <= last


@kernel
def _judge(
    closes: Floats,
    confirmed: Flags,
    difference: Flags,
    tallies: Floats,
    verdicts: NDArray[np.int8],
    splices: Floats,
) -> None:
    """Fill ``verdicts`` and ``splices``. ``tallies`` is seven rows of zeros to work in."""
    held, first_held, last, variance = tallies[0], tallies[1], tallies[2], tallies[3]
    moves, run, repeats, size = tallies[4], tallies[5], tallies[6], closes.shape[1]
    for i in range(size):
        last[i] = np.nan
    for t in range(closes.shape[0]):
        for i in range(size):
            close = closes[t, i]
            if math.isnan(close):
                continue
            if not difference[i] and close <= 0:
                verdicts[t, i] = _HELD
                continue
            if not difference[i] and _far(close, last[i]) and not confirmed[t, i]:
                if held[i] == 0 or _far(close, first_held[i]):
                    held[i], first_held[i] = 0, close
                held[i] += 1
                verdicts[t, i] = _HELD
                if held[i] > _MOST_HELD:
                    verdicts[t, i], splices[t, i] = _SPLICED, last[i] / first_held[i]
                    held[i], last[i] = 0, close
                continue
            held[i] = 0
            move = abs(close - last[i] if difference[i] else math.log(close / last[i]))
            last[i] = close
            if move == 0:
                run[i] += 1
                # An illiquid series repeats itself all the time, and that is no news.
                if run[i] == STALE_RUN - 1 and repeats[i] < 0.15 * moves[i]:
                    verdicts[t, i] = STALE
            elif move > 0:
                limit = _SUSPECT_DEVIATIONS * math.sqrt(variance[i])
                suspect = moves[i] >= _SETTLED_MOVES and move > limit
                if not difference[i]:
                    suspect = move > _ALWAYS_SUSPECT or (suspect and move > _NEVER_SUSPECT)
                if suspect and not confirmed[t, i]:
                    verdicts[t, i] = SUSPECT
                if moves[i] >= _SETTLED_MOVES:
                    move = min(move, limit)  # so that one bad tick can't mask the next
                moves[i] += 1
                variance[i] += max(1 - _DECAY, 1 / moves[i]) * (move * move - variance[i])
                repeats[i] += run[i]
                run[i] = 0
