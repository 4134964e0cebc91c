"""Tests of a margin's standardised residuals. statsmodels' are too slow to run at each refit."""

import numpy as np
from scipy import special

from models.backtest.results import Finding
from models.margins.margin import Margin
from models.numerics.arrays import Floats

LAGS = 10
BINS = 20
MISFIT = 0.001  # a thousand days and hundreds of margins would trip a usual level all the time
FAULTS = {
    "ljung_box": "autocorrelation is left in the residuals",
    "ljung_box_squares": "volatility clusters are left in the residuals",
    "arch_lm": "volatility clusters are left in the residuals",
    "pearson": "the residuals don't have the assumed distribution",
}


def residual_tests(margin: Margin, residuals: Floats) -> dict[str, Finding]:
    z, form = residuals[~np.isnan(residuals)], margin.form
    if z.size < 5 * LAGS or not np.ptp(z * z) > 1e-9:
        return {}
    fitted = form.lags + form.ma
    return {
        "ljung_box": ljung_box(z, max(LAGS, fitted + 5), fitted),
        "ljung_box_squares": ljung_box(z * z, LAGS, 0),
        "arch_lm": arch_lm(z, LAGS // 2),
        "pearson": adjusted_pearson(special.ndtr(margin.normal_scores(z))),
    }


def faults(tests: dict[str, Finding], level: float = MISFIT) -> list[str]:
    """A description of each misfit that a test finds at this significance level."""
    return list(dict.fromkeys(FAULTS[name] for name, t in tests.items() if t.p_value < level))


def ljung_box(x: Floats, lags: int, fitted: int) -> Finding:
    """The Ljung-Box test of autocorrelation, less ``fitted`` ARMA degrees of freedom."""
    x, k = x - x.sum() / x.size, np.arange(1, lags + 1)
    products = np.correlate(np.concatenate([x, np.zeros(lags)]), x)  # at lags from zero on
    statistic = x.size * (x.size + 2) * ((products[1:] / products[0]) ** 2 / (x.size - k)).sum()
    return _chi_square(statistic, lags - fitted)


def arch_lm(z: Floats, lags: int) -> Finding:
    """Engle's (1982) ARCH test: n R^2, from regressing the squares on their own lags."""
    squares = z * z
    rows = np.array([squares[lags - k : z.size - k] for k in range(lags + 1)])
    rows -= rows.sum(axis=1, keepdims=True) / rows.shape[1]
    covariance = rows @ rows.T
    slopes = np.linalg.lstsq(covariance[1:, 1:], covariance[1:, 0])[0]
    explained = slopes @ covariance[1:, 0] / (covariance[0, 0] or 1.0)
    return _chi_square(rows.shape[1] * explained, lags)


def adjusted_pearson(pit: Floats) -> Finding:
    """Vlaar and Palm's (1993) goodness-of-fit test: a chi-square on equally likely bins."""
    counts = np.bincount(np.minimum((pit * BINS).astype(int), BINS - 1), minlength=BINS)
    return _chi_square(np.sum((counts - pit.size / BINS) ** 2) * BINS / pit.size, BINS - 1)


def _chi_square(statistic: float, degrees: int) -> Finding:
    return Finding(float(statistic), float(special.chdtrc(degrees, max(statistic, 0.0))))
