import itertools

import numpy as np
import pytest
from arch.univariate import backtest as archs
from scipy import stats

from models.backtest.battery import backtest


def backtest_of(days, exceeded, level):
    pnl = np.zeros(days)
    pnl[list(exceeded)] = -2.0
    return backtest(pnl, np.ones(days), level)


@pytest.mark.parametrize(
    ("days", "count", "level", "p_value"),
    [
        # Li (2012), table 5.10
        (2000, 31, 0.99, 0.0222),
        (2000, 28, 0.99, 0.0900),
        (2000, 25, 0.99, 0.2794),
        (2000, 99, 0.95, 0.9182),
        (2000, 124, 0.95, 0.0174),
        (2000, 165, 0.90, 0.0073),
        # Haverinen (2024), table 5
        (248, 7, 0.95, 0.0876),
        (248, 18, 0.95, 0.1252),
    ],
)
def test_kupiec_matches_published_p_values(days, count, level, p_value):
    found = backtest_of(days, range(count), level).tests["kupiec"]
    assert found.p_value == pytest.approx(p_value, abs=1e-4)


def test_coverage_and_independence_match_matlabs_example():
    # 53 runs of exceedances, four of them two days long: n01 = n10 = 53 and n11 = 4.
    tests = backtest_of(1043, [*range(10, 540, 10), 11, 21, 31, 41], 0.95).tests
    for name, expected in {
        "kupiec": (0.46147, 0.49694),
        "independence": (0.25866, 0.61104),
    }.items():
        assert (tests[name].statistic, tests[name].p_value) == pytest.approx(expected, abs=1e-5)
    assert tests["conditional_coverage"].statistic == pytest.approx(0.46147 + 0.25866, abs=2e-5)


def test_zones_are_basels():
    zones = [backtest_of(250, range(count), 0.99).zone for count in range(12)]
    assert zones == ["green"] * 5 + ["amber"] * 5 + ["red"] * 2


def test_no_exceedance_fails_kupiec_yet_is_green():
    found = backtest_of(250, [], 0.99)
    assert found.tests["kupiec"].statistic == pytest.approx(5.025, abs=1e-3)
    assert found.zone == "green"


@pytest.mark.parametrize("days", [1, 5, 20])
def test_a_few_days_without_an_exceedance_are_green(days):
    assert backtest_of(days, [], 0.99).zone == "green"


def test_a_loss_equal_to_the_var_is_no_exceedance():
    assert backtest(np.array([-1.0, -1.01, 0.0]), np.array([1.0, 1.0, 0.0]), 0.99).exceedances == 1


def test_a_var_below_zero_is_exceeded_by_too_small_a_gain():
    assert backtest(np.array([0.5, 2.0]), np.array([-1.0, -1.0]), 0.95).exceedances == 1


def test_basels_table_of_probabilities():
    for most, chance in ((4, 0.8922), (9, 0.9997)):
        found = backtest_of(250, range(most + 1), 0.99).tests["binomial"]
        assert 1 - found.exact_p_value == pytest.approx(chance, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_statistics_equal_archs(seed):
    pnl, var = np.random.default_rng(seed).standard_normal(400), np.full(400, 1.5)
    tests = backtest(pnl, var, 0.95).tests
    for name, theirs in {
        "kupiec": archs.kupiec_pof(pnl, var, 0.05),
        "independence": archs.christoffersen_independence(pnl, var),
        "conditional_coverage": archs.christoffersen_conditional_coverage(pnl, var, 0.05),
    }.items():
        ours = tests[name].statistic, tests[name].p_value
        assert ours == pytest.approx((theirs.stat, theirs.pval))
    count = int((pnl < -var).sum())
    theirs = stats.binomtest(count, 400, 0.05, "greater").pvalue
    assert tests["binomial"].exact_p_value == pytest.approx(theirs)


def test_exact_p_values_equal_those_from_listing_every_record():
    records = np.array(list(itertools.product([False, True], repeat=8)))
    chances = np.where(records, 0.25, 0.75).prod(axis=1)
    results = [backtest_of(8, np.flatnonzero(record), 0.75).tests for record in records]
    for name in ("kupiec", "independence", "conditional_coverage", "back_to_back"):
        statistics = np.array([result[name].statistic for result in results])
        expected = [chances[statistics >= x - 1e-9].sum() for x in statistics]
        assert [result[name].exact_p_value for result in results] == pytest.approx(expected)
