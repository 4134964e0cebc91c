import numpy as np
import pytest

from models.numerics.lookup import GRID, look_up


def test_each_row_goes_through_its_own_function():
    x = np.tile(np.linspace(-8, 8, 1001), (2, 1))
    found = look_up(np.array([np.tanh(GRID), GRID]), x)
    assert found == pytest.approx(np.array([np.tanh(x[0]), x[1]]), abs=5e-4)


def test_a_gap_stays_a_gap_and_the_ends_are_flat():
    found = look_up(np.tanh(GRID)[None], np.array([[np.nan, -1e300, 1e300]]))
    assert found[0] == pytest.approx([np.nan, -1, 1], nan_ok=True)
