import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from models.errors import FitError
from models.forecasting.timeline import Timeline
from models.portfolio.book import Portfolio
from monitor.backtest import walk_forward
from monitor.backtest.inputs import BacktestRun
from monitor.errors import ServiceError
from monitor.workers.pools import Workers, local_workers
from tests.models.markets import FIRST, LEVELS, date, plan_of, real_closes, run, table_of, weighted


@pytest.mark.parametrize("horizon", [1, 5])
@pytest.mark.parametrize("model", ["default", "t-copula", "filtered-historical"])
def test_spans_simulated_apart_give_the_daemons_forecasts(model, horizon, monkeypatch):
    changes = ((date(FIRST + 12), weighted(NDX=-0.2, SPX=0.9)),)
    portfolio = Portfolio(weighted(SPX=0.7, WTI=0.3), changes=changes)
    timeline, plan = Timeline(portfolio, table_of(real_closes(FIRST + 24))), plan_of(model, refit=7)
    inputs = BacktestRun("p", timeline, LEVELS, model, plan.spec)
    horizon = horizon if plan.spec.method == "copula" else 1
    with local_workers(1) as workers:
        [whole] = walk_forward.walk_forward([inputs], workers, lambda _: None, horizon)
        spans = [range(*pair) for pair in itertools.pairwise((0, 9, 21, 22, 24))]
        monkeypatch.setattr(walk_forward, "_spans", lambda *_: spans)
        [cut] = walk_forward.walk_forward([inputs], workers, lambda _: None, horizon)
    assert (cut.var.tolist(), cut.pnl.tolist()) == (whole.var.tolist(), whole.pnl.tolist())
    if horizon == 1:
        assert cut.var[:, -1].tolist() == [s.forecast.risks[-1].var for s in run(plan, timeline)]


@pytest.fixture
def long_run(monkeypatch):
    monkeypatch.setattr(walk_forward, "WORTH_A_PROCESS", 0)
    timeline = Timeline(Portfolio(weighted(SPX=0.7, WTI=0.3)), table_of(real_closes(FIRST + 60)))
    return BacktestRun("p", timeline, LEVELS, "default", plan_of("default", refit=3).spec)


@pytest.mark.parametrize(("count", "remote"), [(2, False), (4, False), (3, True)])
def test_spans_handed_out_as_workers_come_free_give_each_run_its_own_days(long_run, count, remote):
    runs = [long_run, BacktestRun("p", long_run.timeline, LEVELS, "ewma", plan_of("ewma").spec)]
    assert len(walk_forward._spans(long_run, runs, count)) > count
    counted = []
    with ThreadPoolExecutor(count) as threads:
        alone = walk_forward.walk_forward(runs, Workers(threads, 1), lambda _: None)
        shared = walk_forward.walk_forward(runs, Workers(threads, count, remote), counted.append)
    assert sum(counted) == 2 * 60
    for one, other in zip(alone, shared, strict=True):
        assert (one.var.tolist(), one.pit.tolist()) == (other.var.tolist(), other.pit.tolist())


def test_a_workers_failure_stops_the_backtest(long_run, monkeypatch):
    simulate, failed = walk_forward._simulate, threading.Event()

    def fail_in_a_worker(task, on_days=None):
        if on_days:
            assert failed.wait(30)
            return simulate(task, on_days)
        failed.set()
        raise FitError("no maximum")

    monkeypatch.setattr(walk_forward, "_simulate", fail_in_a_worker)
    with ThreadPoolExecutor(1) as threads, pytest.raises(ServiceError, match="no maximum"):
        walk_forward.walk_forward([long_run], Workers(threads, 2), lambda _: None)
