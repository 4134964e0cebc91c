"""The variance ratio (Lo and MacKinlay 1988): whether a book's P&L runs on, or reverts."""

import numpy as np

from models.numerics.arrays import Floats

_DECAY = 0.97
_LONGEST = 20  # days; longer periods are too few to tell
_ENOUGH_DAYS = 1000


def variance_ratio(pnl: Floats, days: int) -> float:
    """The variance of so many days' P&L, over that many times one day's. 1 for a random walk.

    Each day is first divided by a moving average of the size of those before it, so that no crisis
    decides alone. With under 1,000 days, the ratio is drawn toward 1.
    """
    from scipy import signal

    days, sizes = min(days, _LONGEST), np.abs(pnl)
    if np.count_nonzero(sizes) <= 3 * days:
        return 1.0
    usual = signal.lfilter([1 - _DECAY], [1, -_DECAY], sizes, zi=[_DECAY * sizes[:60].mean()])[0]
    z = pnl[1:] / np.maximum(usual[:-1], 0.3 * sizes.mean())
    sums = np.cumsum(z - z.mean())
    periods = sums[days:] - sums[:-days]
    if not (variance := days * z.var() * (1 - days / z.size)):
        return 1.0
    return float((np.mean(periods**2) / variance) ** min(pnl.size / _ENOUGH_DAYS, 1))
