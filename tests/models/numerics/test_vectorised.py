import numpy as np
import pytest
from scipy.special import ndtr

from models.numerics.vectorised import exp_in_place, normal_cdf_in_place


def test_the_exponential_is_numpys():
    x = np.linspace(-50, 50, 2001)
    exp_in_place(found := x.copy())
    np.testing.assert_allclose(found, np.exp(x), rtol=1e-12)


def test_the_normal_distribution_function_is_scipys():
    x = np.append(np.linspace(-12, 12, 2001), [-np.inf, np.inf, np.nan])
    normal_cdf_in_place(found := x.copy())
    assert found == pytest.approx(ndtr(x), abs=1e-13, nan_ok=True)
