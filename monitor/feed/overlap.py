"""The verdict on one symbol's closes where they overlap the stored ones.

corrections   a few differ. They replace the stored closes.
rebased       they differ by one ratio: see ``basis``. The stored closes stay.
held          too few overlap to tell which, the unit may have changed, or many differ by no ratio.
"""

import math
from dataclasses import dataclass

import numpy as np

from models.numerics.arrays import Dates, Flags, Floats
from monitor.feed import basis, ratios
from monitor.feed.basis import Rebased
from monitor.feed.price_history import PriceHistory
from storage.held_closes import HoldReason

_MATERIAL = 0.005  # two vendors' closes differ by less
_OTHER_LEVEL = 0.2
_MANY, _VERY_MANY = 10, 50
_SETTLE_IT = "a longer overlap, or the split or dividend, would settle it"


@dataclass(frozen=True)
class Hold:
    which: Flags
    reason: HoldReason
    detail: str


@dataclass(frozen=True)
class Verdict:
    """The closes on the stored basis, apart from those to hold."""

    closes: Floats
    hold: Hold | None = None
    rebased: Rebased | None = None


def judge(
    history: PriceHistory, dates: Dates, closes: Floats, is_file: bool, confirmed: bool
) -> Verdict:
    """Compare closes, by ascending date, with the stored ones. ``confirmed`` ones are never held.

    A file is all there is of a download, where more messages may follow.
    """
    stored = history.on(dates)
    both = ~np.isnan(stored)
    unrounded = closes
    if both.sum() >= ratios.SHORTEST_RUN:
        is_rounded = np.abs(closes - stored) <= ratios.rounding(closes).min() * (1 + 1e-6)
        unrounded = np.where(is_rounded, stored, closes)
    if (unrounded == stored)[both].all():
        return Verdict(unrounded)

    found = (
        basis.rebased(history, dates, closes, is_file, confirmed) if history.adjustable else None
    )
    if found and (hold := _unsettled(history, dates, found, is_file)):
        if not confirmed:
            return Verdict(found.closes, hold, found)
        found = None
    if found:
        converted = found.closes
    else:
        scale = history.scale(history.nearest_basis(dates, closes), dates)
        converted = np.where(scale == 1, unrounded, closes / scale)
    if not confirmed:
        hold = _rewrite(history, dates, converted)
        if hold := hold or (None if found else _too_short(history, dates, converted)):
            return Verdict(converted, hold)
    return Verdict(converted, None, found)


def _unsettled(history: PriceHistory, dates: Dates, found: Rebased, is_file: bool) -> Hold | None:
    """Hold a change of basis that may be one of unit, or whose last closes may be yet to come."""
    factors = [step.split * step.rebase for step in found.steps] + [found.ratio] * found.unplaced
    times = f"they are {found.ratio:.6g} times the stored closes"
    if any(map(ratios.is_change_of_unit, factors)):
        detail = f"{times}, as between pence and pounds; if it was a split, send the split"
        return Hold((dates <= history.dates[-1]) | (not found.unplaced), "basis", detail)
    if found.unplaced and not is_file:
        detail = f"{times}, and stop short of the latest; the rest would settle the change of basis"
        return Hold((dates >= history.dates[0]) & (dates <= history.dates[-1]), "basis", detail)
    return None


def _rewrite(history: PriceHistory, dates: Dates, closes: Floats) -> Hold | None:
    """Hold all, new days too, if they would replace the stored closes wholesale."""
    stored = history.on(dates)
    both = ~np.isnan(stored)
    sent, stored = closes[both], stored[both]
    sizes = stored if history.adjustable else np.abs(stored).mean() or 1
    changes = np.abs(sent - stored) / sizes
    count = int((changes > _MATERIAL).sum())
    if count < ratios.SHORTEST_RUN or (count < _VERY_MANY and 2 * count < sent.size):
        return None
    typical = float(np.median(changes[changes > _MATERIAL]))
    is_shifted = not history.adjustable and changes.std() < 0.05 * typical
    is_elsewhere = typical > _OTHER_LEVEL or is_shifted
    if count < _MANY and (not is_elsewhere or _smooths(history, dates[both], sent, typical)):
        return None
    detail = (
        f"they would change {count:,} of the {sent.size:,} stored closes that they overlap, "
        f"typically by {typical:.1%}, and that is no change of basis"
    )
    return Hold(np.ones(dates.size, bool), "rewrite", detail)


def _too_short(history: PriceHistory, dates: Dates, closes: Floats) -> Hold | None:
    """Hold one or two closes at one ratio, if taking them for corrections might be a grave mistake.

    If they are the latest, new days are in the same doubt, unless they plainly keep the old level.
    """
    stored = history.on(dates)
    both = ~np.isnan(stored)
    changed = both & (closes != stored)
    if history.dates.size < _MANY:
        return None
    if not (history.adjustable and 0 < (count := int(changed.sum())) < ratios.SHORTEST_RUN):
        return None
    low, high = basis.ratio_bounds(history, dates[changed], closes[changed], np.ones(count))
    ratio = float((closes / stored)[changed].mean())
    size = abs(math.log(ratio))
    if low.max() > high.min() or _smooths(history, dates[changed], closes[changed], size):
        return None
    is_new, is_latest = dates > history.dates[-1], dates[both][-1] == history.dates[-1]
    is_all, at_an_end = count == both.sum(), changed[both][[0, -1]].any()
    is_adjacent = np.ptp(np.searchsorted(history.dates, dates[changed])) < count
    split = ratios.exact_split(float(low.max()), float(high.min()))
    is_halved = split and size > math.log(1.9) and not ratios.is_change_of_unit(ratio)
    is_plain = size > basis.PLAIN_JUMP * history.volatility
    doubts = (
        is_halved and is_latest and at_an_end,
        is_all and count == 2 and size > _MATERIAL,
        is_all and is_latest and is_new.any() and is_plain,
    )
    if not (is_adjacent and any(doubts)):
        return None
    detail = (
        f"{ratio:.6g} times the stored close may be a correction or a change of basis; {_SETTLE_IT}"
    )
    moves = np.log(closes[is_new][:1] / history.closes[-1])
    keeps_level = is_plain and (np.abs(moves) < size / 2).any() and changed[both][-1]
    return Hold(changed | (is_new & is_latest & (not keeps_level)), "basis", detail)


def _smooths(history: PriceHistory, dates: Dates, closes: Floats, size: float) -> bool:
    """Whether these closes take a jump of about that size out of the stored ones."""
    after = history.with_closes(dates, closes)
    return bool(np.abs(history.returns).sum() - np.abs(after.returns).sum() > size / 2)
