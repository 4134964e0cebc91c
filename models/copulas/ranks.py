"""Ranks and rank correlations of (days, factors) data, with NaN for a missing value."""

import itertools

import numpy as np
from scipy import special

from models.numerics.arrays import Floats


def ranked(scores: Floats) -> Floats:
    """Each column's normal scores by rank alone: the pseudo-observations."""
    from scipy import stats

    ranks = stats.rankdata(scores, axis=0, nan_policy="omit")
    return np.asarray(special.ndtri(ranks / (np.sum(~np.isnan(scores), axis=0) + 1)))


def rank_correlations(x: Floats, method: str) -> Floats:
    """The ``kendall``, ``spearman`` or ``pearson`` matrix, each pair on the days it shares."""
    from pyvinecopulib.utils import wdm

    columns, present, matrix = x.T, ~np.isnan(x.T), np.eye(x.shape[1])
    for i, j in itertools.combinations(range(len(columns)), 2):
        if (both := present[i] & present[j]).sum() > 2:
            matrix[i, j] = matrix[j, i] = wdm(columns[i, both], columns[j, both], method)
    return np.nan_to_num(matrix)
