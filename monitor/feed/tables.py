"""Files as submissions: closes, statements, positions, actions or P&L, told apart by content."""

import contextlib
import datetime
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from monitor import input_caps
from monitor.config.schema import Config
from monitor.feed.messages import MESSAGES, Kind, Message, PnlMessage, problem_with, submission_of
from monitor.feed.placement import UNDATED, UNNAMED, Placement
from monitor.feed.statement_books import book_as_read, book_to_value
from monitor.feed.submission import Rejection, Submission
from monitor.files import NeedsOption, ReadOptions, Unreadable
from monitor.files.prices import closes_in
from monitor.files.statements.reading import StatementError, statement_in
from monitor.files.statements.statement import Statement
from monitor.files.table import Table, opened
from monitor.formatting import counted
from storage.books import BookChange

_POSITION_COLUMNS = {"date", "symbol", "units", "portfolio"}
_ACTION_COLUMNS = {"date", "symbol", "split", "dividend"}
_PNL_COLUMNS = {"date", "portfolio", "pnl"}

Record = tuple[int, dict[str, object]]  # a row, and the message that it makes


@dataclass(frozen=True)
class FileContents:
    """``warnings`` are a statement's, and are not among the ``notes``."""

    submission: Submission
    notes: tuple[str, ...]
    statement: Statement | None = None
    warnings: tuple[str, ...] = ()


def read_file(
    path: Path,
    options: ReadOptions,
    config: Config | None = None,
    placement: Placement | None = None,
) -> FileContents:
    """Read closes, a statement, positions, actions or actual P&L. Raises ``InputError``."""
    placement = placement or Placement()
    with opened(path, options) as content:
        if statement := statement_in(content, path, options):
            try:
                return _statement(statement, path, config, placement)
            except Unreadable as error:
                raise StatementError(path, str(error)) from None
        table = Table(path, options, content)
        names = {name.lower() for name in table.names if name}
        if {"symbol", "units"} < names <= _POSITION_COLUMNS:
            return _records(table, "positions", _positions(table, config, placement))
        if {"date", "symbol"} < names <= _ACTION_COLUMNS:
            return _records(table, "actions", _actions(table))
        if names == _PNL_COLUMNS:
            return _pnl(table)
        reading = closes_in(table)
    skipped = [Rejection(reason="invalid", detail=why, source=path.name) for why in reading.skipped]
    submission = Submission(reading.closes, rejected=skipped)
    submission.times = reading.times if (np.abs(reading.times[:, 0]) > 0).any() else None
    with contextlib.suppress(OSError, ValueError):  # it has gone since, or has no sensible time
        submission.written = datetime.datetime.fromtimestamp(path.stat().st_mtime, datetime.UTC)
    return FileContents(submission, reading.notes)


def position_rows(submission: Submission) -> Iterator[tuple[datetime.date | None, str, str, float]]:
    """Its positions as a file would give them: date, portfolio, symbol and units."""
    for change in submission.changes:
        portfolio = "" if change.portfolio == UNNAMED else change.portfolio
        cash = {f"cash:{currency}": amount for currency, amount in change.book.cash.items()}
        for symbol, units in {**change.book.amounts, **cash}.items():
            yield None if change.date == UNDATED else change.date, portfolio, symbol, units


def _statement(
    statement: Statement, path: Path, config: Config | None, placement: Placement
) -> FileContents:
    """One change, to the whole book and its cash. A dry run shows what would be left out too."""
    owner = placement.owner(path, config)
    if owner is None and placement.stores:
        raise placement.no_owner(config)
    date, dating = placement.day(statement.date, path, config)
    book = book_as_read(statement, config, date)
    notes = [note for note in statement.notes if note not in statement.warnings] + dating
    warnings = list(statement.warnings)
    if config and owner and owner in config.portfolios:
        valued, remarks, left_out = book_to_value(statement, config, owner, date)
        book = book if placement.purpose == "dry run" else valued
        notes, warnings = notes + remarks, warnings + left_out
    figures = [
        *book.amounts.values(),
        *book.cash.values(),
        *(x.value for x in book.stated.values()),
    ]
    if not all(abs(figure or 0) <= input_caps.LARGEST_NUMBER for figure in figures):
        raise Unreadable(f"it has a number above {input_caps.LARGEST_NUMBER:g}")
    if placement.purpose == "dry run":
        owner = placement.portfolio
    submission = Submission(changes=[BookChange(owner or UNNAMED, date, book)])
    return FileContents(submission, (*notes,), statement, (*warnings,))


def _records(table: Table, kind: Kind, rows: Iterator[Record]) -> FileContents:
    messages: list[Message] = []
    for row, fields in rows:
        try:
            messages.append(MESSAGES[kind].model_validate(fields))
        except ValidationError as error:
            raise Unreadable(problem_with(error, MESSAGES[kind]), table.lines[row]) from None
    return FileContents(submission_of(messages), (f"read as {kind}",))


def _positions(table: Table, config: Config | None, placement: Placement) -> Iterator[Record]:
    """One message for each portfolio and date: its whole book. ``cash:EUR`` is a balance."""
    symbols, is_dry = table.texts(table.column("symbol")), placement.purpose == "dry run"
    if (column := table.find("date")) is not None and any(table.columns[column]):
        dates = list(map(str, table.dates(column)))
    else:
        dates = [str(placement.day(None, table.path, config)[0])] * len(symbols)
    units = table.numbers([table.column("units")])[:, 0]
    table.insist()
    if (column := table.find("portfolio")) is not None and any(table.columns[column]):
        portfolios = table.texts(column)
    elif (
        owner := (placement.portfolio or UNNAMED) if is_dry else placement.owner(table.path, config)
    ):
        portfolios = [owner] * len(symbols)
    else:
        advice = "; pass --portfolio" * (placement.purpose == "import")
        raise Unreadable(f"it has positions, but no portfolio column to say whose{advice}")
    books: dict[tuple[str, str], tuple[int, dict[str, float]]] = {}
    for row, symbol in enumerate(symbols):
        _, amounts = books.setdefault((portfolios[row], dates[row]), (row, {}))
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
