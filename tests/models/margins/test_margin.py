import dataclasses

import numpy as np
import pytest
from scipy import stats

from models.margins.margin import fit_margin, refit_margin
from models.margins.panel import Margins
from models.margins.recursions import USUAL
from models.spec import ModelSpec
from tests.models.markets import sp500_returns


@pytest.mark.parametrize("mean", ["zero", "ar(1)", "ar(4)", "arma(2,2)"])
def test_daily_updates_equal_the_filter(mean):
    returns = sp500_returns(1100)
    returns[[1010, 1011, 1050]] = np.nan, 0.0, 0.0
    margin = fit_margin(returns[:1000], ModelSpec(mean=mean, volatility_floor=0.8))
    margins = Margins(
        ("A", "B"), (margin, fit_margin(-returns, ModelSpec(volatility="egarch(2,2)"))), None
    )
    both = np.column_stack([returns, -returns])
    states, scores = margins.filter(both[:1000])[1], []
    for values in both[1000:]:
        today, states = margins.update(states, values)
        scores.append(today)
    expected, final = margins.filter(both)
    assert np.array(scores) == pytest.approx(expected[1000:], nan_ok=True)
    assert np.delete(states, USUAL, 1) == pytest.approx(np.delete(final, USUAL, 1))


def test_holidays_and_unchanged_closes_do_not_enter_the_fit():
    returns = sp500_returns(600)
    padded = np.insert(returns, [100] * 50 + [400] * 199, [np.nan] * 50 + [0.0] * 199)
    margin = fit_margin(padded, ModelSpec())
    assert margin.theta == pytest.approx(fit_margin(returns, ModelSpec()).theta)
    assert margin.unchanged == pytest.approx(199 / 800)


def test_unchanged_closes_come_back_as_a_chance_of_no_move():
    margin = fit_margin(sp500_returns(), ModelSpec(innovations="normal"))
    margin = dataclasses.replace(margin, unchanged=0.5)
    residuals = margin.residuals_at(stats.norm.ppf([0.01, 0.26, 0.74, 0.95]))
    assert residuals == pytest.approx(stats.norm.ppf([0.02, 0.5, 0.5, 0.9]))


def test_volatility_stays_above_its_floor_in_a_calm():
    returns = sp500_returns()
    margin = fit_margin(returns, ModelSpec(volatility_floor=0.9))
    _, state = margin.filter(np.append(returns, np.full(300, 1e-5)))
    assert margin.moments(state)[1] == pytest.approx(0.9 * returns.std(), rel=1e-3)


@pytest.mark.parametrize("moves", [1, 2, 30])
def test_a_failed_refit_keeps_the_last_good_parameters(moves):
    spec = ModelSpec(mean="ar(2)")
    good, few = fit_margin(sp500_returns(), spec), sp500_returns(moves)
    margin, failure = refit_margin(few, spec, good)
    assert margin is good
    assert "last good parameters" in failure
    assert np.isfinite(margin.filter(few)[1]).all()


def test_a_zero_mean_has_no_drift_even_with_the_residuals_own_quantiles():
    margin = fit_margin(sp500_returns(1000) + 0.003, ModelSpec(mean="zero", tails="gpd"))
    scores = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)
    assert margin.residuals_at(scores).mean() == pytest.approx(0, abs=0.01)
