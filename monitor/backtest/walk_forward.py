"""The walk-forward: a model's forecast at each past close, from what was known by then."""

import collections
import contextlib
import itertools
import logging
import queue
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from models.analysis.notes import in_brief, largest
from models.errors import FitError
from models.forecasting.forecaster import run_days
from models.records import Approximations, Forecast, Outcome, Refit
from models.risk import distribution
from models.risk.calibration import UNTRACKED
from models.risk.unscaled_forecast import UnscaledForecast
from models.spec import ModelSpec
from monitor.backtest.inputs import BacktestRun, ForecastRecord, plan_for
from monitor.errors import ServiceError
from monitor.formatting import listed
from monitor.workers.effort import WORTH_A_PROCESS, effort
from monitor.workers.pools import Workers, compile_together

log = logging.getLogger(__name__)

OnDays = Callable[[int], None]
Task = tuple[BacktestRun, range, int]  # some of a run's days, and the horizon
_LAST_SHARE = 0.8
_FEWEST_REFITS = 3  # in a span, which repeats the one before it


@dataclass(frozen=True)
class _SimulatedDay:
    """A day before coverage tracking, which has to go through all the days in order."""

    outcome: Outcome | None
    refit: Refit | None
    one_day: UnscaledForecast
    over_horizon: UnscaledForecast | None  # on the days when a period begins
    realized: Outcome | None  # over the period that ends on this day
    new_notes: set[tuple[str, str]]  # the valuation notes, by symbol, that its span hasn't yet had
    approximations: Approximations
    afresh: bool
    has_real_pnl: bool


def walk_forward(
    runs: Sequence[BacktestRun], workers: Workers, on_days: OnDays, horizon: int = 1
) -> list[ForecastRecord]:
    """Each run's forecasts, made every ``horizon`` days so that their periods don't overlap.

    The days are cut into spans, for the workers and this process to share.
    """
    for run in runs:
        run.spec.check_size(len(run.timeline.day(0).market.names))
        run.spec.check_horizon(horizon)
    if any(run.spec.method == "copula" for run in runs):
        compile_together(workers)
    spans = [_spans(run, runs, workers.count) for run in runs]
    tasks = [(run, span, horizon) for run, own in zip(runs, spans, strict=True) for span in own]
    try:
        with contextlib.closing(_share_out(tasks, workers, on_days)) as results:
            return [
                _record(run, itertools.chain.from_iterable(itertools.islice(results, len(own))))
                for run, own in zip(runs, spans, strict=True)
            ]
    except FitError as error:
        raise ServiceError(f"a model failed: {error}") from None
    except BrokenExecutor:
        raise ServiceError("a worker died, perhaps for lack of memory; try --jobs 1") from None


def _simulate(task: Task, on_days: OnDays | None = None) -> list[_SimulatedDay]:
    (run, span, horizon), days = task, []
    timeline, plan = run.timeline, plan_for(run.spec, run.levels)
    closed_days = run_days(plan, timeline, first_forecast=span.start, track=False)
    noted = set[tuple[str, str]]()
    phase = timeline.early_days if timeline.early_days < timeline.dates.size else 0
    with threadpool_limits(1, "blas"):  # or sums would depend on the number of threads
        own = (closed for closed in closed_days if closed.day.index >= span.start)
        for closed in itertools.islice(own, len(span)):
            day, pnl = closed.day, closed.scenario_pnl
            one_day = pnl.unscaled_forecast(run.levels)
            longer, realized = (one_day, day.outcome) if horizon == 1 else (None, None)
            if horizon > 1 and (day.index - phase) % horizon == 0:
                longer = pnl.over(horizon).unscaled_forecast(run.levels)
                if day.index >= horizon:
                    realized = timeline.outcome(timeline.day(day.index - horizon), horizon)
            noted |= (notes := day.holdings.notes.items() - noted)
            figures = day.outcome, closed.refit, one_day, longer, realized
            shares = day.holdings.approximations
            days.append(_SimulatedDay(*figures, notes, shares, day.afresh, day.has_real_pnl))
            if on_days:
                on_days(1)
    return days


def _is_long(run: BacktestRun) -> bool:
    return effort(run.spec, run.timeline, run.timeline.dates.size) > WORTH_A_PROCESS


