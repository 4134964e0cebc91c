"""Whole days of scores, for the likelihoods that need every instrument at once."""

import numpy as np

from models.arrays import Floats
from models.copulas.correlation import estimate_correlation
from models.errors import FitError

FEWEST_DAYS = 60


def whole_days(scores: Floats) -> Floats:
    """The days without a gap, if those are most. Raises ``FitError``.

    Otherwise, as in a large or illiquid book, the gaps of days with most scores are filled with
    draws given the others, under the Gaussian copula. That keeps correlations, and thins tails.
    """
    gaps = np.isnan(scores)
    if (fewest := int((~gaps).sum(axis=0).min())) < FEWEST_DAYS:
        raise FitError(f"an instrument moved on {fewest} days, and this copula needs {FEWEST_DAYS}")
    if (complete := ~gaps.any(axis=1)).sum() >= max(len(scores) / 2, FEWEST_DAYS):
        return np.asarray(scores[complete])
    filled, rng = scores[gaps.mean(axis=1) <= 0.5], np.random.default_rng(0)
    if len(filled) < FEWEST_DAYS:
        raise FitError(f"most instruments moved together on {len(filled)} days, not {FEWEST_DAYS}")
    precision = np.linalg.inv(0.999 * estimate_correlation(scores) + 0.001 * np.eye(gaps.shape[1]))
    for day in filled:
        if (gap := np.isnan(day)).any():
            covariance = np.linalg.inv(precision[np.ix_(gap, gap)])
            mean = -covariance @ precision[np.ix_(gap, ~gap)] @ day[~gap]
            day[gap] = mean + np.linalg.cholesky(covariance) @ rng.standard_normal(gap.sum())
    return np.asarray(filled)
