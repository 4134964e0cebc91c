import numpy as np
import pytest
from scipy.stats import qmc

from models.copulas import sobol


@pytest.mark.parametrize(
    ("dimensions", "count", "seed"),
    [(1, 1, 0), (2, 2, 5), (11, 16_384, 0), (40, 1000, 2**63 - 1), (1200, 64, 3), (3, 2**19, 1)],
)
def test_the_points_are_scipys(dimensions, count, seed):
    engine = qmc.Sobol(dimensions, rng=np.random.default_rng(seed))
    expected = engine.random_base2((count - 1).bit_length())[:count].T
    assert np.array_equal(sobol.sobol_points(dimensions, count, seed), expected)


def test_they_are_the_same_if_scipy_moves_its_table(monkeypatch, tmp_path):
    expected = sobol.sobol_points(5, 100, 1)
    monkeypatch.setattr(sobol, "_TABLE", tmp_path / "gone.npz")
    assert np.array_equal(sobol.sobol_points(5, 100, 1), expected)
