"""The ratios of closes that come again to the stored ones, to within the rounding of both."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.market.screening import USUAL_SPLITS
from models.numerics.arrays import Floats

SHORTEST_RUN = 3  # fewer closes at one ratio may as well be corrections
NOISE = 2e-6  # relative: vendors adjust in single precision
_MOST_DECIMALS = 8
_NEIGHBOURS = 5
_FRACTIONAL_SPLITS = (5 / 4, 4 / 3, 3 / 2, 5 / 3, 5 / 2, 7 / 2)
_LARGEST_DIVIDEND = 0.1  # that a split is still recognised beside
_MISSED = 1.01  # rounding can make an earlier dividend seem larger than it was


def rounding(values: Floats) -> Floats:
    """Half a unit of the last decimal of each value, or 0 if it isn't rounded.

    A value that happens to end in zeros has as many decimals as its neighbours.
    """
    decimals = np.full(values.size, np.inf)
    for digits in range(_MOST_DECIMALS, -1, -1):
        decimals[np.abs(values.round(digits) - values) <= 1e-14 * np.abs(values)] = digits
    fewest = min(decimals.max(), 2) if values.size > 2 * _NEIGHBOURS else 2
    around = sliding_window_view(np.pad(decimals, _NEIGHBOURS, "edge"), 2 * _NEIGHBOURS + 1)
    usual = np.sort(around, axis=1)[:, _NEIGHBOURS]
    return np.asarray(0.5 * 10.0 ** -np.maximum(np.maximum(decimals, usual), fewest))


@dataclass(frozen=True)
class Run:
    """Closes ``first`` to ``last`` of an overlap, which share a ratio from ``low`` to ``high``."""

    first: int
    last: int
    low: float
    high: float

    def allows(self, ratio: float) -> bool:
        return self.low <= ratio <= self.high


def runs_of(low: Floats, high: Floats) -> list[Run]:
    """The stretches at one ratio, given the lowest and the highest that each close allows.

    Closes that depart from a ratio and come back to it are corrections, and don't end its run. The
    last closes are a run however few they are, if their ratio is 1.
    """
    if low.max() <= high.min():
        stretches = [Run(0, low.size - 1, float(low.max()), float(high.min()))]
    else:
        stretches = _stretches(low.tolist(), high.tolist())
    runs: list[Run] = []
    for new in stretches:
        is_long = new.last - new.first + 1 >= SHORTEST_RUN
        reach = len(runs) if is_long or new.allows(1) else 1
        for i in range(len(runs) - 1, max(len(runs) - reach, 0) - 1, -1):
            lowest, highest = max(runs[i].low, new.low), min(runs[i].high, new.high)
            if lowest <= highest:
                runs[i:] = [Run(runs[i].first, new.last, lowest, highest)]
                break
        else:
            if is_long or (new.last == low.size - 1 and new.allows(1)):
                runs.append(new)
    return runs


def _stretches(lows: list[float], highs: list[float]) -> list[Run]:
    found, first, lowest, highest = [], 0, -math.inf, math.inf
    for i, (low, high) in enumerate(zip(lows, highs, strict=True)):
        if low > highest or high < lowest:
            found.append(Run(first, i - 1, lowest, highest))
            first, lowest, highest = i, low, high
        lowest, highest = max(lowest, low), min(highest, high)
    return [*found, Run(first, len(lows) - 1, lowest, highest)]


def exact_split(low: float, high: float) -> float | None:
    """The split that divides prices by a number from ``low`` to ``high``, if there is one."""
    middle = math.sqrt(low * high)
    sizes = [*_FRACTIONAL_SPLITS, max(round(max(middle, 1 / middle)), 2)]
    splits = [float(size) if middle > 1 else 1 / size for size in sizes]
    return next((split for split in splits if low <= split <= high), None)


def split_with_dividend(factor: float) -> float | None:
    """The usual split that, with a dividend besides, divides prices by ``factor``."""
    splits = [split for size in USUAL_SPLITS for split in (float(size), 1 / size)]
    return max((s for s in splits if 1 - _LARGEST_DIVIDEND <= s / factor <= _MISSED), default=None)


def is_change_of_unit(factor: float) -> bool:
    """Whether it is about a hundred or a hundredth, as between pence and pounds."""
    return abs(abs(math.log(factor)) - math.log(100)) < _LARGEST_DIVIDEND
