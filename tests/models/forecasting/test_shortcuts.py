"""Days that are passed over, and margins that are shared, change no figure."""

import numpy as np
import pytest

from models.forecasting.forecaster import Plan, run_days
from models.forecasting.timeline import Timeline
from models.margins.margin import refit_margin
from models.margins.shared import shared_margin
from models.market.prices import PriceTable
from models.portfolio.book import Book, Portfolio
from models.spec import BUILT_IN_MODELS
from monitor.demo.data import demo_closes

DEFAULT = BUILT_IN_MODELS["default"].with_settings({"refit": 8, "scenarios": 1024})


@pytest.mark.parametrize("first", [0, 15, 16, 17, 20, 29])
def test_a_run_begins_at_the_last_refit_before_its_first_forecast(first):
    table = PriceTable.of(demo_closes()).select(["SP500", "WTI"])
    traded = (table.dates[-12].item(), Book({"SP500": 1, "WTI": -1}, 1.0))
    portfolio = Portfolio(Book({"SP500": 1}, 1.0), changes=(traded,))
    timeline, plan = Timeline(portfolio, table, table.dates[-31].item()), Plan(DEFAULT, (0.99,))
    every = [closed.step(plan.levels) for closed in run_days(plan, timeline)]
    days = list(run_days(plan, timeline, first_forecast=first))
    assert max(first - 8, 0) <= days[0].day.index <= first
    assert [each.step(plan.levels) for each in days if each.day.index >= first] == every[first:]


def test_a_margin_is_fitted_once_for_the_same_returns_and_settings():
    returns = np.random.default_rng(0).standard_t(5, 300) / 100
    margin, _ = shared_margin(returns, DEFAULT, None, 1.0)
    assert shared_margin(returns.copy(), DEFAULT.with_settings({"seed": 1}), None, 2.0)[0] is margin
    assert (margin.theta == refit_margin(returns, DEFAULT, None)[0].theta).all()
    for other in {"volatility": "garch"}, {"tails": "parametric"}, {"volatility_floor": 0.1}:
        assert shared_margin(returns, DEFAULT.with_settings(other), None, 1.0)[0] is not margin
