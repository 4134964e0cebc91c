"""Files as submissions: closes, positions or corporate actions, told apart by their headers."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from monitor.config.schema import Config
from monitor.errors import InputError
from monitor.feed.messages import MESSAGES, Kind, Message, problem_with, submission_of
from monitor.feed.submission import Rejection, Submission
from monitor.files import ReadOptions
from monitor.files.columns import Columns, read_columns
from monitor.files.prices import read_prices

_POSITION_COLUMNS = {"date", "symbol", "units", "portfolio"}
_ACTION_COLUMNS = {"date", "symbol", "split", "dividend"}
_LARGEST_RECORD_FILE = 64 * 2**20


@dataclass(frozen=True)
class FileContents:
    submission: Submission
    notes: tuple[str, ...]


def read_file(path: Path, options: ReadOptions, config: Config | None = None) -> FileContents:
    """Raises ``InputError``."""
    if records := _records(path, options, config):
        return records
    reading = read_prices(path, options)
    skipped = [
        Rejection(reason="invalid", detail=text, source=path.name) for text in reading.skipped
    ]
    return FileContents(Submission(reading.closes, rejected=skipped), reading.notes)


def _records(path: Path, options: ReadOptions, config: Config | None) -> FileContents | None:
    try:
        if path.stat().st_size > _LARGEST_RECORD_FILE:
            return None
        columns = read_columns(path, dataclasses.replace(options, column=None))
    except (InputError, OSError):
        return None  # the price reader will say what is wrong
    names = {name.lower() for name in columns.names}
    if {"date", "symbol", "units"} <= names <= _POSITION_COLUMNS:
        kind: Kind = "positions"
        rows = _positions(path, columns, config)
    elif {"date", "symbol"} < names <= _ACTION_COLUMNS:
        kind, rows = "actions", _actions(columns)
    else:
        return None
    messages: list[Message] = []
    for row, fields in rows:
        try:
            messages.append(MESSAGES[kind].model_validate(fields))
        except ValidationError as error:
            problem = problem_with(error, MESSAGES[kind])
            raise InputError(f"{path.name}, line {columns.line(row)}: {problem}") from None
    return FileContents(submission_of(messages), (f"read as {kind}",))


def _positions(
    path: Path, columns: Columns, config: Config | None
) -> Iterator[tuple[int, dict[str, object]]]:
    """The rows of one portfolio and date are its whole book. ``cash:EUR`` is a balance."""
    dates, symbols, units = columns.dates("date"), columns.texts("symbol"), columns.numbers("units")
    if columns.has("portfolio"):
        portfolios = columns.texts("portfolio")
    elif config and len(config.portfolios) == 1:
        portfolios = [*config.portfolios] * len(symbols)
    else:
        raise InputError(f"{path.name} has positions, but no portfolio column to say whose")
    books: dict[tuple[str, str], tuple[int, dict[str, float]]] = {}
    for row, symbol in enumerate(symbols):
        _, amounts = books.setdefault((portfolios[row], str(dates[row])), (row, {}))
        if symbol in amounts:
            raise InputError(
                f"{path.name}, line {columns.line(row)}: {symbol} is there twice for {dates[row]}; "
                "give its total once"
            )
        amounts[symbol] = float(units[row])
    for (portfolio, date), (row, amounts) in books.items():
        cash = {s.removeprefix("cash:"): x for s, x in amounts.items() if s.startswith("cash:")}
        held = {s: x for s, x in amounts.items() if not s.startswith("cash:")}
        yield row, {"portfolio": portfolio, "date": date, "positions": held, "cash": cash or None}


def _actions(columns: Columns) -> Iterator[tuple[int, dict[str, object]]]:
    dates, symbols = columns.dates("date"), columns.texts("symbol")
    amounts = {k: columns.numbers(k).tolist() for k in ("split", "dividend") if columns.has(k)}
    for row, symbol in enumerate(symbols):
        given = {
            kind: values[row] for kind, values in amounts.items() if not math.isnan(values[row])
        }
        yield row, {"symbol": symbol, "date": str(dates[row]), **given}
