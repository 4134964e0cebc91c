import dataclasses
import json

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.verdict import rejections
from models.backtest.battery import backtest, verdict
from models.backtest.ranking import diebold_mariano, rank
from monitor.formatting import TESTS

N, P = 600, 0.05
RNG = np.random.default_rng(3)
VOLATILITY = np.exp(0.3 * np.sin(np.arange(N) / 20))
Z = 1.1 * RNG.standard_normal(N)
Z[[0, 2, 300, 301, N - 2]] = -2.5
PNL, PIT = VOLATILITY * Z, stats.norm.cdf(Z)
VAR, ES = VOLATILITY * stats.norm.isf(P), VOLATILITY * stats.norm.pdf(stats.norm.isf(P)) / P
HITS = PNL < -VAR


@pytest.fixture(scope="module")
def tests():
    return backtest(PNL, VAR, 1 - P, ES, PIT).tests


def test_every_test_runs_and_has_its_words(tests):
    assert list(tests) == list(TESTS)


def test_duration_equals_scipys_censored_weibull_fit(tests):
    days = np.flatnonzero(HITS)
    waits, open_wait = np.diff(days), N - 1 - days[-1]
    data = stats.CensoredData(waits, right=[open_wait])

    def best(**fixed):
        fitted = stats.weibull_min(*stats.weibull_min.fit(data, floc=0, **fixed))
        return fitted.logpdf(waits).sum() + fitted.logsf(open_wait)

    assert tests["duration"].statistic == pytest.approx(2 * (best() - best(fc=1)), abs=1e-5)


@pytest.mark.parametrize(("var", "degrees"), [(VAR, 6), (np.full(N, 1.7), 5)])
def test_dynamic_quantile_equals_a_plain_regression(var, degrees):
    y = (-var > PNL) - P
    x = np.column_stack([np.ones(N - 4), var[4:], *(y[4 - k : -k] for k in range(1, 5))])
    expected = np.sum((x @ np.linalg.lstsq(x, y[4:])[0]) ** 2) / (P * (1 - P))
    found = backtest(PNL, var, 1 - P).tests["dynamic_quantile"]
    assert (found.statistic, found.p_value) == pytest.approx(
        (expected, stats.chi2.sf(expected, degrees))
    )


def test_berkowitz_equals_statsmodels_autoregression(tests):
    expected = 2 * (sm.tsa.AutoReg(Z, 1).fit().llf - stats.norm.logpdf(Z[1:]).sum())
    assert tests["berkowitz"].statistic == pytest.approx(expected)


def test_shortfall_statistics_follow_their_definitions(tests):
    assert tests["acerbi_szekely"].statistic == pytest.approx(1 + np.mean(PNL * HITS / ES) / P)
    t = stats.ttest_1samp(-PNL[HITS] / ES[HITS], 1).statistic
    assert tests["mcneil_frey"].statistic == pytest.approx(t)
    h = (P - PIT) * (PIT <= P) / P - P / 2
    u = np.sqrt(N) * h.mean() / np.sqrt(P * (1 / 3 - P / 4))
    assert tests["du_escanciano"].statistic == pytest.approx(u)
    correlations = np.array([np.mean(h[k:] * h[:-k]) for k in range(1, 6)]) / np.mean(h * h)
    assert tests["du_escanciano_conditional"].statistic == pytest.approx(N * sum(correlations**2))


@pytest.mark.parametrize("nu", [4, 100])
def test_a_correct_model_fails_the_verdict_at_most_one_time_in_twenty(nu):
    shares = rejections(250, nu, 1.0, runs=200)
    assert shares.pop("verdict") <= 0.05
    assert max(shares.values()) <= 0.08


def test_the_verdict_catches_understated_risk_and_lets_caution_pass():
    assert rejections(1000, 5, 0.75, runs=20)["verdict"] >= 0.9
    cautious = rejections(1000, 5, 1.5, runs=20)
    assert (cautious["verdict"], cautious["kupiec"] > 0.9) == (0, True)


def test_few_days_give_no_pass_but_can_give_a_fail():
    assert verdict([backtest(np.zeros(10), np.ones(10), 0.99)]).outcome == "too_few_days"
    assert verdict([backtest(np.full(10, -2.0), np.ones(10), 0.99)]).outcome == "fail"
    assert backtest(np.zeros(0), np.zeros(0), 0.99).skipped.keys() == TESTS.keys()


AMOUNTS = st.sampled_from([0.0, 1.0, -1.0, 2.5, -1e9, 1e-9])


@given(st.lists(st.tuples(AMOUNTS, AMOUNTS, st.sampled_from([0, 0.01, 1])), max_size=6), st.data())
def test_no_record_gives_nan(pattern, data):
    repeats = data.draw(st.sampled_from([1, 40]))
    pnl, var, pit = np.array(pattern * repeats, float).reshape(-1, 3).T.copy()
    result = backtest(pnl, var, 0.975, var + abs(var), pit)
    json.dumps([dataclasses.asdict(each) for each in (result, verdict([result]))], allow_nan=False)
    assert all(0 <= finding.p_value <= 1 for finding in result.tests.values())
    assert {*result.tests, *result.skipped} == TESTS.keys()


@pytest.mark.parametrize("loss", ["pinball", "fz0"])
def test_the_truth_has_the_lowest_loss(loss):
    pnl = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    means = [
        backtest(pnl, np.full(2000, k * 1.645), 0.95, np.full(2000, k * 2.063)).losses[loss]
        for k in (0.9, 1.0, 1.1)
    ]
    assert np.argmin(means) == 1


def test_diebold_mariano_equals_statsmodels_hac_t():
    fit = sm.OLS(PNL, np.ones(N)).fit(cov_type="HAC", cov_kwds={"maxlags": 5})
    assert diebold_mariano(PNL) == pytest.approx((fit.tvalues[0], fit.pvalues[0]))


def test_the_confidence_set_keeps_twins_and_drops_a_worse_model():
    standings = rank({"worse": Z + 0.5 + PNL[::-1], "a": Z, "twin": Z})
    found = [(each.model, each.in_confidence_set) for each in standings]
    assert found == [("a", True), ("twin", True), ("worse", False)]
