from models.diagnostics.refit_review import review
from models.forecasting.forecaster import run_days
from models.forecasting.timeline import Timeline
from models.portfolio.book import Portfolio
from tests.models.markets import FIRST, plan_of, real_closes, table_of, weighted


def test_a_shared_margin_is_reviewed_once_for_the_same_returns_and_again_for_others():
    table, plan = table_of(real_closes(FIRST + 3)), plan_of("default")
    first, *_, later = run_days(plan, Timeline(Portfolio(weighted(SPX=0.7, WTI=0.3)), table))
    other = next(run_days(plan, Timeline(Portfolio(weighted(SPX=0.1, WTI=0.9)), table)))
    part = review(first.state, first.day.market)[0]
    assert review(other.state, other.day.market)[0] is part
    assert review(first.state, later.day.market)[0].p_values != part.p_values
