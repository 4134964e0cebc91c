"""What makes a date a stray: it lies far from the rest of its series, and nothing bears it out.

Days are numbered from 1970, and a series' days are sorted and distinct.
"""

import datetime
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from models.market.prices import Closes
from models.numerics.arrays import Flags, Floats, Integers
from models.numerics.coding import places

WEEK = 7
YEAR = 350  # a slip in the year, less what a holiday takes off the gap
FEW = 5  # more dates than this bear each other out, wherever they lie
_LONGEST_HOLIDAY = 14
_MONTH = 24  # the shortest, less the days until the next close is due
_DAY_ZERO = datetime.date(1970, 1, 1)
_MISFIT = 0.1  # a log price ratio that an ordinary correction stays within


def usual_gap(days: Integers) -> int:
    """The most days that may follow the last of these without surprise.

    That is a week; or a little over a weekly or monthly series' own step; or a holiday of up to
    two weeks that the series has had twice.
    """
    gaps = np.diff(days[-600:])
    if gaps.size < 2:
        return WEEK
    step = max(int(np.median(gaps[-20:])), int(gaps[-2:].min()))
    holiday = min(int(np.sort(gaps)[-2]) + 1, _LONGEST_HOLIDAY)
    return max(WEEK, min(2 * step + 1, step + 15), holiday)


def strays(days: Integers, trusted: Collection[int], least_gap: int = 0) -> dict[int, int]:
    """The isolated days at either end, each with the nearest day of the rest.

    No day is a stray that has a ``trusted`` one further out. Gaps under ``least_gap`` are let pass.
    """
    sure = np.isin(days, list(trusted))
    late = _isolated_at_end(days, sure, least_gap)
    early = _isolated_at_end(-days[::-1], sure[::-1], least_gap)
    found = {int(day): int(days[early]) for day in days[:early]}
    return found | {int(day): int(days[-late - 1]) for day in days[days.size - late :]}


def _isolated_at_end(days: Integers, trusted: Flags, least_gap: int) -> int:
    """How many of the last days are cut off by a gap that they are too few to prove real."""
    i = max(days.size - FEW, FEW + 1, int(np.flatnonzero(trusted).max(initial=0)) + 1)
    while i < days.size:
        gap, later = int(days[i] - days[i - 1]), np.diff(days[i:])
        if gap <= WEEK or gap < least_gap or gap <= (usual := usual_gap(days[:i])):
            i += 1
        elif gap < YEAR and later.size and later[0] <= usual:  # the series goes on from there
            i += 2
        elif gap < YEAR and later.size > 1 and later[:2].max() <= 1.5 * gap:  # at a slower step
            i += 3
        else:
            return int(days.size - i)
    return 0


def out_of_order(sent: Integers, stored: Integers) -> dict[int, int]:
    """Days that leap ahead in a sequence that then goes on where it was, with the day before each.

    ``sent`` is in order of arrival. In a burst of messages, the real days may come up to the stray.
    """
    days = np.concatenate([stored[-1:], sent])
    falls = np.flatnonzero(np.diff(days[1:]) < 0) + 1
    if not 0 < falls.size <= FEW:
        return {}
    usual, last = usual_gap(np.union1d(stored, sent)), stored.max(initial=days.min())
    return {
        int(days[i]): int(days[i - 1])
        for i in falls
        if 0 <= days[i + 1] - days[i - 1] <= usual < days[i] - days[i + 1]
        and days[i] > last
        and np.count_nonzero(sent == days[i]) == 1
    }


def misdated_within(sent: Integers, values: Floats, days: Integers, closes: Floats) -> set[int]:
    """Lone days, far back within a stored series, whose close fits its last day and not their own.

    Within a year, the day of the month must also be about the one that is due: a slip in the month.
    """
    found: set[int] = set()
    if not days.size:
        return found
    order = np.argsort(sent, kind="stable")
    apart = np.diff(sent[order], prepend=-np.inf, append=np.inf) > WEEK
    lone = order[apart[:-1] & apart[1:]]
    due = {as_date(day).day for day in range(days[-1], days[-1] + 5)}
    for day, value in zip(sent[lone].tolist(), values[lone].tolist(), strict=True):
        back, at = days[-1] - day, int(np.searchsorted(days, day))
        if day >= days[0] and (back >= YEAR or (back >= _MONTH and as_date(day).day in due)):
            compared = np.append(closes[max(at - 1, 0) : at + 2], closes[-1])
            if value > 0 and (compared > 0).all():
                *then, now = np.abs(np.log(value / compared))
                if now < _MISFIT < min(then) and 3 * now < min(then):
                    found.add(day)
    return found


def years_away(closes: Closes) -> Iterator[tuple[str, int, int]]:
    """Each symbol and unconfirmed day that is a year or more from the rest, and the nearest day."""
    days = closes.dates.astype(np.int64)
    of_all = strays(np.unique(days), set(days[closes.confirmed].tolist()), YEAR)
    for symbol, rows in places(closes.symbols).items():
        own, trusted = np.unique(days[rows]), set(days[rows][closes.confirmed[rows]].tolist())
        found = in_the_feed(own, strays(own, trusted, YEAR), of_all, trusted)
        yield from ((symbol, day, nearest) for day, nearest in found.items())


def in_the_feed(
    own: Integers, of_own: dict[int, int], of_feed: dict[int, int], trusted: Collection[int]
) -> dict[int, int]:
    """One symbol's strays, given those of its ``own`` days and those of the whole feed.

    A symbol that resumes in step with the feed is no stray, and one with too few days to tell is
    judged by the feed alone. A day that is years before the symbol's others is a stray in any feed.
    """
    if own.size <= 2 * FEW + 1 and not of_own:
        return {d: near for d, near in of_feed.items() if d in own and d not in trusted}
    return {d: near for d, near in of_own.items() if d in of_feed or near - d >= YEAR}


def rows_of(closes: Closes, keys: Sequence[tuple[str, int]]) -> Flags:
    """Which unconfirmed closes have one of these symbols and days."""
    days, wanted = closes.dates.astype(np.int64), set(keys)
    which = np.isin(days, [day for _, day in keys]) & ~closes.confirmed
    which[which] = [key in wanted for key in zip(closes.symbols[which], days[which], strict=True)]
    return which


def distance(day: int, nearest: int) -> str:
    """How far a stray lies from the rest, in words."""
    side = "after" if day > nearest else "before"
    return f"it is dated {abs(day - nearest):,} days {side} the close of {as_date(nearest)}"


def as_date(day: int) -> datetime.date:
    return _DAY_ZERO + datetime.timedelta(days=int(day))


def as_day(date: datetime.date) -> int:
    return (date - _DAY_ZERO).days
