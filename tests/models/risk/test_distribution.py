import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from models.risk import distribution
from models.risk.distribution import PROBABILITIES, Normal, Sample, pit

METHODS = {
    distribution.INTERPOLATED: "linear",
    distribution.STRATIFIED: "hazen",
    distribution.PREDICTIVE: "weibull",
}
levels = st.floats(0.5, 0.9999)
samples = st.builds(
    Sample,
    st.lists(st.floats(-1e6, 1e6), min_size=2, max_size=200).map(np.sort),
    st.sampled_from(list(METHODS)),
)


@given(samples, levels)
def test_quantiles_equal_numpys(sample, level):
    expected = np.quantile(sample.pnl, [1 - level, *PROBABILITIES], method=METHODS[sample.position])
    assert [-sample.var(level), *sample.at(PROBABILITIES)] == pytest.approx(expected, abs=1e-6)


@given(samples, levels, levels)
def test_es_covers_var_and_both_rise_with_the_level(sample, one, other):
    low, high = sorted((one, other))
    assert sample.es(low) >= sample.var(low)
    assert sample.var(high) >= sample.var(low) - 1e-6
    assert sample.es(high) >= sample.es(low) - 1e-6


@given(samples, levels, st.floats(0.01, 100), st.floats(-100, 100))
def test_risk_scales_with_the_book_and_falls_by_a_sure_gain(sample, level, scale, gain):
    moved = Sample(scale * sample.pnl + gain, sample.position)
    assert moved.var(level) == pytest.approx(scale * sample.var(level) - gain, abs=1e-5)
    assert moved.es(level) == pytest.approx(scale * sample.es(level) - gain, abs=1e-5)


def test_es_counts_the_last_outcome_in_part():
    sample = Sample(np.array([-10.0, -6, -2, 0, 0, 0, 1, 1, 1, 1]))
    assert sample.es(0.75) == pytest.approx((10 + 6 + 0.5 * 2) / 2.5)


def test_normal_risk_equals_scipys():
    ours, truth = Normal(1.0, 3.0), stats.norm(1, 3)
    assert ours.var(0.975) == pytest.approx(-truth.ppf(0.025))
    assert ours.es(0.975) == pytest.approx(-truth.expect(ub=truth.ppf(0.025), conditional=True))


@given(st.floats(-10, 12))
def test_the_transform_of_a_normal_forecast_is_its_cdf(pnl):
    assert pit(Normal(1.0, 3.0).at(PROBABILITIES), pnl) == pytest.approx(stats.norm.cdf(pnl, 1, 3))


def test_a_sure_outcome_transforms_to_one_half():
    assert pit(Normal(0.0, 0.0).at(PROBABILITIES), 0.0) == pytest.approx(0.5)
