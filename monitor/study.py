"""A portfolio and its prices, taken from files, and models walked forward over them."""

import datetime
import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.errors import FitError
from models.forecaster import Forecaster, Plan
from models.portfolio.timeline import Timeline
from models.records import Step
from models.risk.distribution import transform
from models.spec import FIRST_FORECAST_RETURNS, ModelSpec
from monitor.errors import ServiceError
from monitor.schedule import CronDates
from monitor.wording import listed

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Study:
    name: str
    timeline: Timeline
    levels: tuple[float, ...]
    model: str
    spec: ModelSpec


@dataclass(frozen=True)
class Record:
    """One model's forecasts, as (days, levels). The last has no ``pnl`` or ``pit`` yet."""

    model: str
    levels: tuple[float, ...]
    as_of: list[datetime.date]
    value: Floats
    var: Floats
    es: Floats
    uncalibrated_var: Floats
    uncalibrated_es: Floats
    pnl: Floats
    pit: Floats


def plan_for(spec: ModelSpec, levels: tuple[float, ...]) -> Plan:
    return Plan(spec, levels, CronDates(spec.refit) if isinstance(spec.refit, str) else None)


def why_no_forecast(timeline: Timeline, start: datetime.date | None) -> str:
    """For a timeline without dates."""
    table = timeline.table.select(timeline.portfolio.factors(timeline.portfolio.book))
    firsts = table.first_dates()
    if np.isnat(firsts).any():
        return f"there are no prices of {table.symbols[int(np.argmax(np.isnat(firsts)))]}"
    youngest = int(np.argmax(firsts))
    returns = int(np.count_nonzero(table.dates > firsts[youngest]))
    if returns >= FIRST_FORECAST_RETURNS:
        return f"the first day to forecast is {start}, and the last close is of {table.dates[-1]}"
    return (
        f"forecasts begin at {FIRST_FORECAST_RETURNS} returns, and there are {returns} since the "
        f"first close of {table.symbols[youngest]}"
    )


def walk(study: Study, on_day: Callable[[], None]) -> Record:
    steps = []
    try:
        for step in Forecaster(plan_for(study.spec, study.levels)).run(study.timeline):
            assert step is not None
            steps.append(step)
            on_day()
    except FitError as error:
        raise ServiceError(f"{study.model} failed: {error}") from None
    _warn_of_failed_refits(study.model, steps)
    return _record(study, steps)


def _record(study: Study, steps: list[Step]) -> Record:
    forecasts = [step.forecast for step in steps]
    figures = [
        [(r.var, r.es, r.uncalibrated_var, r.uncalibrated_es) for r in f.risks] for f in forecasts
    ]
    var, es, raw_var, raw_es = np.moveaxis(np.array(figures), 2, 0)
    pnl = [step.outcome.pnl for step in steps if step.outcome]
    pit = [transform(np.array(f.quantiles), x) for f, x in zip(forecasts, pnl, strict=False)]
    as_of, values = [f.as_of for f in forecasts], np.array([f.value for f in forecasts])
    return Record(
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


def walk_all(studies: list[Study], on_day: Callable[[], None]) -> list[Record]:
    return [walk(study, on_day) for study in studies]
