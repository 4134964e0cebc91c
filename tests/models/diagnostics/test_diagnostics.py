import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch

from models.copulas.families import Family
from models.copulas.parametric import estimate_family
from models.diagnostics import residuals
from models.diagnostics.dependence import scores_of
from models.diagnostics.extremes import tail_fits
from models.diagnostics.jackknife import replicates, standard_errors
from models.diagnostics.margins import diagnose_margin
from models.spec import ModelSpec
from tests.models.markets import sp500_returns


def test_residual_tests_equal_statsmodels_and_scipys():
    x = 100 * sp500_returns(600)
    theirs = acorr_ljungbox(x, [10], model_df=2).iloc[0].tolist()
    assert list(vars(residuals.ljung_box(x, 10, 2)).values())[:2] == pytest.approx(theirs)
    assert list(vars(residuals.arch_lm(x, 5)).values())[:2] == pytest.approx(het_arch(x, 5)[:2])
    pit = stats.norm.cdf(x)
    expected = stats.chisquare(np.histogram(pit, 20, (0, 1))[0]).pvalue
    assert residuals.adjusted_pearson(pit).p_value == pytest.approx(expected)


@pytest.mark.parametrize("method", ["gpd", "gev", "hill"])
def test_each_method_finds_a_pareto_tail_with_its_var_and_es(method):
    x = stats.pareto(4).rvs(40_000, random_state=2)
    fit = tail_fits(x, (0.99,))[method]
    var = 0.01**-0.25
    truths = (fit.parameters["shape"], 0.25), (fit.risks[0].var, var), (fit.risks[0].es, var / 0.75)
    for found, truth in truths:
        assert abs(found.estimate - truth) < 0.75 * (found.high - found.low) < 0.3 * truth


def test_a_tail_without_a_mean_has_no_es():
    fits = tail_fits(stats.pareto(0.7).rvs(5000, random_state=1), (0.99,))
    assert fits["gpd"].risks[0].es.estimate is fits["hill"].risks[0].es.estimate is None


def test_the_jackknife_is_near_the_known_error_of_a_correlation_and_above_the_naive_one():
    # With estimated variances it is (1 - rho^2) / sqrt(n); known ones divide it by sqrt(1 + rho^2).
    spec, errors = ModelSpec(mean="constant", volatility="garch", innovations="normal"), []
    for seed in range(4):
        x = stats.multivariate_normal(cov=[[1, 0.9], [0.9, 1]]).rvs(1500, random_state=seed)
        variance = np.ones(2)
        for day in x:
            day *= np.sqrt(variance)
            variance = 0.1 + 0.1 * day**2 + 0.8 * variance
        fitted = [diagnose_margin(each.copy(), spec, ()) for each in x.T]
        assert np.isfinite(scores_of(fitted)).all()
        samples, family = replicates(fitted, spec), Family("gaussian", 2)
        errors += [*standard_errors(samples, lambda s, f=family: estimate_family(f, s, "ifm"))]
    assert np.mean(errors) == pytest.approx(0.19 / np.sqrt(1500), rel=0.2)
