"""Walking studies forward, shared out among workers."""

import dataclasses
import itertools
import logging
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from models.errors import FitError
from models.forecasting.forecaster import DraftStep, Forecaster, publish
from models.forecasting.scenario_pnl import ScenarioPnl
from models.portfolio.timeline import Timeline
from models.records import Outcome, Step
from models.risk.distribution import transform
from models.spec import ModelSpec
from monitor.backtest.inputs import BacktestInputs, ForecastRecord, plan_for
from monitor.errors import ServiceError
from monitor.formatting import listed
from monitor.workers.pools import Workers

log = logging.getLogger(__name__)

OnDays = Callable[[int], None]
LONG = 70_000  # the effort that is worth starting a process for
_LAST_SHARE = 0.8


def walk(
    studies: Sequence[BacktestInputs], workers: Workers, on_days: OnDays
) -> list[ForecastRecord]:
    """Each study's days are cut into spans, for the workers and this process to share."""
    for study in studies:
        study.spec.check_size(len(study.timeline.table.symbols))
    tasks = [(study, span) for study in studies for span in _spans(study, studies, workers.count)]
    try:
        parts = _share_out(tasks, workers, on_days)
        records = []
        for study in studies:
            own = (part for (owner, _), part in zip(tasks, parts, strict=True) if owner is study)
            steps = list(publish(itertools.chain.from_iterable(own)))
            _warn_of_failed_refits(study.model, steps)
            records.append(_record(study, steps))
    except FitError as error:
        raise ServiceError(f"a model failed: {error}") from None
    except BrokenExecutor:
        raise ServiceError("a worker died, perhaps for lack of memory; try --jobs 1") from None
    return records


def walk_periods(study: BacktestInputs, horizon: int, on_days: OnDays) -> ForecastRecord:
    """Forecasts over ``horizon`` days, made every ``horizon`` days so that none overlap."""
    study.spec.check_horizon(horizon)
    forecaster, timeline = Forecaster(plan_for(study.spec, study.levels)), study.timeline
    steps, daily, outcome = [], [], None
    for index, step in enumerate(forecaster.run(timeline)):
        assert step is not None
        assert forecaster.state is not None
        daily += [step] * bool(step.refit)
        if index % horizon == 0:
            day = next(timeline.days(index))
            forecast = ScenarioPnl.of(forecaster.state, day, study.levels, horizon).forecast
            steps.append(Step(outcome, None, forecast))
            if index + horizon < timeline.dates.size:
                end = timeline.dates[index + horizon].item()
                outcome = Outcome(day.date, end, timeline.pnl_over(day, horizon), ())
        on_days(1)
    _warn_of_failed_refits(study.model, daily)
    return _record(study, steps)


def effort(spec: ModelSpec, timeline: Timeline, days: int) -> int:
    """Roughly, in units of 50 microseconds. The baselines count as nothing."""
    weight = 0 if spec.method != "copula" else 1 if spec.elliptical else 5
    return weight * days * (len(timeline.table.symbols) + 10)


def _is_long(study: BacktestInputs) -> bool:
    return effort(study.spec, study.timeline, study.timeline.dates.size) > LONG


def _spans(study: BacktestInputs, among: Sequence[BacktestInputs], workers: int) -> list[range]:
    """A span must first repeat the margins' refits before it, so later ones are shorter."""
    count = -(-workers // sum(map(_is_long, among))) if _is_long(study) else 1
    shares = np.cumsum([0, *np.linspace(1, _LAST_SHARE, count)])
    edges = np.unique(np.round(shares / shares[-1] * study.timeline.dates.size).astype(int))
    return [range(*pair) for pair in itertools.pairwise(edges.tolist())]


def _share_out(
    tasks: Sequence[tuple[BacktestInputs, range]], workers: Workers, on_days: OnDays
) -> list[list[DraftStep]]:
    long = [i for i, (study, _) in enumerate(tasks) if workers.remote or _is_long(study)]
    away = long if workers.remote else long[1:] * (workers.count > 1)
    futures = {
        i: workers.executor.submit(
            _drafts, dataclasses.replace(tasks[i][0], prices=None), tasks[i][1]
        )
        for i in away
    }
    done = {i: _drafts(*task, on_days) for i, task in enumerate(tasks) if i not in futures}
    for i, future in reversed(futures.items()):
        if not workers.remote and future.cancel():  # no worker has got to it
            done[i] = _drafts(*tasks[i], on_days)
        else:
            done[i] = future.result()
            on_days(len(done[i]))
    return [done[i] for i in range(len(tasks))]


def _drafts(study: BacktestInputs, span: range, on_days: OnDays | None = None) -> list[DraftStep]:
    drafts = []
    with threadpool_limits(1, "blas"):  # or sums would depend on the number of threads
        for step in Forecaster.drafts(plan_for(study.spec, study.levels), study.timeline, span):
            drafts.append(step)
            if on_days:
                on_days(1)
    return drafts


def _record(study: BacktestInputs, steps: list[Step]) -> ForecastRecord:
    forecasts = [step.forecast for step in steps]
    figures = [
        [(r.var, r.es, r.uncalibrated_var, r.uncalibrated_es) for r in f.risks] for f in forecasts
    ]
    var, es, raw_var, raw_es = np.moveaxis(np.array(figures), 2, 0)
    pnl = [step.outcome.pnl for step in steps if step.outcome]
    pit = [transform(np.array(f.quantiles), x) for f, x in zip(forecasts, pnl, strict=False)]
    as_of, values = [f.as_of for f in forecasts], np.array([f.value for f in forecasts])
    return ForecastRecord(
        study.model,
        study.levels,
        as_of,
        values,
        var,
        es,
        raw_var,
        raw_es,
        np.array(pnl),
        np.array(pit),
    )


def _warn_of_failed_refits(model: str, steps: list[Step]) -> None:
    refits = [step.refit for step in steps if step.refit]
    if failed := [refit for refit in refits if refit.failures]:
        parts = sorted({failure.part for refit in failed for failure in refit.failures})
        log.warning(
            "%s: %d of %d refits failed for %s; the last, on %s: %s",
            *(model, len(failed), len(refits), listed(parts)),
            *(failed[-1].as_of, failed[-1].failures[0].reason),
        )
