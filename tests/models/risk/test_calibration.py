import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from models.risk.calibration import ANCHORS, Calibration
from models.risk.distribution import Normal, Sample
from models.spec import BUILT_IN_MODELS

START = Calibration.start(BUILT_IN_MODELS["default"])
SIMULATED = Sample(stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000))


class OwnHistory(Normal):
    def distribution(self, market, holdings):
        return self


def calibrated(deviation, log_tracking):
    return Calibration(OwnHistory(0.0, deviation), np.array(log_tracking)).apply(
        SIMULATED, None, None
    )


def test_tracking_rises_on_an_exceedance_and_sinks_otherwise():
    # A loss of 2 lies between the normal's 97.5% and 99% quantiles.
    expected = [-0.01 * 0.001 / 0.1, 0.975 * 0.001 / 0.025**0.5, 0.95 * 0.001 / 0.05**0.5]
    assert START.learn(Normal(0.0, 1.0), -2.0).log_tracking == pytest.approx(expected)


def test_a_book_without_risk_teaches_nothing():
    assert not START.learn(Normal(0.0, 0.0), 0.0).log_tracking.any()


@pytest.mark.parametrize(("deviation", "k", "factor"), [(1.5, 1, 1.25), (1, 1.2, 1.2), (9, 1, 2)])
def test_var_is_the_tracked_and_bounded_mean_of_both_views(deviation, k, factor):
    found = calibrated(deviation, np.log([k] * 3))
    assert [found.var(a) for a in ANCHORS] == pytest.approx(factor * stats.norm.ppf(ANCHORS), 1e-3)


@given(st.floats(0, 5), st.tuples(*[st.floats(-0.4, 0.4)] * 3))
def test_levels_stay_in_order_however_their_factors_differ(deviation, log_tracking):
    found = calibrated(deviation, log_tracking)
    assert found.es(0.99) >= found.var(0.99) >= found.var(0.975) >= found.var(0.95) > 0
