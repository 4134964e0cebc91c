"""Files as submissions: closes, positions, corporate actions or P&L, told apart by header."""

import contextlib
import datetime
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from monitor.config.schema import Config
from monitor.feed.messages import MESSAGES, Kind, Message, PnlMessage, problem_with, submission_of
from monitor.feed.submission import Rejection, Submission
from monitor.files import NeedsOption, ReadOptions, Unreadable
from monitor.files.prices import closes_in
from monitor.files.table import Table, read_table
from monitor.formatting import counted

_POSITION_COLUMNS = {"date", "symbol", "units", "portfolio"}
_ACTION_COLUMNS = {"date", "symbol", "split", "dividend"}
_PNL_COLUMNS = {"date", "portfolio", "pnl"}
UNNAMED = "(unnamed)"

Record = tuple[int, dict[str, object]]  # a row, and the message that it makes


@dataclass(frozen=True)
class FileContents:
    submission: Submission
    notes: tuple[str, ...]


def read_file(
    path: Path, options: ReadOptions, config: Config | None = None, dry_run: bool = False
) -> FileContents:
    """Read a file of closes, positions, corporate actions or actual P&L. Raises ``InputError``.

    In a ``dry_run``, positions that name no portfolio are those of ``UNNAMED``.
    """
    portfolios = [UNNAMED] if dry_run else [*config.portfolios] if config else []
    with read_table(path, options) as table:
        names = {name.lower() for name in table.names if name}
        if {"date", "symbol", "units"} <= names <= _POSITION_COLUMNS:
            return _records(table, "positions", _positions(table, portfolios))
        if {"date", "symbol"} < names <= _ACTION_COLUMNS:
            return _records(table, "actions", _actions(table))
        if names == _PNL_COLUMNS:
            return _pnl(table)
        reading = closes_in(table)
    skipped = [Rejection(reason="invalid", detail=why, source=path.name) for why in reading.skipped]
    submission = Submission(reading.closes, rejected=skipped)
    submission.times = reading.times if np.nan_to_num(reading.times[:, 0]).any() else None
    with contextlib.suppress(OSError, ValueError):  # it has gone since, or has no sensible time
        submission.written = datetime.datetime.fromtimestamp(path.stat().st_mtime, datetime.UTC)
    return FileContents(submission, reading.notes)


def position_rows(submission: Submission) -> Iterator[tuple[datetime.date, str, str, float]]:
    """Its positions as a file would give them: date, portfolio, symbol and units."""
    for change in submission.changes:
        portfolio = "" if change.portfolio == UNNAMED else change.portfolio
        cash = {f"cash:{currency}": amount for currency, amount in change.book.cash.items()}
        for symbol, units in {**change.book.amounts, **cash}.items():
            yield change.date, portfolio, symbol, units


def _records(table: Table, kind: Kind, rows: Iterator[Record]) -> FileContents:
    messages: list[Message] = []
    for row, fields in rows:
        try:
            messages.append(MESSAGES[kind].model_validate(fields))
        except ValidationError as error:
            raise Unreadable(problem_with(error, MESSAGES[kind]), table.lines[row]) from None
    return FileContents(submission_of(messages), (f"read as {kind}",))


def _positions(table: Table, configured: list[str]) -> Iterator[Record]:
    """One message for each portfolio and date: its whole book. ``cash:EUR`` is a balance."""
    dates, symbols = table.dates(table.column("date")), table.texts(table.column("symbol"))
    units = table.numbers([table.column("units")])[:, 0]
    table.insist()
    if (column := table.find("portfolio")) is not None:
        portfolios = table.texts(column)
    elif len(configured) == 1:
        portfolios = configured * len(symbols)
    else:
        raise Unreadable("it has positions, but no portfolio column to say whose")
    books: dict[tuple[str, str], tuple[int, dict[str, float]]] = {}
    for row, symbol in enumerate(symbols):
        _, amounts = books.setdefault((portfolios[row], str(dates[row])), (row, {}))
        if symbol in amounts:
            problem = f"{symbol} is there twice for {dates[row]}; give its total once"
            raise Unreadable(problem, table.lines[row])
        amounts[symbol] = float(units[row])
    for (portfolio, date), (row, amounts) in books.items():
        cash = {s.removeprefix("cash:"): x for s, x in amounts.items() if s.startswith("cash:")}
        held = {s: x for s, x in amounts.items() if not s.startswith("cash:")}
        yield row, {"portfolio": portfolio, "date": date, "positions": held, "cash": cash or None}


def _actions(table: Table) -> Iterator[Record]:
    dates, symbols = table.dates(table.column("date")), table.texts(table.column("symbol"))
    kinds = [kind for kind in ("split", "dividend") if table.find(kind) is not None]
    amounts = table.numbers([table.column(kind) for kind in kinds]).tolist()
    table.insist()
    for row, symbol in enumerate(symbols):
        given = {k: x for k, x in zip(kinds, amounts[row], strict=True) if not math.isnan(x)}
        yield row, {"symbol": symbol, "date": str(dates[row]), **given}


def _pnl(table: Table) -> FileContents:
    """One figure for each portfolio and date. A row with an empty cell for it has none."""
    dates, names = table.dates(table.column("date")), table.texts(table.column("portfolio"))
    amounts = table.numbers([table.column("pnl")])[:, 0].tolist()
    read: dict[tuple[str, datetime.date], PnlMessage] = {}
    for row, (name, pnl) in enumerate(zip(names, amounts, strict=True)):
        if row in table.bad or math.isnan(pnl):
            continue
        try:
            sent = PnlMessage.model_validate(
                {"portfolio": name, "date": str(dates[row]), "pnl": pnl}
            )
        except ValidationError as error:
            table.bad[row] = problem_with(error, PnlMessage)
            continue
        if read.setdefault((sent.portfolio, sent.date), sent) != sent:
            problem = f"{name} has two figures for {sent.date}; give its total once"
            raise Unreadable(problem, table.lines[row])
    if not table.options.skip_bad_rows:
        table.insist("; --skip-bad-rows would take the rest", NeedsOption)
    skipped = [
        Rejection(
            reason="invalid", detail=f"line {table.lines[row]}: {why}", source=table.path.name
        )
        for row, why in sorted(table.bad.items())
    ]
    empty = sum(math.isnan(pnl) and row not in table.bad for row, pnl in enumerate(amounts))
    notes = ["read as actual P&L", *[f"no figure in {counted(empty, 'row')}"] * bool(empty)]
    return FileContents(submission_of(read.values(), skipped), (*notes, *table.notes))
