import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.numerics.sorting import ordered


@given(st.lists(st.floats(), min_size=1, max_size=300))
def test_any_values_are_sorted_as_numpy_sorts_them(values):
    np.testing.assert_array_equal(ordered(np.array(values)), np.sort(values))


@pytest.mark.parametrize(("degrees", "mean"), [(1, 0), (5, 0), (5, 100)])
def test_a_days_scenarios_are_sorted(degrees, mean):
    values = mean + np.random.default_rng(1).standard_t(degrees, 16_384)
    np.testing.assert_array_equal(ordered(values), np.sort(values))
