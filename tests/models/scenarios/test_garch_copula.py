import dataclasses

import numpy as np
import pytest
from arch import arch_model
from scipy import stats

from models.forecasting.timeline import Timeline
from models.instruments.share import Share
from models.margins.innovations import parametric_quantiles
from models.portfolio.book import Book, Portfolio
from models.risk.estimators import distribution_of
from models.scenarios.garch_copula import GarchCopula
from models.spec import ModelSpec
from models.valuation.revalue import revalue
from tests.models.markets import LEVELS, real_closes, table_of

BOOKS = [(1, 2, 30), (-1, -2, -30), (1, -3, 10)]


def fitted(units, spec, difference):
    closes = real_closes(800)
    instruments = {symbol: Share.of(symbol, difference=difference) for symbol in closes}
    portfolio = Portfolio(Book(dict(zip(closes, units, strict=True))), instruments=instruments)
    timeline = Timeline(portfolio, table_of(closes))
    day = timeline.day(timeline.dates.size - 1)
    return GarchCopula(spec).refit(day.market), day


def simulate(model, day):
    scenarios = model.scenarios(day.schedule, None, day.holdings.exposures)
    return distribution_of(revalue(day.holdings, scenarios), "copula")


def with_margins(model, **changes):
    each = tuple(dataclasses.replace(m, unchanged=0.0, **changes) for m in model.margins.each)
    return dataclasses.replace(model, margins=dataclasses.replace(model.margins, each=each))


def linear_moments(model, units):
    means, volatilities = model.moments
    exposure = volatilities * units
    return means @ units, np.sqrt(exposure @ model.copula.correlation @ exposure)


def assert_risks_equal(model, day, truth, tolerance):
    simulated = simulate(model, day)
    for level in LEVELS:
        quantile = truth.ppf(1 - level)
        shortfall = -truth.expect(ub=quantile, conditional=True)
        assert simulated.var(level) == pytest.approx(-quantile, rel=tolerance)
        assert simulated.es(level) == pytest.approx(shortfall, rel=3 * tolerance)


@pytest.mark.parametrize("units", BOOKS)
def test_normal_margins_and_a_gaussian_copula_give_a_normal_pnl(units):
    model, day = fitted(units, ModelSpec(innovations="normal", copula="gaussian"), difference=True)
    assert_risks_equal(with_margins(model), day, stats.norm(*linear_moments(model, units)), 3e-4)


@pytest.mark.parametrize("units", BOOKS)
def test_t_margins_and_a_t_copula_of_one_nu_give_a_t_pnl(units):
    model, day = fitted(units, ModelSpec(), difference=True)
    nu = model.copula.fit.nu
    model = with_margins(model, quantiles=parametric_quantiles(nu, 0.0))
    mean, deviation = linear_moments(model, units)
    assert_risks_equal(model, day, stats.t(nu, mean, deviation * np.sqrt(1 - 2 / nu)), 1e-3)


@pytest.mark.parametrize("units", [2, -2])
@pytest.mark.parametrize("copula", ["t", "r-vine"])
def test_one_instrument_has_the_var_of_archs_forecast(units, copula):
    model, day = fitted((0, units, 0), ModelSpec(copula=copula), difference=False)
    closes = real_closes(800)["SPX"]
    fit = arch_model(100 * np.diff(np.log(closes)), "AR", lags=1, o=1, dist="skewt").fit(disp="off")
    forecast = fit.forecast(horizon=1)
    z = fit.model.distribution.ppf(0.01 if units > 0 else 0.99, fit.params.to_numpy()[-2:])
    percent = forecast.mean.iloc[-1, 0] + z * np.sqrt(forecast.variance.iloc[-1, 0])
    expected = -units * closes[-1] * np.expm1(percent / 100)
    var = simulate(model, day).var(0.99)
    assert var == pytest.approx(expected, rel=0.004)
