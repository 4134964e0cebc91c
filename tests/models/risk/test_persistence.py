import numpy as np
import pytest
from arch.unitroot import VarianceRatio

from models.risk.persistence import steady_loss, variance_ratio

NOISE = np.random.default_rng(0).standard_normal(4001)


@pytest.mark.parametrize("memory", [-0.9, 0.0, 0.3])
def test_it_is_archs_where_volatility_is_steady(memory):
    pnl = NOISE[1:] + memory * NOISE[:-1]
    assert variance_ratio(pnl, 10) == pytest.approx(VarianceRatio(pnl.cumsum(), 10).vr, abs=0.04)


def test_a_short_or_a_still_history_says_little():
    reverting = np.diff(NOISE)
    assert variance_ratio(reverting, 10) < 0.15 < 0.5 < variance_ratio(reverting[:250], 10) < 1
    assert variance_ratio(np.zeros(500), 10) == variance_ratio(np.ones(500), 10) == 1


def test_only_a_loss_beyond_chance_is_steady():
    assert steady_loss(NOISE - 3, 1.0) == pytest.approx(3, rel=0.1)
    assert steady_loss(NOISE + 3, 1.0) == 0
    assert not any(steady_loss(half_year, 1.0) for half_year in NOISE[1:].reshape(-1, 125))
