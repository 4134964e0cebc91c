"""The path from stored closes to published figures."""

import contextlib
from collections.abc import Callable, Iterator, Sequence

from monitor.clock.schedule import Clock
from monitor.engine.dispatch import Dispatcher
from monitor.engine.forecast_batch import ForecastJob
from monitor.engine.portfolio_run import PortfolioRun
from monitor.engine.series_run import SeriesRun
from storage.errors import StorageError


def run_round(
    portfolios: Sequence[PortfolioRun],
    dispatcher: Dispatcher,
    scheduler: str | None,
    clock: Clock,
    publish: Callable[[PortfolioRun], bool],
) -> None:
    """Take every portfolio through whatever has been stored since the last round.

        closes -> screening -> closed days -> timeline              close_days
        model -> scenarios -> revalue -> P&L -> VaR and ES          forecast_batch
        outcomes and exceedances -> rolling backtests               take
        contributions, horizons and named scenarios -> status       summarize
        limits and alerts -> one transaction -> metrics and pages   raise_alerts, commit, publish
        actual P&L, if any is sent -> its backtests and alerts      backtest_actual

    A portfolio with only a live day to do is published before any backfill goes on. A backfill
    takes several rounds. ``portfolios`` has each after its ``sources``.
    ``publish`` returns False to end the round early.
    """
    live: dict[PortfolioRun, dict[SeriesRun, ForecastJob]] = {}
    backfilling: dict[PortfolioRun, dict[SeriesRun, ForecastJob]] = {}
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
        # What is done here goes first, while the rest is under way elsewhere.
        for portfolio in _here_first(group, dispatcher):
            with _isolated(portfolio, publish):
                here_first = sorted(group[portfolio].items(), key=lambda x: x[1] in dispatcher.away)
                scored = {
                    series: series.take(job, dispatcher.finish(job)) for series, job in here_first
                }
                status = portfolio.summarize(clock())
                portfolio.raise_alerts(status, scored.get(portfolio.leader), clock())
                portfolio.commit(status)
                portfolio.backtest_actual()
                portfolio.check_freshness(clock())
            if not publish(portfolio):
                return


def _here_first(
    group: dict[PortfolioRun, dict[SeriesRun, ForecastJob]], dispatcher: Dispatcher
) -> list[PortfolioRun]:
    """Last come those whose jobs are all done elsewhere, and those that read their figures."""
    last: list[PortfolioRun] = []
    for run, jobs in group.items():
        if dispatcher.away.keys() >= {*jobs.values()} or any(x in last for x in run.sources):
            last.append(run)
    return [run for run in group if run not in last] + last


@contextlib.contextmanager
def _isolated(portfolio: PortfolioRun, publish: Callable[[PortfolioRun], bool]) -> Iterator[None]:
    """Keeps one portfolio's failure from stopping the others."""
    try:
        yield
    except StorageError:
        raise
    except Exception as error:
        portfolio.fail(error)
        publish(portfolio)
