"""The functions of `import tailwatch`. Their keywords are the commands' flags."""

import logging
import os
import tempfile
from pathlib import Path
from typing import Annotated, Unpack

import numpy as np
import pandas as pd
from pydantic import Field, PositiveInt, SkipValidation

from models.analysis.notes import notes_on
from models.market.prices import PriceTable
from models.spec import LONGEST_HORIZON
from monitor.analysis import questions
from monitor.api import reading, results, runs
from monitor.api.asking import ask
from monitor.api.frames import Prices, sources_of
from monitor.api.keywords import public
from monitor.api.limits import limit_uses
from monitor.api.scoring import score_file
from monitor.api.study import Amounts, Date, FileOptions, Options, Study
from monitor.backtest import comparison
from monitor.backtest.inputs import ForecastRecord
from monitor.config.parsing import as_date
from monitor.errors import InputError
from monitor.exports.frames import render

log = logging.getLogger(__name__)

Horizon = Annotated[int, Field(ge=1, le=LONGEST_HORIZON)]
File = Annotated[str | os.PathLike[str], SkipValidation]


@public
def read_prices(*files: File, **file_options: Unpack[FileOptions]) -> pd.DataFrame:
    """The closes in price files: dates down, symbols across, and NaN where there is none."""
    if not files or not all(isinstance(file, str | os.PathLike) for file in files):
        raise InputError('read_prices takes paths, as in read_prices("SPY.csv", "IEF.csv")')
    read = reading.read_files([Path(file) for file in files], file_options, None, log.info)
    for file, contents in zip(files, read, strict=True):
        if contents.actions or contents.changes or contents.pnl:
            raise InputError(f"{file} has no closes; give it beside them, as [prices, file]")
    table = PriceTable.of(reading.one_series_each(read))
    return pd.DataFrame(table.closes, pd.DatetimeIndex(table.dates, name="date"), [*table.symbols])


