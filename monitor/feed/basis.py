"""Finding a change of basis: closes that come again, adjusted for a split or a dividend.

Over the overlap, such closes are the stored ones times a ratio that changes only on ex-days. The
stored closes stay. The ratio becomes an action, dated where the stored series goes over to the new
basis, and whatever else the download has is converted to the stored basis.
"""

import datetime
import itertools
import math
from dataclasses import dataclass

import numpy as np

from models.numerics.arrays import Dates, Flags, Floats
from monitor.clock.schedule import DAY
from monitor.feed import ratios
from monitor.feed.price_history import Basis, PriceHistory
from monitor.feed.ratios import Run

PLAIN_JUMP = 3.0  # in daily standard deviations: a step that can be told from a day's move
_CERTAIN_JUMP = 6.0
_MOST_CORRECTED = 0.3  # of the overlap
_CLOSES_PER_EX_DAY = 15
_MOST_SKIPPED = 2  # of the last stored closes, by a download that goes on past them


@dataclass(frozen=True)
class Step:
    """From ``date`` on, closes are on a basis that divides earlier ones by ``split * rebase``."""

    date: datetime.date
    split: float
    rebase: float


@dataclass(frozen=True)
class Rebased:
    """A download's closes on the stored basis, and the changes of basis that it shows."""

    closes: Floats
    steps: list[Step]
    ratio: float  # to the stored closes, where it is furthest from 1
    unplaced: bool  # it stops short of the latest close, so its own basis begins nobody knows where
    unmended: list[datetime.date]  # ex-days whose stored return is left as it is


@dataclass(frozen=True)
class _Fit:
    """How well a download follows the stored closes on one known basis."""

    scale: Floats  # of that basis, on each of the download's dates
    low: Floats  # this and the rest are of the overlap
    high: Floats
    runs: list[Run]
    levels: list[float]  # each run's ratio
    agrees: Flags
    is_outdated: bool  # the basis lacks a change that has been concluded

    @property
    def misfit(self) -> tuple[int, bool, float]:
        """What is left to explain. Unless a basis fits exactly, vendors go on from the latest."""
        rest = abs(math.log(self.levels[-1]))
        return len(self.runs) + int((~self.agrees).sum()), self.is_outdated and rest > 0, rest


def rebased(
    history: PriceHistory, dates: Dates, closes: Floats, is_file: bool, confirmed: bool
) -> Rebased | None:
    """What the download is on the stored basis. None if it is on that basis, or on none at all."""
    stored = history.on(dates)
    overlap = np.flatnonzero(~np.isnan(stored))
    rows = np.searchsorted(history.dates, dates[overlap])
    if (fit := _best_fit(history, dates, closes)) is None:
        return None
    scale = fit.scale[overlap]
    sent_at = [level * scale[run.first] for run, level in zip(fit.runs, fit.levels, strict=True)]
    if all(level == 1 for level in fit.levels) and (scale == 1).all():
        return None
    if _corrects_a_stretch(history, [int(rows[run.first]) for run in fit.runs], sent_at, confirmed):
        return None

    starts = dates[overlap[[run.first for run in fit.runs]]]
    level = np.array(fit.levels)[np.maximum(np.searchsorted(starts, dates, "right") - 1, 0)]
    steps, unmended = [], []
    for (old, before), (new, after) in itertools.pairwise(zip(fit.runs, fit.levels, strict=True)):
        split, rebase = _parts(after / before, new.low / old.high, new.high / old.low)
        days = range(rows[old.last] + 1, rows[new.first] + 1)
        if date := _jump_among(history, days, split, rebase):
            steps.append(Step(date, split, rebase))
            level[(dates >= np.datetime64(date)) & (dates < dates[overlap[new.first]])] = after
        else:
            unmended.append(dates[overlap[new.first]].item())

    last, is_new, unplaced = fit.runs[-1], dates > history.dates[-1], False
    if fit.levels[-1] != 1:
        split, rebase = _parts(1 / fit.levels[-1], 1 / last.high, 1 / last.low)
        extended = history.with_closes(dates[is_new][:1], (closes / fit.scale)[is_new][:1])
        skipped = history.dates.size - 1 - rows[-1]
        date = None
        if skipped:
            date = _jump_among(extended, range(rows[-1] + 1, extended.dates.size), split, rebase)
        if not date and is_new.any() and (is_file or skipped <= _MOST_SKIPPED):
            date = dates[is_new][0].item()
        elif not skipped:
            date = history.dates[-1].item() + DAY
        if date:
            steps.append(Step(date, split, rebase))
        level[dates >= np.datetime64(date) if date else is_new] = 1
        unplaced = date is None

    converted = closes / (level * fit.scale)
    converted[overlap[fit.agrees]] = stored[overlap[fit.agrees]]
    furthest = max(sent_at, key=lambda ratio: abs(math.log(ratio)))
    return Rebased(converted, steps, float(furthest), unplaced, unmended)


