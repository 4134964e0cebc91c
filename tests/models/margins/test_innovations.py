import numpy as np
import pytest
from arch.univariate import Normal, SkewStudent, StudentsT
from scipy import stats

from models.margins.innovations import SCORES, parametric_quantiles, pareto_tailed_quantiles

PROBABILITIES = stats.norm.cdf(SCORES)


@pytest.mark.parametrize(
    ("nu", "skew", "distribution", "parameters"),
    [
        (np.inf, 0.0, Normal(), None),
        (2.5, 0.0, StudentsT(), [2.5]),
        (8.0, 0.0, StudentsT(), [8.0]),
        (5.0, -0.3, SkewStudent(), [5.0, -0.3]),
        (200.0, 0.8, SkewStudent(), [200.0, 0.8]),
    ],
)
def test_quantile_tables_equal_archs(nu, skew, distribution, parameters):
    expected = distribution.ppf(PROBABILITIES, parameters)
    assert parametric_quantiles(nu, skew) == pytest.approx(expected, rel=1e-6, abs=1e-8)


def test_pareto_tails_recover_a_skewed_distribution():
    truth = stats.nct(5, -1)
    table = pareto_tailed_quantiles(truth.rvs(200_000, random_state=1))
    inner = np.abs(SCORES) <= 3
    assert table[inner] == pytest.approx(truth.ppf(PROBABILITIES[inner]), rel=0.04, abs=0.02)
    assert (np.diff(table) > 0).all()
