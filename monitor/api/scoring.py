"""Backtesting a file of forecasts that were made anywhere."""

from pathlib import Path

from models.backtest import battery
from models.backtest.results import Backtest, Verdict
from monitor.api.reading import read_options
from monitor.api.study import FileOptions, Remark
from monitor.config.parsing import levels_of
from monitor.errors import InputError
from monitor.files.scored import Scored, read_scored


def score_file(
    path: Path,
    level: float | str,
    chosen: dict[str, str | None],
    options: FileOptions,
    remark: Remark,
) -> tuple[Scored, Backtest, Verdict]:
    """The rows of the ``chosen`` portfolio and model, their backtests, and the verdict on those."""
    if len(levels := levels_of(level, "--level")) > 1:
        raise InputError("--level takes one level")
    rows = read_scored(path, read_options(options), levels[0], chosen)
    for note in rows.notes:
        remark(f"{path.name}: {note}")
    result = battery.backtest(rows.pnl, rows.var, levels[0], rows.es, rows.pit)
    return rows, result, battery.verdict([result])
