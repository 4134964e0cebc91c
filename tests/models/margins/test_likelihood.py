import itertools

import numpy as np
import pytest
from arch import arch_model

from models.margins.estimation import backcast
from models.margins.form import Form
from models.margins.likelihood import MEAN, VARIANCE, log_likelihood, run_filter
from models.spec import ModelSpec
from tests.models.markets import sp500_returns

VALUES = {"mu": 0.04, "phi": -0.03, "omega": 0.05, "alpha": 0.04, "gamma": 0.1, "beta": 0.88}
VALUES |= {"1/nu": 1 / 7, "lambda": -0.2}
Y = 100 * sp500_returns(1003)

every_form = pytest.mark.parametrize(
    "spec",
    [
        pytest.param(ModelSpec(mean=m, volatility=v, innovations=i), id=f"{m}-{v}-{i}")
        for m, v, i in itertools.product(
            ["zero", "constant", "ar(1)", "ar(3)", "ar(13)"],
            ["garch", "gjr"],
            ["normal", "t", "skew-t"],
        )
    ],
)


def theta_of(form):
    # Each lag gets its own coefficient, so that their order matters.
    return np.array([VALUES[n] / (i if n == "phi" else 1) for i, n in enumerate(form.names)])


def fixed_by_arch(spec):
    form = Form.of(spec)
    return arch_model(
        Y,
        mean="AR" if spec.lags else spec.mean,
        lags=spec.lags,
        o=int(spec.volatility == "gjr"),
        dist=spec.innovations.replace("-", ""),
    ).fix(form.swap_nu(theta_of(form)))


def evaluate(theta, form):
    scores = np.empty((theta.size, Y.size - form.lags))
    return log_likelihood(theta, form.code, Y, backcast(Y, form), scores), scores


@every_form
def test_likelihood_equals_archs(spec):
    form = Form.of(spec)
    value, _ = evaluate(theta_of(form), form)
    assert value == pytest.approx(fixed_by_arch(spec).loglikelihood, abs=1e-8)


@every_form
def test_analytic_scores_equal_numerical_ones(spec):
    form = Form.of(spec)
    theta = theta_of(form)
    numerical = [
        (evaluate(theta + step, form)[0] - evaluate(theta - step, form)[0]) / 2e-6
        for step in 1e-6 * np.eye(theta.size)
    ]
    assert evaluate(theta, form)[1].sum(axis=1) == pytest.approx(numerical, rel=1e-5, abs=1e-4)


@every_form
def test_filter_gives_archs_residuals_and_forecast(spec):
    form, theirs = Form.of(spec), fixed_by_arch(spec)
    residuals, state = run_filter(theta_of(form), form.code, Y, backcast(Y, form), 0.0)
    settled = 200 if spec.lags else 0  # arch drops the first days, which lack their lags
    assert residuals[settled:] == pytest.approx(theirs.std_resid[settled:], abs=1e-8)
    forecast = theirs.forecast(horizon=1)
    assert state[MEAN] == pytest.approx(forecast.mean.iloc[-1, 0])
    assert state[VARIANCE] == pytest.approx(forecast.residual_variance.iloc[-1, 0])
