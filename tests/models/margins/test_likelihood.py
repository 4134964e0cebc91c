import itertools

import numpy as np
import pytest
from statsmodels.tsa.arima_process import arma2ar

from models.margins.estimation import arch_model_of, backcast
from models.margins.form import Form
from models.margins.likelihood import log_likelihood
from models.margins.recursions import MEAN, VARIANCE, mean_stage, run_filter
from tests.models.markets import sp500_returns

VALUES = {"mu": 0.04, "phi": -0.03, "psi": 0.3, "omega": 0.05, "alpha": 0.08, "gamma": 0.03}
VALUES |= {"beta": 0.85, "1/nu": 1 / 7, "lambda": -0.2}
Y = 100 * sp500_returns(1003)
VOLATILITIES = [
    f"{f}({o})" for f in ("garch", "gjr", "egarch") for o in ("1,1", "2,1", "1,2", "2,2")
]


def forms(means):
    """Every mean with every volatility, and the innovations in turn."""
    shapes = itertools.cycle(["normal", "t", "skew-t", "skew-t", "t"])
    found = [Form.named(m, v, next(shapes)) for m in means for v in VOLATILITIES]
    return pytest.mark.parametrize("form", found, ids=str)


in_arch = forms(["zero", "constant", "ar(1)", "ar(13)"])


def theta_of(form):
    # Each lag gets its own coefficient, so that their order matters.
    theta = np.empty(len(form.names))
    for name in form.names:
        shares = 1 / np.arange(1, form.names.count(name) + 1)
        theta[form.places(name)] = VALUES[name] * shares / shares.sum()
    return theta


def fixed_by_arch(form):
    return arch_model_of(Y, form).fix(form.swap_nu(theta_of(form)))


def evaluate(theta, form):
    scores = np.empty((theta.size, Y.size - form.lags))
    return log_likelihood(theta, form.code, Y, backcast(Y, form), scores), scores


@in_arch
def test_likelihood_equals_archs(form):
    value, _ = evaluate(theta_of(form), form)
    assert value == pytest.approx(fixed_by_arch(form).loglikelihood, abs=1e-8)


@forms(["zero", "ar(3)", "arma(0,1)", "arma(2,3)"])
def test_analytic_scores_equal_numerical_ones(form):
    theta = theta_of(form)
    numerical = [
        (evaluate(theta + step, form)[0] - evaluate(theta - step, form)[0]) / 2e-7
        for step in 1e-7 * np.eye(theta.size)
    ]
    assert evaluate(theta, form)[1].sum(axis=1) == pytest.approx(numerical, rel=1e-5, abs=1e-4)


@in_arch
def test_filter_gives_archs_residuals_and_forecast(form):
    theirs = fixed_by_arch(form)
    residuals, state = run_filter(theta_of(form), form.code, Y, backcast(Y, form), 0.0)
    settled = 300 if form.lags else 0  # arch drops the first days, which lack their lags
    assert residuals[settled:] == pytest.approx(theirs.std_resid[settled:], abs=1e-8)
    forecast = theirs.forecast(horizon=1)
    assert state[MEAN] == pytest.approx(forecast.mean.iloc[-1, 0])
    assert state[VARIANCE] == pytest.approx(forecast.residual_variance.iloc[-1, 0])


@pytest.mark.parametrize("mean", ["arma(0,2)", "arma(2,3)"])
def test_arma_residuals_equal_statsmodels_in_the_likelihood_and_in_the_filter(mean):
    form = Form.named(mean, "garch", "normal")
    theta = theta_of(form)
    theta[[0, -3, -2, -1]] = 0, 1, 0, 0  # no constant, and a variance of one
    ar, ma = np.append(1, -theta[form.places("phi")]), np.append(1, theta[form.places("psi")])
    expected = np.convolve(Y, arma2ar(ar, ma, 200))[: Y.size]
    e = np.empty(Y.size - form.lags)
    mean_stage(theta, form.code, Y, e, np.empty((theta.size - 3, e.size)))
    assert e[-500:] == pytest.approx(expected[-500:])
    assert run_filter(theta, form.code, Y, 1.0, 0.0)[0] == pytest.approx(expected)
