"""Commands that test forecasts against what happened."""

from pathlib import Path
from typing import Annotated

from typer import Option

from monitor.cli.options import AsJson, Files, Holding, Reading, format_of


def backtest(
    files: Files,
    holding: Holding,
    reading: Reading,
    out: Annotated[Path | None, Option(help="Write the forecast rows: CSV or Parquet.")] = None,
    as_json: AsJson = False,
) -> None:
    """Walk a model forward through price files, as the daemon would, and test its forecasts."""
    from models.backtest import coverage
    from monitor.cli import terminal, views
    from monitor.cli.studies import study_of
    from monitor.study import walk

    terminal.check_writable(out)
    study = study_of(files, holding, reading)
    with terminal.progress(study.model, study.timeline.dates.size) as done:
        record = walk(study, done)
    results = [
        coverage.backtest(record.pnl, record.var[:-1, i], level)
        for i, level in enumerate(study.levels)
    ]
    if out:
        from monitor.frames import forecasts_frame, render

        terminal.write(render(forecasts_frame(study.name, record), format_of(out)), out)
    if as_json:
        terminal.print_json(results)
    else:
        views.show_backtest(record, results)
