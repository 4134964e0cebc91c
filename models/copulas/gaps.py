"""Whole days of scores, for the likelihoods that need every instrument at once."""

import numpy as np

from models.copulas.correlation import estimate_correlation
from models.errors import FitError
from models.numerics.arrays import Flags, Floats

FEWEST_DAYS = 60


def usable_days(scores: Floats) -> Flags:
    """Those without a gap, if they are most; else those with most scores. Raises ``FitError``."""
    gaps = np.isnan(scores)
    if (fewest := int((~gaps).sum(axis=0).min())) < FEWEST_DAYS:
        raise FitError(f"an instrument moved on {fewest} days, and this copula needs {FEWEST_DAYS}")
    if (complete := ~gaps.any(axis=1)).sum() >= max(len(scores) / 2, FEWEST_DAYS):
        return np.asarray(complete)
    if (count := (usable := gaps.mean(axis=1) <= 0.5).sum()) < FEWEST_DAYS:
        raise FitError(f"most instruments moved together on {count} days, not {FEWEST_DAYS}")
    return np.asarray(usable)


def whole_days(scores: Floats) -> Floats:
    """The usable days, with any gaps filled by draws given the other instruments.

    Gaps are left in a large or an illiquid book. The draws are from the Gaussian copula, which
    keeps correlations and thins the tails.
    """
    filled, rng = scores[usable_days(scores)], np.random.default_rng(0)
    if not np.isnan(filled).any():
        return np.asarray(filled)
    precision = np.linalg.inv(
        0.999 * estimate_correlation(scores) + 0.001 * np.eye(filled.shape[1])
    )
    for day in filled:
        if (gap := np.isnan(day)).any():
            covariance = np.linalg.inv(precision[np.ix_(gap, gap)])
            mean = -covariance @ precision[np.ix_(gap, ~gap)] @ day[~gap]
            day[gap] = mean + np.linalg.cholesky(covariance) @ rng.standard_normal(gap.sum())
    return np.asarray(filled)
