"""Commands that test forecasts against what happened."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from monitor.cli.options import AsJson, Computing, Files, Holding, Horizon, Reading, format_of
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.backtest.inputs import ForecastRecord

RowsFile = Annotated[Path | None, Option(help="Write the forecast rows: CSV or Parquet.")]
_COMPARED = "default,t-copula,filtered-historical,historical,ewma,variance-covariance"


def backtest(
    files: Files,
    holding: Holding,
    reading: Reading,
    computing: Computing,
    horizon: Horizon = 1,
    out: RowsFile = None,
    as_json: AsJson = False,
) -> None:
    """Walk a model forward through price files, as the daemon would, and test its forecasts."""
    from monitor.cli import findings, terminal
    from monitor.cli.computing import workers_for

    terminal.check_writable(out, holding.config, *files)
    with workers_for(files, holding, computing) as workers:
        from models.backtest.battery import verdict
        from monitor.cli.studies import study_of, walked

        study = study_of(files, holding, reading)
        [record] = walked([study], workers, horizon)
    results = record.backtests()
    unit = "periods" if horizon > 1 else "weeks" if holding.weekly else "days"
    _write_rows(study.name, [record], out, horizon)
    if as_json:
        document = {"model": study.model, "verdict": verdict(results, unit), "backtests": results}
        terminal.print_json(document)
    else:
        span = f", {record.as_of[1]} to {record.as_of[-1]}" if record.pnl.size else ""
        periods = "weeks" if holding.weekly else "days"
        periods = f"periods of {horizon} {periods}" if horizon > 1 else periods
        title = f"{record.model}: {record.pnl.size:,} {periods} scored{span}"
        findings.show_backtests(
            title, results, verdict(results, unit), record if horizon == 1 else None
        )


def compare(
    files: Files,
    holding: Holding,
    reading: Reading,
    computing: Computing,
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
    import re

    from monitor.backtest import comparison
    from monitor.cli import findings, terminal
    from monitor.cli.computing import configuration, workers_for
    from monitor.cli.inputs import model_settings
    from monitor.cli.studies import spec_of, study_of, walked

    terminal.check_writable(out, holding.config, *files)
    config = configuration(holding)
    own = config.portfolios[holding.portfolio].model_names if config and holding.portfolio else ()
    named = [name for text in models or () for name in re.split(r",(?![^(]*\))", text)]
    rivals = named or (own if len(own) > 1 else (*own, *_COMPARED.split(",")))
    names = dict.fromkeys(name.strip() for name in (holding.model, *rivals) if name)
    if len(names) < 2:
        raise InputError("a comparison needs two models, as in --models default,historical")
    specs = {name: spec_of(name, holding, config, lenient=True) for name in names}
    for key in model_settings(holding.settings or ()):
        if not any(key in spec.settings for spec in specs.values()):
            raise InputError(f'none of these models has the setting "{key}"')
    study = study_of(files, dataclasses.replace(holding, model=None, settings=None), reading)
    if study.timeline.dates.size < 2:
        raise InputError("there is no day to score after the first forecast")
    studies = [dataclasses.replace(study, model=name, spec=spec) for name, spec in specs.items()]
    with workers_for(files, holding, computing) as workers:
        records = walked(studies, workers)
    _write_rows(study.name, records, out)
    (terminal.print_json if as_json else findings.show_comparison)(comparison.compare(records))


def score(
    file: Annotated[Path, Argument(metavar="FILE", help="With date,pnl,var[,es][,pit].")],
    level: Annotated[str, Option(metavar="L", help="Of its VaR, such as 0.99.")],
    reading: Reading,
    model: Annotated[str | None, Option(help="Whose rows, if it has several models'.")] = None,
    portfolio: Annotated[str | None, Option(help="Likewise.")] = None,
    as_json: AsJson = False,
) -> None:
    """Backtest forecasts made anywhere. VaR and ES are positive losses, on the P&L's own row."""
    from models.backtest import battery
    from monitor.cli import findings, terminal
    from monitor.config.parsing import levels_of
    from monitor.files.scored import read_scored

    if len(levels := levels_of(level, "--level")) > 1:
        raise InputError("--level takes one level")
    read = read_scored(file, reading.options(), levels[0], {"portfolio": portfolio, "model": model})
    for note in read.notes:
        terminal.remark(f"{file.name}: {note}")
    result = battery.backtest(read.pnl, read.var, levels[0], read.es, read.pit)
    verdict = battery.verdict([result])
    if as_json:
        terminal.print_json({**vars(result), "verdict": verdict})
    else:
        title = f"{file.name}: {read.pnl.size:,} days, {read.dates[0]} to {read.dates[-1]}"
        findings.show_backtests(title, [result], verdict)


def _write_rows(
    portfolio: str, records: "list[ForecastRecord]", out: Path | None, horizon: int = 1
) -> None:
    if out:
        import pandas as pd

        from monitor.cli.terminal import write
        from monitor.exports.frames import forecasts_frame, render

        rows = pd.concat([forecasts_frame(portfolio, each) for each in records], ignore_index=True)
        write(render(rows.assign(horizon=horizon) if horizon > 1 else rows, format_of(out)), out)
