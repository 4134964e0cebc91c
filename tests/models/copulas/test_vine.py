import numpy as np
import pytest
from scipy import stats

from models.copulas import fit_copula
from models.errors import FitError
from models.spec import ModelSpec

SPEC = ModelSpec(copula="r-vine", scenarios=4096)


def test_draws_keep_each_pairs_dependence_and_its_lopsided_tail():
    # A Clayton pair with theta 2 by Marshall and Olkin's method, either side of a hedge.
    rng = np.random.default_rng(8)
    u = (1 + rng.exponential(size=(2, 1500)) / rng.gamma(0.5, size=1500)) ** -0.5
    first, last = stats.norm.ppf(u)
    hedge = -0.6 * first + 0.8 * rng.standard_normal(1500)
    draws = np.hstack(fit_copula(np.column_stack([first, hedge, last]), SPEC).sample(np.ones(3)))

    assert stats.kendalltau(draws[0], draws[2]).statistic == pytest.approx(0.5, abs=0.04)
    tau = 2 / np.pi * np.arcsin(-0.6)
    assert stats.kendalltau(draws[0], draws[1]).statistic == pytest.approx(tau, abs=0.04)
    both_low = np.mean((draws[[0, 2]] < stats.norm.ppf(0.05)).all(axis=0))
    assert both_low == pytest.approx((2 * 0.05**-2 - 1) ** -0.5, rel=0.1)
    assert max(stats.kstest(row, stats.norm.cdf).statistic for row in draws) < 0.015


def test_too_few_common_days_are_refused():
    scores = np.random.default_rng(9).standard_normal((300, 2))
    scores[10:, 0] = np.nan
    with pytest.raises(FitError, match="on 10 days"):
        fit_copula(scores, SPEC)
