import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import signal

from benchmarks.refit import compare
from models.errors import FitError
from models.margins.estimation import arch_model_of, estimate
from models.margins.form import Form
from models.margins.inference import infer
from models.margins.selection import select
from models.spec import ModelSpec
from tests.models.markets import sp500_returns
from tests.monitor.prices import wide

FORM = Form.of(ModelSpec())


@pytest.mark.parametrize("mean", ["zero", "constant", "ar(2)"])
@pytest.mark.parametrize(
    ("volatility", "innovations"), [("garch", "normal"), ("gjr", "skew-t"), ("egarch", "t")]
)
def test_warm_refit_reaches_archs_optimum(mean, volatility, innovations):
    spec = ModelSpec(mean=mean, volatility=volatility, innovations=innovations)
    form, y = Form.of(spec), 100 * sp500_returns(1100)
    ours = estimate(y[100:], form, estimate(y[:1000], form).theta)
    theirs = arch_model(
        y[100:],
        mean="AR" if form.lags else mean,
        lags=form.lags,
        vol="EGARCH" if volatility == "egarch" else "GARCH",
        o=form.asymmetries,
        dist=innovations.replace("-", ""),
    ).fit(disp="off")
    assert ours.log_likelihood == pytest.approx(theirs.loglikelihood, abs=0.01)


@pytest.mark.parametrize("scale", [1e-8, 1e6])
def test_estimates_do_not_depend_on_units(scale):
    y = sp500_returns()
    scaled = FORM.rescaled(estimate(scale * y, FORM).theta, 1 / scale)
    assert scaled == pytest.approx(estimate(y, FORM).theta, rel=0.01, abs=1e-7)


@pytest.mark.parametrize(
    ("returns", "reason"), [(np.arange(59.0), "59 price moves"), (np.full(99, 0.01), "the same")]
)
def test_a_window_without_information_is_refused(returns, reason):
    with pytest.raises(FitError, match=reason):
        estimate(returns, FORM)


def simulated(form, theta, days):
    """By arch, with any moving average laid over its residuals."""
    plain = Form.named("zero", *form.settings[1:])
    model = arch_model_of(None, plain)
    model.distribution = type(model.distribution)(seed=np.random.default_rng(5))
    e = model.simulate(plain.swap_nu(theta[-len(plain.names) :]), days)["data"]
    ar, ma = np.append(1, -theta[form.places("phi")]), np.append(1, theta[form.places("psi")])
    return signal.lfilter(ma, ar, e) + theta[0] / ar.sum()


@pytest.mark.parametrize(
    ("settings", "theta"),
    [
        (("arma(1,1)", "garch", "normal"), (0.05, 0.6, -0.3, 0.05, 0.1, 0.85)),
        (("ar(2)", "garch(2,1)", "t"), (0.0, 0.2, -0.1, 0.1, 0.05, 0.15, 0.7, 1 / 6)),
        (("arma(0,2)", "gjr", "skew-t"), (0.1, 0.4, 0.2, 0.05, 0.03, 0.15, 0.85, 1 / 8, -0.2)),
        (("arma(2,1)", "egarch", "t"), (0.0, 1.1, -0.4, 0.3, 0.02, 0.2, -0.1, 0.95, 1 / 7)),
        (("constant", "egarch(1,2)", "normal"), (0.1, 0.0, 0.3, -0.15, 0.5, 0.4)),
        (("constant", "gjr(1,2)", "normal"), (0.0, 0.1, 0.12, 0.2, 0.2, 0.5)),
    ],
)
def test_known_parameters_are_recovered_within_their_errors(settings, theta):
    form, theta = Form.named(*settings), np.array(theta)
    y = 0.01 * simulated(form, theta, 6000)
    found = infer(y, estimate(y, form))
    misses = form.swap_nu(found.estimate.theta) - form.swap_nu(form.rescaled(theta, 0.01))
    assert np.abs(misses / found.errors).max() < 3.5
    assert found.errors[form.places("alpha")].max() < 0.05


def test_robust_errors_equal_archs():
    form, y = Form.named("ar(1)", "garch", "t"), 100 * sp500_returns(3000)
    theirs = arch_model_of(y, form).fit(disp="off", backcast=y.var())
    assert infer(y, estimate(y, form)).errors == pytest.approx(theirs.std_err, rel=0.03)


@pytest.mark.parametrize(
    ("settings", "theta"),
    [
        (("constant", "garch", "normal"), (0.0, 0.05, 0.1, 0.85)),
        (("arma(1,1)", "egarch", "skew-t"), (0, 0.5, 0.4, 0.0, 0.25, -0.15, 0.95, 1 / 6, -0.3)),
    ],
)
def test_auto_finds_the_true_form(settings, theta):
    form, spec = (
        Form.named(*settings),
        ModelSpec(mean="auto", volatility="auto", innovations="auto"),
    )
    assert select(simulated(form, np.array(theta), 5000), spec, None)[0].form == form


def test_rolling_refits_keep_up_with_arch(vendor_data):
    closes = pd.read_csv(vendor_data / "books" / "dow10.csv", index_col=0).to_numpy()
    leads = [
        result.lead
        for i, returns in enumerate(np.diff(np.log(closes), axis=0).T)
        for result in compare(returns[500 * i :][:1250], FORM, 1000, 21)
    ]
    assert len(leads) >= 100
    assert np.mean(np.array(leads) >= -0.5) >= 0.99


@pytest.mark.parametrize(("symbol", "days"), [("EURUSD", 260), ("WTI", 330)])
def test_a_variance_that_underflows_does_not_win_the_selection(symbol, days):
    # On these windows a trial step of EGARCH's drives the variance to nothing.
    closes = wide([symbol], start="2005-01-01", end="2008-08-29")[symbol]
    returns = closes.pct_change().to_numpy()[-days:]
    free = ModelSpec(mean="auto", volatility="auto", innovations="auto")
    fits = select(returns[returns != 0], free, None)
    assert len(fits) > 1
    assert np.isfinite([fit.log_likelihood for fit in fits]).all()


@pytest.mark.parametrize("seed", [10, 126])
def test_a_fit_to_payoffs_as_lopsided_as_an_options_keeps_its_variance_positive(seed):
    moves = np.clip(1.5 * np.random.default_rng(seed).standard_t(4, 300), -9, 5)
    form = Form.named("ar(1)", "gjr(1,1)", "skew-t")
    found = form.by_name(estimate(np.maximum(np.expm1(moves), -0.2), form).theta)
    assert found["alpha"][0] + found["gamma"][0] > -1e-4
