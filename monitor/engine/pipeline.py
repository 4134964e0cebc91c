"""The path from stored closes to published figures."""

import collections
import contextlib
import time
from collections.abc import Callable, Iterator, Sequence

from monitor.clock.schedule import Clock
from monitor.engine.dispatch import Dispatcher
from monitor.engine.forecast_batch import ForecastJob
from monitor.engine.group_commit import GroupCommit
from monitor.engine.portfolio_run import PortfolioRun
from monitor.engine.series_run import SeriesRun
from storage.errors import StorageError

Jobs = dict[SeriesRun, ForecastJob]
Publish = Callable[[PortfolioRun], bool]


def run_round(
    portfolios: Sequence[PortfolioRun],
    dispatcher: Dispatcher,
    scheduler: str | None,
    clock: Clock,
    publish: Publish,
) -> None:
    """Take every portfolio through whatever has been stored since the last round.

        closes -> screening -> closed days -> timeline              close_days
        model -> scenarios -> revalue -> P&L -> VaR and ES          forecast_batch
        outcomes and exceedances -> rolling backtests               take
        contributions, horizons and named scenarios -> status       summarize
        limits and alerts                                           raise_alerts
        one transaction, shared with others -> metrics and pages    commit, publish
        actual P&L, if any is sent -> its backtests and alerts      backtest_actual

    A portfolio with only a live day to do is published before any backfill goes on. A backfill
    takes several rounds. ``portfolios`` has each after its ``sources``.
    ``publish`` returns False to end the round early.
    """
    live: dict[PortfolioRun, Jobs] = {}
    backfilling: dict[PortfolioRun, Jobs] = {}
    changed = {}
    for portfolio in sorted(portfolios, key=lambda run: run.has_members):  # as they copy books
        with _isolated(portfolio, publish):
            changed[portfolio] = portfolio.close_days(clock())
    for portfolio in filter(changed.__contains__, portfolios):
        with _isolated(portfolio, publish):
            follows = portfolio.outdated or any(source in live for source in portfolio.sources)
            if changed[portfolio] or portfolio.behind or follows:
                jobs = portfolio.jobs()
                group = backfilling if any(job.is_backfill for job in jobs.values()) else live
                group[portfolio] = jobs
            else:
                portfolio.check_freshness(clock())

    for group in (live, backfilling):
        dispatcher.start([job for jobs in group.values() for job in jobs.values()], scheduler)
        waiting = GroupCommit(lambda run, error: _fail(run, error, publish))
        for portfolio in _in_turn(group, dispatcher):
            is_due = group is backfilling or waiting.is_due_before(portfolio)
            if is_due and not _commit(waiting, clock, publish):
                return
            with _isolated(portfolio, publish):
                _work_out(portfolio, group[portfolio], dispatcher, clock)
                waiting.add(portfolio)
        if not _commit(waiting, clock, publish):
            return


def _work_out(portfolio: PortfolioRun, jobs: Jobs, dispatcher: Dispatcher, clock: Clock) -> None:
    began, here_first = time.monotonic(), sorted(jobs, key=lambda x: jobs[x] in dispatcher.away)
    scored = {run: run.take(jobs[run], dispatcher.finish(jobs[run])) for run in here_first}
    status = portfolio.summarize(clock())
    portfolio.raise_alerts(status, scored.get(portfolio.leader), clock())
    portfolio.stage(status)
    portfolio.seconds = time.monotonic() - began


def _commit(waiting: GroupCommit, clock: Clock, publish: Publish) -> bool:
    go_on = True
    for portfolio in waiting.commit():
        with _isolated(portfolio, publish):
            portfolio.backtest_actual()
            portfolio.check_freshness(clock())
        go_on = publish(portfolio)
    return go_on


def _in_turn(group: dict[PortfolioRun, Jobs], dispatcher: Dispatcher) -> Iterator[PortfolioRun]:
    """From the first on, and from the last back as other processes finish their jobs.

    Those that read the figures of others come after them all.
    """
    queue = collections.deque(run for run in group if not run.sources)
    while queue:
        jobs = group[queue[-1]].values()
        sent = [job for job in jobs if job in dispatcher.away]
        yield queue.pop() if sent and all(map(dispatcher.is_back, sent)) else queue.popleft()
    yield from (run for run in group if run.sources)


@contextlib.contextmanager
def _isolated(portfolio: PortfolioRun, publish: Publish) -> Iterator[None]:
    """Keeps one portfolio's failure from stopping the others."""
    try:
        yield
    except StorageError:
        raise
    except Exception as error:
        _fail(portfolio, error, publish)


def _fail(portfolio: PortfolioRun, error: Exception, publish: Publish) -> None:
    portfolio.fail(error)
    publish(portfolio)