def _spans(run: BacktestRun, among: Sequence[BacktestRun], workers: int) -> list[range]:
    """A run's days, cut up. They get shorter toward the end, so that all workers end together."""
    days, every = run.timeline.dates.size, run.spec.refit
    if workers == 1 or not _is_long(run):
        return [range(days)]
    if run.spec.builds_on_earlier_fits or not isinstance(every, int):
        # Each span first repeats all earlier refits, so there are as few as will do.
        count = -(-workers // sum(map(_is_long, among)))
        shares = np.cumsum([0, *np.linspace(1, _LAST_SHARE, count)])
        edges = np.unique(np.round(shares / shares[-1] * days).astype(int)).tolist()
    else:
        edges = [0]
        while edges[-1] < days:
            end = edges[-1] + max((days - edges[-1]) // (2 * workers), _FEWEST_REFITS * every)
            # The day after a refit is the cheapest to begin on.
            edges.append(min(end + (1 - run.timeline.age(end)) % every, days))
    return [range(*pair) for pair in itertools.pairwise(edges)]


def _share_out(
    tasks: Sequence[Task], workers: Workers, on_days: OnDays
) -> Generator[list[_SimulatedDay], None, None]:
    """Each task's days, in order. A process takes the next task whenever it has none."""
    long = [i for i, task in enumerate(tasks) if workers.remote or _is_long(task[0])]
    own = [] if workers.remote else sorted({*range(len(tasks))} - {*long[1:]})
    waiting = collections.deque(i for i in long if i not in own)
    returned = queue.SimpleQueue[tuple[int, list[_SimulatedDay] | BaseException]]()

    def taken() -> Iterator[int]:
        with contextlib.suppress(IndexError):
            while True:
                yield waiting.popleft()

    def keep_a_worker_busy() -> None:
        for i in taken():
            try:
                returned.put((i, workers.executor.submit(_simulate, tasks[i]).result()))
            except BaseException as error:  # raised again below
                returned.put((i, error))
                return

    for _ in range(min(workers.count - (not workers.remote), len(waiting))):
        threading.Thread(target=keep_a_worker_busy, daemon=True).start()
    here = itertools.chain(own, () if workers.remote else taken())
    done: dict[int, list[_SimulatedDay]] = {}
    try:
        for wanted in range(len(tasks)):
            while wanted not in done:
                if returned.empty() and (i := next(here, None)) is not None:
                    done[i] = _simulate(tasks[i], on_days)
                    continue
                i, days = returned.get()
                if isinstance(days, BaseException):
                    raise days
                done[i] = days
                on_days(len(days))
            yield done.pop(wanted)
    finally:
        waiting.clear()


def _tracked(
    days: Iterable[_SimulatedDay], spec: ModelSpec
) -> Iterator[tuple[_SimulatedDay, Forecast | None]]:
    """Each day, with any forecast as the daemon would have published it."""
    log_tracking, calibration = UNTRACKED, None
    for day in days:
        if day.afresh:
            log_tracking = UNTRACKED
        elif spec.tracks_coverage and calibration and day.outcome:
            log_tracking = calibration.learn(log_tracking, day.outcome.pnl)
        calibration = day.one_day.calibration if day.has_real_pnl else None
        yield day, day.over_horizon.scaled(log_tracking) if day.over_horizon else None


def _record(run: BacktestRun, simulated: Iterable[_SimulatedDay]) -> ForecastRecord:
    """Days are scored as they come, so that little is left to do once the workers have ended."""
    days, forecasts, pnl, pit = [], list[Forecast](), [], []
    for day, forecast in _tracked(simulated, run.spec):
        days.append(day)
        if day.realized:
            pnl.append(day.realized.pnl)
            pit.append(distribution.pit(np.array(forecasts[-1].quantiles), day.realized.pnl))
        if forecast:
            forecasts.append(forecast)
    _warn_of_failed_refits(run.model, [day.refit for day in days if day.refit])
    figures = [
        [(r.var, r.es, r.uncalibrated_var, r.uncalibrated_es) for r in f.risks] for f in forecasts
    ]
    var, es, raw_var, raw_es = np.moveaxis(np.array(figures), 2, 0)
    as_of, values = [f.as_of for f in forecasts], np.array([f.value for f in forecasts])
    return ForecastRecord(
        run.model,
        run.levels,
        as_of,
        values,
        var,
        es,
        raw_var,
        raw_es,
        np.array(pnl),
        np.array(pit),
        _notes(run, days),
        recipe=run.spec.recipe,
    )


def _notes(run: BacktestRun, days: list[_SimulatedDay]) -> list[str]:
    """What the figures of any of the days rest on or leave out."""
    timeline, shares = run.timeline, str(largest([day.approximations for day in days]))
    notes = [f"at the most on any day, {shares}"] if shares else []
    if 0 < timeline.early_days < timeline.dates.size:
        settled = timeline.dates[timeline.early_days]
        notes.append(
            f"the {timeline.early_days:,} forecasts before the close of {settled} precede a year "
            f"of history for the whole opening book; a start of {settled + 1} "
            "leaves them out"
        )
    return notes + in_brief(note for day in days for note in day.new_notes)


def _warn_of_failed_refits(model: str, refits: list[Refit]) -> None:
    if failed := [refit for refit in refits if refit.failures]:
        parts = sorted({failure.part for refit in failed for failure in refit.failures})
        log.warning(
            "%s: %d of %d refits failed for %s; the last, on %s: %s",
            *(model, len(failed), len(refits), listed(parts)),
            *(failed[-1].as_of, failed[-1].failures[0].reason),
        )