@public
def backtest(
    prices: Prices,
    *,
    horizon: Horizon = 1,
    jobs: PositiveInt = 1,
    scheduler: str | None = None,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Forecast rows for each day and level, from walking a model forward. `score` tests them."""
    study = _study(prices, options)
    with study.workers(jobs, scheduler) as workers:
        return runs.forecast_rows(study, [runs.backtest(study, workers, horizon)], horizon)


@public
def forecast(prices: Prices, *, horizon: Horizon = 1, **options: Unpack[Options]) -> pd.DataFrame:
    """The forecast rows for the day, or the ``horizon`` days, after the last close."""
    study = _study(prices, options)
    snapshot, _ = runs.latest(study, horizon)
    made = snapshot.latest.scenario_pnl.over(horizon).forecast(study.levels)
    figures = np.array([[r.var, r.es, r.uncalibrated_var, r.uncalibrated_es] for r in made.risks])
    var, es, raw_var, raw_es = figures.T[:, None]
    value, unscored = np.array([made.value]), np.empty(0)
    reading.warn_each(notes := notes_on(snapshot.day.holdings))
    columns = value, var, es, raw_var, raw_es, unscored, unscored
    recipe = snapshot.plan.spec.recipe
    record = ForecastRecord(study.model, study.levels, [made.as_of], *columns, notes, recipe=recipe)
    return runs.forecast_rows(study, [record], horizon)


@public
def compare(
    prices: Prices,
    *,
    models: list[str] | str | None = None,
    jobs: PositiveInt = 1,
    scheduler: str | None = None,
    **options: Unpack[Options],
) -> results.Comparison:
    """Rank several models on the same days, by pinball and FZ0 loss."""
    study = _study(prices, options)
    with study.workers(jobs, scheduler) as workers:
        records = runs.compare(study, workers, [models] if isinstance(models, str) else models)
    rows = runs.forecast_rows(study, records)
    return results.Comparison.with_rows(comparison.compare(records), rows)


@public
def score(
    rows: Annotated[pd.DataFrame | File, SkipValidation],
    level: float,
    *,
    model: str | None = None,
    portfolio: str | None = None,
    **file_options: Unpack[FileOptions],
) -> results.Score:
    """Backtest forecasts made anywhere, given as ``date,pnl,var`` and perhaps ``es,pit``."""
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(rows, pd.DataFrame):  # through a file, so that one reader checks both
            table = rows.rename(columns=str)
            if table.columns.has_duplicates or table.columns.nlevels > 1:
                raise InputError("rows: each column needs one name of its own")
            if "date" not in map(str.lower, table.columns):
                days = [as_date(str(label), "the index of rows") for label in rows.index]
                table["date"] = np.array(days, "datetime64[D]")
            (rows := Path(folder, "rows")).write_bytes(render(table.reset_index(drop=True), "csv"))
        if not isinstance(rows, str | os.PathLike):
            raise InputError(f"rows: give a DataFrame or the path of a file, not {rows!r:.60}")
        chosen = {"portfolio": portfolio, "model": model}
        _, result, verdict = score_file(Path(rows), level, chosen, file_options, log.info)
    return results.Score.of({**vars(result), "verdict": verdict})


@public
def positions(prices: Prices | None = None, **options: Unpack[Options]) -> results.Positions:
    """Each position's price, value and sensitivities at the last close."""
    return results.Positions.of(_ask(prices, options, questions.Positions()))


@public
def explain(
    prices: Prices | None = None,
    *,
    by: str | None = None,
    horizon: int = 1,
    **options: Unpack[Options],
) -> results.Explanation:
    """Each position's and currency's part in VaR and ES, and why they changed."""
    question = questions.Explain(levels=options.get("levels"), horizon=horizon, by=by)
    return results.Explanation.of(_ask(prices, options, question))


@public
def whatif(
    prices: Prices | None = None,
    *,
    trade: Amounts = None,
    amount: Amounts = None,
    weight: Amounts = None,
    horizon: int = 1,
    **options: Unpack[Options],
) -> results.WhatIf:
    """The risk before and after trades: in units, in money, or to a share of today's value."""
    question = questions.WhatIf(
        trade=trade, amount=amount, weight=weight, levels=options.get("levels"), horizon=horizon
    )
    return results.WhatIf.of(_ask(prices, options, question))


@public
def stress(
    prices: Prices | None = None,
    *,
    from_: Date = None,
    to: Date = None,
    shock: Amounts = None,
    worst: int = 5,
    stressed: bool = False,
    **options: Unpack[Options],
) -> results.Stress:
    """Today's positions through a past period or a shock, and their worst days."""
    start, end = as_date(from_, "from_"), as_date(to, "to")
    question = questions.Stress(
        start=start,
        end=end,
        shock=shock,
        worst=worst,
        stressed=stressed,
        levels=options.get("levels"),
    )
    return results.Stress.of(_ask(prices, options, question))


@public
def optimize(
    prices: Prices | None = None,
    *,
    min_weight: float = 0.0,
    max_weight: float = 1.0,
    at_least: Amounts = None,
    at_most: Amounts = None,
    points: int = 20,
    horizon: int = 1,
    **options: Unpack[Options],
) -> results.Frontier:
    """The mean-ES frontier at the highest level, and the trades to reach it."""
    bounds = {"min_weight": min_weight, "max_weight": max_weight}
    bounds_by_symbol = {"at_least": at_least, "at_most": at_most}
    question = questions.Optimize(
        **bounds, **bounds_by_symbol, points=points, levels=options.get("levels"), horizon=horizon
    )
    return results.Frontier.of(_ask(prices, options, question))


@public
def limits(prices: Prices | None = None, **options: Unpack[Options]) -> pd.DataFrame:
    """The use of each configured limit: of the ``portfolio`` named, or of all."""
    study = Study([], options) if prices is None else _study(prices, options)
    return results.limits_table(limit_uses(study))


def _study(prices: Prices, options: Options) -> Study:
    return Study(sources_of(prices, options.get("confirm", False)), options)


def _ask(prices: Prices | None, options: Options, question: questions.Question) -> object:
    return ask(Study([], options) if prices is None else _study(prices, options), question)
