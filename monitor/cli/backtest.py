"""The commands `backtest`, `compare` and `score`, which test forecasts against what happened."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from monitor.cli.options import AsJson, FileFlags, Files, Horizon, StudyFlags

if TYPE_CHECKING:
    from monitor.api.study import Options, Study
    from monitor.workers.pools import Workers

RowsFile = Annotated[Path | None, Option(help="Write the forecast rows: CSV or Parquet.")]
Jobs = Annotated[
    int | None, Option(min=1, help="Processes. Default: one a core.", rich_help_panel="Computing")
]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Use this Dask cluster instead.", rich_help_panel="Computing"),
]


def backtest(
    files: Files,
    options: StudyFlags,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    horizon: Horizon = 1,
    out: RowsFile = None,
    as_json: AsJson = False,
) -> None:
    """Walk a model forward through price files, as the daemon would, and test its forecasts."""
    with _study_and_workers(files, options, jobs, scheduler, out) as (study, workers):
        from models.backtest.battery import verdict  # the workers load meanwhile
        from monitor.api import runs
        from monitor.cli import backtest_tables, terminal

        record = runs.backtest(study, workers, horizon)
    if out:
        terminal.write_table(runs.forecast_rows(study, [record], horizon), out)
    results, days = record.backtests(), "weeks" if options.get("weekly") else "days"
    found = verdict(results, "periods" if horizon > 1 else days)
    actual = runs.actual_backtests(study, record, horizon)
    if as_json:
        terminal.print_json(
            {"model": study.model, "verdict": found, "backtests": results, "notes": record.notes}
            | ({"actual": actual} if actual else {})
        )
    else:
        span = f", {record.as_of[1]} to {record.as_of[-1]}" if record.pnl.size else ""
        periods = f"periods of {horizon} {days}" if horizon > 1 else days
        title = f"{record.model}: {record.pnl.size:,} {periods} scored{span}"
        backtest_tables.show_backtests(title, results, found, record if horizon == 1 else None)
        if actual:
            backtest_tables.show_actual(actual)


def compare(
    files: Files,
    options: StudyFlags,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    models: Annotated[
        list[str] | None,
        Option(
            metavar="A,B",
            help="Each may carry settings, as in t-copula:copula=clayton. Default: the "
            "portfolio's, or else the built-in ones but the vine.",
        ),
    ] = None,
    out: RowsFile = None,
    as_json: AsJson = False,
) -> None:
    """Rank several models on the same days, by pinball and FZ0 loss."""
    with _study_and_workers(files, options, jobs, scheduler, out) as (study, workers):
        from monitor.api import runs  # the workers load meanwhile
        from monitor.backtest import comparison
        from monitor.cli import backtest_tables, terminal

        records = runs.compare(study, workers, models)
    if out:
        terminal.write_table(runs.forecast_rows(study, records), out)
    show = terminal.print_json if as_json else backtest_tables.show_comparison
    show(comparison.compare(records))


def score(
    file: Annotated[Path, Argument(metavar="FILE", help="With date,pnl,var[,es][,pit].")],
    level: Annotated[str, Option(metavar="L", help="Of its VaR, such as 0.99.")],
    options: FileFlags,
    model: Annotated[str | None, Option(help="Whose rows, if it has several models'.")] = None,
    portfolio: Annotated[str | None, Option(help="Likewise.")] = None,
    as_json: AsJson = False,
) -> None:
    """Backtest forecasts made anywhere. VaR and ES are positive losses, on the P&L's own row."""
    from monitor.api.scoring import score_file
    from monitor.cli import backtest_tables, terminal

    chosen = {"portfolio": portfolio, "model": model}
    rows, result, verdict = score_file(file, level, chosen, options, terminal.remark)
    if as_json:
        terminal.print_json({**vars(result), "verdict": verdict})
    else:
        title = f"{file.name}: {rows.pnl.size:,} days, {rows.dates[0]} to {rows.dates[-1]}"
        backtest_tables.show_backtests(title, [result], verdict)


@contextlib.contextmanager
def _study_and_workers(
    files: list[Path], options: "Options", jobs: int | None, scheduler: str | None, out: Path | None
) -> Iterator[tuple["Study", "Workers"]]:
    """Where nothing can name a cluster, the workers start before this process loads any model."""
    from monitor.workers.pools import collect_rarely, workers_for

    collect_rarely()
    is_local = files and not (scheduler or options.get("config") or options.get("portfolio"))
    with contextlib.ExitStack() as stack:
        started = stack.enter_context(workers_for(files, jobs)) if is_local else None
        from monitor.cli.terminal import study_of

        study = study_of(files, options, out)
        yield study, started or stack.enter_context(study.workers(jobs, scheduler))
