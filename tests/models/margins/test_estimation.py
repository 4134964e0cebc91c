import numpy as np
import pandas as pd
import pytest
from arch import arch_model

from benchmarks.refit import compare
from models.errors import FitError
from models.margins.estimation import estimate
from models.margins.form import Form
from models.margins.optimizer import maximize
from models.spec import ModelSpec
from tests.models.markets import sp500_returns

FORM = Form.of(ModelSpec())


@pytest.mark.parametrize("mean", ["zero", "constant", "ar(2)"])
@pytest.mark.parametrize(("volatility", "innovations"), [("garch", "normal"), ("gjr", "skew-t")])
def test_warm_refit_reaches_archs_optimum(mean, volatility, innovations):
    spec = ModelSpec(mean=mean, volatility=volatility, innovations=innovations)
    form, y = Form.of(spec), 100 * sp500_returns(1100)
    ours = estimate(y[100:], form, estimate(y[:1000], form).theta)
    theirs = arch_model(
        y[100:],
        mean="AR" if spec.lags else mean,
        lags=spec.lags,
        o=int(volatility == "gjr"),
        dist=innovations.replace("-", ""),
    ).fit(disp="off")
    assert ours.log_likelihood == pytest.approx(theirs.loglikelihood, abs=0.01)


@pytest.mark.parametrize("scale", [1e-8, 1e6])
def test_estimates_do_not_depend_on_units(scale):
    y = sp500_returns()
    scaled = estimate(scale * y, FORM).theta / scale**FORM.powers
    assert scaled == pytest.approx(estimate(y, FORM).theta, rel=0.01, abs=1e-7)


@pytest.mark.parametrize(
    ("returns", "reason"), [(np.arange(59.0), "59 price moves"), (np.full(99, 0.01), "the same")]
)
def test_a_window_without_information_is_refused(returns, reason):
    with pytest.raises(FitError, match=reason):
        estimate(returns, FORM)


def test_garch_benchmark_of_fiorentini_calzolari_and_panattoni(vendor_data):
    y = pd.read_csv(vendor_data / "dem-gbp-returns.csv").iloc[:, -1].to_numpy(copy=True)
    form = Form.of(ModelSpec(mean="constant", volatility="garch", innovations="normal"))
    # Their recursion starts from the mean squared residual.
    theta, _, converged = maximize(
        np.array([0.0, 0.05, 0.1, 0.7]), form.code, y, y.var(), *form.constraints
    )
    assert converged
    published = np.array([-0.00619041, 0.0107613, 0.153134, 0.805974])
    errors = np.array([0.009189, 0.006493, 0.053532, 0.072461])
    assert np.abs((theta - published) / errors).max() < 0.02


def test_rolling_refits_keep_up_with_arch(vendor_data):
    closes = pd.read_csv(vendor_data / "books" / "dow10.csv", index_col=0).to_numpy()
    leads = [
        result.lead
        for i, returns in enumerate(np.diff(np.log(closes), axis=0).T)
        for result in compare(returns[500 * i :][:1250], FORM, 1000, 21)
    ]
    assert len(leads) >= 100
    assert np.mean(np.array(leads) >= -0.5) >= 0.99
