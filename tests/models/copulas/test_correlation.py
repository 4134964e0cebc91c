import numpy as np
import pytest

from models.copulas.correlation import estimate_correlation, square_root


def scores_of(loadings, days):
    truth = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    rng = np.random.default_rng(7)
    return rng.multivariate_normal(np.zeros(len(truth)), truth, days, method="cholesky"), truth


def test_a_long_sample_is_not_shrunk():
    x, _ = scores_of(np.array([0.9, 0.5, -0.4]), 500)
    assert estimate_correlation(x - x.mean(axis=0)) == pytest.approx(np.corrcoef(x.T))


def test_shrinkage_beats_a_short_sample_and_keeps_its_average():
    x, truth = scores_of(np.linspace(0.5, 0.7, 80), 60)
    shrunk, sample = estimate_correlation(x - x.mean(axis=0)), np.corrcoef(x.T)
    assert np.linalg.norm(shrunk - truth) < 0.85 * np.linalg.norm(sample - truth)
    assert shrunk.mean() == pytest.approx(sample.mean(), abs=1e-3)
    assert np.linalg.eigvalsh(shrunk).min() > 0.05


def test_a_newcomer_gets_the_average_correlation():
    x, _ = scores_of(np.array([0.8, 0.8, 0.0]), 500)
    x[:-5, 2] = np.nan
    found = estimate_correlation(x)
    assert found[2, :2] == pytest.approx([found[0, 1]] * 2)


def test_identical_series_have_a_square_root():
    root = square_root(np.full((3, 3), 4.0))
    assert root @ root.T == pytest.approx(np.ones((3, 3)), abs=1e-6)