def ratio_bounds(
    history: PriceHistory, dates: Dates, closes: Floats, scale: Floats
) -> tuple[Floats, Floats]:
    """The lowest and highest ratio of each close to the stored one times ``scale``."""
    rows = np.searchsorted(history.dates, dates)
    stored, sent = history.closes[rows] * scale, ratios.rounding(closes)
    # A close that was converted to the stored basis no longer shows its vendor's rounding.
    kept = ratios.rounding(history.closes)[rows] * scale
    # Twice the download's rounding: a vendor may adjust closes that it had rounded already.
    error = 2 * sent / closes + np.where(kept > 0, kept, sent) / stored + ratios.NOISE
    return closes / stored / (1 + error), closes / stored * (1 + error)


def _best_fit(history: PriceHistory, dates: Dates, closes: Floats) -> _Fit | None:
    best = None
    for basis in history.bases(dates[-1].item()):
        fit = _fit(history, basis, dates, closes)
        if fit and (best is None or fit.misfit < best.misfit):
            best = fit
        if best and best.misfit == (1, False, 0):
            break
    return best


def _fit(history: PriceHistory, basis: Basis, dates: Dates, closes: Floats) -> _Fit | None:
    scale, stored = history.scale(basis, dates), history.on(dates)
    both = ~np.isnan(stored)
    sent, expected = closes[both], (stored * scale)[both]
    low, high = ratio_bounds(history, dates[both], sent, scale[both])
    runs = ratios.runs_of(low, high)
    if not 0 < len(runs) <= 2 + sent.size // _CLOSES_PER_EX_DAY:
        return None
    levels, agrees = [], np.zeros(sent.size, bool)
    for i, run in enumerate(runs):
        inside = np.arange(run.first, run.last + 1)
        inside = inside[(low[inside] <= run.low) & (run.high <= high[inside])]
        mean = float(sent[inside].sum() / expected[inside].sum())
        # Where a cent is 1% of the price, a dividend shows only in the mean of many closes.
        standard_error = math.hypot(*(high - low)[inside]) / inside.size / 7
        drifts = (scale[both][inside] == 1).all() and abs(mean - 1) > 3 * standard_error
        is_one = run.allows(1) and not (drifts and inside.size >= ratios.SHORTEST_RUN)
        levels.append(level := 1.0 if is_one else min(max(mean, run.low), run.high))
        end = runs[i + 1].first if i + 1 < len(runs) else None
        near = slice(runs[i - 1].last + 1 if i else 0, end)
        agrees[near] |= (low[near] <= level) & (level <= high[near])
    span = np.ptp(np.searchsorted(history.dates, dates[both])) + 1
    is_scattered = 2 * sent.size < span and any(level != 1 for level in levels)
    if is_scattered or (~agrees).mean() > _MOST_CORRECTED:
        return None
    return _Fit(scale, low, high, runs, levels, agrees, not {*history.inferred} <= {*basis})


def _corrects_a_stretch(
    history: PriceHistory, starts: list[int], levels: list[float], confirmed: bool
) -> bool:
    """Whether a run begins where the stored closes went wrong by just its ratio.

    Adjusting changes the earliest closes too, so a confirmed run that follows unchanged ones is
    taken at its word.
    """
    for i, (row, level) in enumerate(zip(starts, levels, strict=True)):
        departs = level != 1 and (i == 0 or levels[i - 1] == 1)
        if departs and ((confirmed and i > 0) or _shows_jump(history, row, level, _CERTAIN_JUMP)):
            return True
    return False


def _shows_jump(history: PriceHistory, row: int, factor: float, deviations: float) -> bool:
    """Whether the stored return into that row is mostly a division by ``factor``."""
    size = math.log(factor)
    is_plain = abs(size) > min(deviations * history.volatility, math.log(1.4))
    return is_plain and bool(abs(history.returns[row] + size) < abs(size) / 2)


def _jump_among(
    history: PriceHistory, rows: range, split: float, rebase: float
) -> datetime.date | None:
    """The day that shows this step as a false move. A dividend is looked for on the first alone."""
    for row in rows if split != 1 else rows[:1]:
        rest = abs(history.returns[row] + math.log(split * rebase))
        is_sure = len(rows) == 1 or rest < PLAIN_JUMP * history.volatility
        if is_sure and _shows_jump(history, row, split * rebase, PLAIN_JUMP):
            date: datetime.date = history.dates[row].item()
            return date
    return None


def _parts(factor: float, low: float, high: float) -> tuple[float, float]:
    """A factor that lies from ``low`` to ``high``, as a split times the rest."""
    if split := ratios.exact_split(low, high):
        return split, 1.0
    split = ratios.split_with_dividend(factor) or 1.0
    return split, factor / split
