import dataclasses
import weakref

import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import stats

from models.copulas.elliptical import fit_elliptical, t_pair_log_density
from models.spec import ModelSpec

CORRELATION = np.array([[1, 0.7, -0.3], [0.7, 1, 0.1], [-0.3, 0.1, 1]])


def t_copula_scores(nu, days):
    draws = stats.multivariate_t(shape=CORRELATION, df=nu).rvs(days, random_state=4)
    return stats.norm.ppf(stats.t.cdf(draws, nu))


@pytest.mark.parametrize(("rho", "nu"), [(0.6, 4.0), (-0.9, 25.0)])
def test_t_pair_density_equals_pyvinecopulibs(rho, nu):
    u = np.random.default_rng(0).uniform(size=(200, 2))
    pair = pv.Bicop(family=pv.families.student, parameters=np.array([[rho], [nu]]))
    ours = t_pair_log_density(*stats.t.ppf(u, nu).T, np.array(rho), nu)
    assert ours == pytest.approx(np.log(pair.pdf(u)), abs=1e-7)


@pytest.mark.parametrize("nu", [4, 10])
def test_nu_and_correlation_are_recovered_despite_gaps(nu):
    scores = t_copula_scores(nu, 10_000)
    scores[::7, 1] = np.nan
    copula = fit_elliptical(scores, ModelSpec())
    assert 1 / copula.fit.nu == pytest.approx(1 / nu, abs=0.025)
    assert copula.correlation == pytest.approx(CORRELATION, abs=0.035)


def test_gaussian_data_give_a_nearly_gaussian_copula():
    scores = stats.multivariate_normal(cov=CORRELATION).rvs(10_000, random_state=5)
    assert fit_elliptical(scores, ModelSpec()).fit.nu > 35


@pytest.mark.parametrize("exposure", [(1, 1, 1), (-1, 2, 0), (0, 0, 0)])
def test_draws_are_multivariate_t_wherever_they_are_steered(exposure):
    copula = fit_elliptical(t_copula_scores(5, 2000), ModelSpec())
    draws = np.hstack(list(copula.sample(np.array(exposure, float))))
    for weights in np.array([[1, 0, 0], [0, 0, 1], [1, -1, 2]]):
        truth = stats.t(copula.fit.nu, scale=np.sqrt(weights @ copula.correlation @ weights))
        assert stats.kstest(weights @ draws, truth.cdf).statistic < 0.008


def test_fits_of_one_size_and_nu_share_their_draws_while_any_is_in_use():
    fit = fit_elliptical(t_copula_scores(5, 500), ModelSpec(seed=77)).fit
    alike = dataclasses.replace(fit, target=np.eye(3))
    assert alike.spherical_draws is fit.spherical_draws
    for change in ({"nu": 9.0}, {"seed": 1}, {"scenarios": 2048}, {"target": np.eye(2)}):
        assert dataclasses.replace(fit, **change).spherical_draws is not fit.spherical_draws
    draws = weakref.ref(fit.spherical_draws)
    del fit, alike
    assert draws() is None


def test_many_factors_are_drawn_band_by_band_as_by_one_product(monkeypatch):
    rng = np.random.default_rng(0)
    scores = rng.standard_normal((400, 23)) + rng.standard_normal((400, 1))
    copula, exposure = fit_elliptical(scores / 1.5, ModelSpec()), rng.standard_normal(23)
    whole = np.hstack(list(copula.sample(exposure)))
    monkeypatch.setattr("models.copulas.elliptical._BAND", 5)
    assert np.abs(np.hstack(list(copula.sample(exposure))) - whole).max() < 1e-12
