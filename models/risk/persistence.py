"""What a book's past P&L says of several days: whether it runs on, reverts, or steadily loses."""

import numpy as np

from models.numerics.arrays import Floats

_DECAY = 0.97
_LONGEST = 20  # days; longer periods are too few to tell
_ENOUGH_DAYS = 1000
_RECENT_DAYS = 125
_STANDARD_ERRORS = 3.0


def variance_ratio(pnl: Floats, days: int) -> float:
    """The variance of so many days' P&L, over that many times one day's. 1 for a random walk.

    This is Lo and MacKinlay's (1988), but each day is first divided by a moving average of the size
    of those before it, so that no crisis decides alone. Under 1,000 days, it is drawn toward 1.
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


def steady_loss(pnl: Floats, ratio: float) -> float:
    """The mean daily loss of the last half year, as far as it is beyond chance, or else 0.

    A hedge that pays carry has one. ``ratio`` is the variance ratio, which sets the mean's error.
    """
    recent = pnl[-_RECENT_DAYS:]
    loss, chance = -float(recent.mean()), _STANDARD_ERRORS**2 * ratio * recent.var() / recent.size
    return float(loss - chance / loss) if loss > 0 and loss**2 > chance else 0.0
