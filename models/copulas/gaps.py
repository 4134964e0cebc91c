"""Normal scores without missing values, for likelihoods that need every risk factor each day."""

import numpy as np

from models.copulas.correlation import estimate_correlation
from models.errors import FitError
from models.numerics.arrays import Flags, Floats

FEWEST_DAYS = 60


def usable_days(scores: Floats) -> Flags:
    """The days to fit on: complete ones if they are most, else those at least half complete."""
    gaps = np.isnan(scores)
    if (fewest := int((~gaps).sum(axis=0).min())) < FEWEST_DAYS:
        raise FitError(f"an instrument moved on {fewest} days, and this copula needs {FEWEST_DAYS}")
    if (complete := ~gaps.any(axis=1)).sum() >= max(len(scores) / 2, FEWEST_DAYS):
        return np.asarray(complete)
    if (count := (usable := gaps.mean(axis=1) <= 0.5).sum()) < FEWEST_DAYS:
        raise FitError(f"most instruments moved together on {count} days, not {FEWEST_DAYS}")
    return np.asarray(usable)


def whole_days(scores: Floats) -> Floats:
    """The scores of the usable days, with gaps filled by draws given the other factors.

    The draws are Gaussian, which keeps correlations and thins the tails. Raises ``FitError``.
    """
    filled, rng = scores[usable_days(scores)], np.random.default_rng(0)
    if not np.isnan(filled).any():
        return np.asarray(filled)
    correlation = 0.999 * estimate_correlation(scores) + 0.001 * np.eye(filled.shape[1])
    precision = np.linalg.inv(correlation)
    for day in filled:
        if (gap := np.isnan(day)).any():
            covariance = np.linalg.inv(precision[np.ix_(gap, gap)])
            mean = -covariance @ precision[np.ix_(gap, ~gap)] @ day[~gap]
            day[gap] = mean + np.linalg.cholesky(covariance) @ rng.standard_normal(gap.sum())
    return np.asarray(filled)
