"""Backtests on actual P&L, which has the trading and fees that the hypothetical leaves out."""

import numpy as np
from scipy import stats

from models.numerics.arrays import Floats


def rank_correlation(hypothetical: Floats, actual: Floats) -> float | None:
    """Spearman's correlation, with mean ranks for ties. None under 3 days, or for a constant."""
    if actual.size < 3 or np.ptp(actual) == 0 or np.ptp(hypothetical) == 0:
        return None
    return float(np.corrcoef(stats.rankdata(hypothetical), stats.rankdata(actual))[0, 1])
