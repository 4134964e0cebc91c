import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from models.risk.calibration import ANCHORS, UNTRACKED
from models.risk.distribution import Sample
from models.risk.recipes import Evidence, calibration_of
from models.risk.unscaled_forecast import UnscaledForecast

SIMULATED = Sample(stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000))


def calibration(deviation=1.0, unrest=0.0, last=0.0, simulated=SIMULATED, recipe=1, **more):
    """The past days' size is what the book's GARCH expects, unless ``slow`` is given."""
    residuals = np.array([np.nan, abs(last) or 1.0, *[np.nan] * 16, last or np.nan])
    past = more.pop("slow", 1.0) * np.nan_to_num(residuals)
    facts = {"net_long": 1.0, "is_linear": True, "has_drift": True} | more
    evidence = Evidence([deviation * SIMULATED.pnl], unrest, past, residuals, 1.0, **facts)
    return calibration_of(recipe, simulated, evidence)


def risks(calibration, log_tracking, levels=ANCHORS):
    draft = UnscaledForecast.of(None, 1.0, levels, SIMULATED, calibration)
    return draft.scaled(np.array(log_tracking)).risks


def test_tracking_rises_on_an_exceedance_and_sinks_otherwise():
    # A loss of 2 lies between the normal's 97.5% and 99% quantiles.
    expected = [-0.01 * 0.001 / 0.1, 0.975 * 0.001 / 0.025**0.5, 0.95 * 0.001 / 0.05**0.5]
    assert calibration().learn(UNTRACKED, -2.0) == pytest.approx(expected)


def test_a_book_without_risk_teaches_nothing():
    assert not calibration(simulated=Sample(np.zeros(1000))).learn(UNTRACKED, 0.0).any()


@pytest.mark.parametrize(
    ("views", "k", "factor"),
    [
        ({"deviation": 1.5}, 1, 1.25),
        ({}, 1.2, 1.2),
        ({"deviation": 9}, 1, 2),
        ({"unrest": 0.5}, 1, np.exp(0.15)),
        ({"last": -2.0}, 1, np.exp(0.09)),
        ({"recipe": 2, "deviation": 1.5}, 1, 0.98 * 1.25),
        ({"recipe": 2, "deviation": 0.25}, 1, 0.98 * 0.25 * 1.1),
        ({"recipe": 2, "deviation": 0.25, "is_linear": False}, 1, 0.98 * 0.625),
        ({"recipe": 2, "deviation": 0.0}, 1, 0.98),
        ({"recipe": 2, "unrest": 0.5}, 1, 0.98 * np.exp(0.25)),
        ({"recipe": 2, "last": -2.0}, 1, 0.98 * np.exp(0.11)),
        ({"recipe": 2, "last": -2.0, "net_long": -0.5}, 1, 0.98 * np.exp(-0.055)),
        ({"recipe": 2, "last": -2.0, "has_drift": False}, 1, 0.98),
        ({"recipe": 2, "slow": 2.0}, 1, 0.98 * 2**0.25),
    ],
)
def test_var_follows_the_formula_within_its_bounds(views, k, factor):
    found = [risk.var for risk in risks(calibration(**views), np.log([k] * 3))]
    assert found == pytest.approx(factor * stats.norm.ppf(ANCHORS), 1e-3)


@given(st.floats(0, 5), st.tuples(*[st.floats(-0.4, 0.4)] * 3))
def test_figures_are_those_of_the_rescaled_scenarios_which_keep_their_order(deviation, tracking):
    day = calibration(deviation)
    rescaled = day.shares(SIMULATED.pnl) @ day.factors(np.array(tracking))
    assert (np.diff(rescaled) >= -1e-12).all()
    for risk in risks(day, tracking, (0.9, 0.96, 0.99, 0.999)):
        expected = Sample(rescaled).var(risk.level), Sample(rescaled).es(risk.level)
        assert (risk.var, risk.es) == pytest.approx(expected, rel=1e-3)
