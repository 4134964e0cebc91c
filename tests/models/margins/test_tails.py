import numpy as np
import pytest
from scipy import stats

from models.margins.tails import SHAPE_RANGE, Pareto, fit_pareto


@pytest.mark.parametrize("shape", [0.0, 0.1, 0.4])
def test_excesses_equal_scipys(shape):
    survival = np.array([0.9, 0.1, 1e-6])
    expected = stats.genpareto.isf(survival, shape, scale=2)
    assert Pareto(shape, 2).excess(survival) == pytest.approx(expected)


@pytest.mark.parametrize("shape", [0.1, 0.3])
def test_fit_agrees_with_scipys_maximum_likelihood(shape):
    x = stats.genpareto.rvs(shape, scale=2, size=3000, random_state=2)
    expected_shape, _, expected_scale = stats.genpareto.fit(x, floc=0)
    fit = fit_pareto(x)
    assert fit.shape == pytest.approx(expected_shape, abs=0.005)
    assert fit.scale == pytest.approx(expected_scale, rel=0.005)


def test_a_bounded_tail_becomes_exponential():
    assert fit_pareto(np.linspace(1, 3, 101)) == Pareto(0.0, pytest.approx(2.0))


def test_too_heavy_a_tail_is_capped_and_keeps_its_median():
    truth = stats.genpareto(0.9)
    fit = fit_pareto(truth.rvs(5000, random_state=3))
    assert fit.shape == SHAPE_RANGE[1]
    assert fit.excess(np.array([0.5]))[0] == pytest.approx(truth.median(), rel=0.05)
