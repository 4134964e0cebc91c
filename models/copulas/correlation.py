"""Correlation matrices of normal scores that have missing values."""

import numpy as np
from scipy.linalg import lapack

from models.copulas.ranks import rank_correlations
from models.numerics.arrays import Floats

_SMALLEST_EIGENVALUE = 1e-8
_MIN_SHARED_DAYS = 20
# With fewer days than this for each factor, sampling noise distorts the small eigenvalues
# that a hedged book lives on. With more, shrinking would only blur real differences.
_SHRINK_BELOW_DAYS_EACH = 20


def estimate_correlation(x: Floats, estimation: str = "ifm") -> Floats:
    """The correlation matrix of (days, factors) zero-mean scores, pair by pair on shared days.

    A pair that shares almost no days gets the average of the others.
    """
    days, size = x.shape
    present, filled = (~np.isnan(x)).astype(float), np.where(np.isnan(x), 0.0, x)
    shared, squares = present.T @ present, (filled**2).T @ present
    known = (shared >= _MIN_SHARED_DAYS) & (squares * squares.T > 0) & ~np.eye(size, dtype=bool)
    if not known.any():
        return np.eye(size)
    pairs = (filled.T @ filled)[known] / np.sqrt((squares * squares.T)[known])
    if estimation == "tau":
        pairs = np.sin(np.pi / 2 * rank_correlations(x, "kendall")[known])
    elif estimation == "rho":  # exact for the Gaussian copula, and within 0.02 for the t
        pairs = 2 * np.sin(np.pi / 6 * rank_correlations(x, "spearman")[known])
    if days < _SHRINK_BELOW_DAYS_EACH * size:
        pairs = _shrink(pairs, shared[known])
    matrix = np.full((size, size), pairs.mean())
    matrix[known] = pairs
    np.fill_diagonal(matrix, 1.0)
    root = square_root(matrix)
    return root @ root.T


def _shrink(pairs: Floats, days: Floats) -> Floats:
    """Correlations shrunk toward their average, by noise over spread (Ledoit and Wolf 2004).

    The usual target, zero, would understate the risk of every long-only book.
    """
    noise = float(np.mean((1 - pairs**2) ** 2 / days))
    intensity = noise / max(float(pairs.var()), noise, 1e-300)
    return np.asarray(pairs + intensity * (pairs.mean() - pairs))


def square_root(covariance: Floats) -> Floats:
    """A matrix A such that A A' is the correlation matrix of ``covariance``.

    Identical series, and pairs measured on different days, give matrices that aren't positive
    definite. Their eigenvalues are raised just above zero.
    """
    upper, failed = lapack.dpotrf(covariance.T)  # a fifth of NumPy's time, for ten factors
    root = upper.T
    if failed:
        values, vectors = np.linalg.eigh(covariance)
        root = np.linalg.cholesky((vectors * np.maximum(values, _SMALLEST_EIGENVALUE)) @ vectors.T)
    return np.asarray(root / np.sqrt(np.einsum("ij,ij->i", root, root))[:, None])
