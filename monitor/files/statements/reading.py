"""The holdings and the cash in a broker's statement."""

import dataclasses
import datetime
import re
from pathlib import Path
from typing import Literal, TypeVar

from models.instruments.currencies import MINOR_UNITS
from monitor import input_caps
from monitor.errors import InputError
from monitor.files import NeedsOption, OptionError, ReadOptions, Unreadable
from monitor.files.split.any_format import Content
from monitor.files.statements import merging, reconciliation
from monitor.files.statements.cells import DOLLARS, currency_in, day_comes_first, written_dates
from monitor.files.statements.entries import Amount, Entries, entries_of
from monitor.files.statements.facts import Facts
from monitor.files.statements.file_names import shown_name
from monitor.files.statements.records import Numbers, securities_in
from monitor.files.statements.sections import holdings_among
from monitor.files.statements.sheets import Sheet, sheets_of
from monitor.files.statements.statement import Holding, Statement, UnusedRow
from monitor.files.statements.vocabulary import Role
from monitor.files.table import opened
from monitor.formatting import counted, listed

Priced = TypeVar("Priced", Holding, Amount, UnusedRow)
_NEW_YORK_TIME = r"\b(?:ET|EST|EDT)\b"


class StatementError(InputError):
    """A statement that can't be read safely. ``problem`` is the message without the file's name."""

    def __init__(self, path: Path, problem: str) -> None:
        super().__init__(shown_name(path) + problem)
        self.problem = problem


class StatementOptionError(StatementError, OptionError):
    """One whose message advises a reading option."""


def read_statement(path: Path, options: ReadOptions) -> Statement | None:
    """Read a statement, or return None if the file is none. Raises ``InputError``."""
    with opened(path, options) as content:
        return statement_in(content, path, options)


def statement_in(content: Content, path: Path, options: ReadOptions) -> Statement | None:
    """The same for a file that is open already."""
    try:
        sheets = sheets_of(content)
        if not sheets or _is_wanted_for_closes(sheets, options):
            return None
        return _statement(sheets, content, options)
    except Unreadable as error:
        kind = StatementOptionError if isinstance(error, NeedsOption) else StatementError
        raise kind(path, str(error)) from None


def _is_wanted_for_closes(sheets: list[Sheet], options: ReadOptions) -> bool:
    """Whether it is one dated table, in which the user has named the column of closes."""
    tables = [each for sheet in sheets for each in sheet.sections if each.subject != "other"]
    names = {name.casefold() for table in tables for name in table.names if name}
    is_named = (options.column or "").casefold() in names
    return is_named and len(tables) == 1 and tables[0].date_column is not None


def _statement(sheets: list[Sheet], content: Content, options: ReadOptions) -> Statement:
    sections = [section for sheet in sheets for section in sheet.sections]
    whole = dataclasses.replace(sheets[0], sections=sections)
    numbers, securities = Numbers(whole, options), securities_in(sections)
    options = dataclasses.replace(options, day_first=_day_first(whole, options))
    by_sheet = [
        [entries_of(each, numbers, securities, options) for each in holdings_among(sheet.sections)]
        for sheet in sheets
    ]
    tables, repeats = merging.without_repeats(by_sheet)
    if not tables:
        raise _no_holdings(whole)
    taken = {line for table in tables for line in table.section.lines if line <= table.last_line}
    taken.update(total.line for table in tables for total in table.totals)
    facts = Facts(sections, taken, numbers)
    cash, cash_in_base = ([c for t in tables for c in t.cash], None)
    if not cash:
        cash, cash_in_base = facts.cash()
    currency, dollars, guess = _currencies(tables, cash, facts)
    for table in tables:
        table.holdings = [_in_currency(each, currency, dollars) for each in table.holdings]
        table.totals = [_in_currency(each, currency, dollars) for each in table.totals]
    rates = reconciliation.Rates(tables, currency)
    holdings = merging.merged(each for table in tables for each in table.holdings)
    holdings = [dataclasses.replace(each, base_value=rates.in_base(each)) for each in holdings]
    cash = [_in_currency(each, currency, dollars) for each in cash]
    if not any(table.cash for table in tables):
        cash = _less_money_funds(cash, holdings)
    unused = [each for table in tables for each in table.unused] + facts.balances()
    unused = [_in_currency(each, currency, dollars) for each in unused]
    counted_cash = cash if cash_in_base is None else [Amount(cash_in_base, currency)]
    result = reconciliation.reconcile(tables, facts.total(), counted_cash, unused, rates)
    if not options.skip_bad_rows:
        reconciliation.refuse_if_cut_short(sheets[-1], tables, result)
    _check(holdings, cash, content)
    date, warnings = _date(tables, facts, options)
    warnings += [*map(_not_used, unused), *[result.note] * result.is_warning]
    held = tuple(each for each in holdings if each.units)
    notes = [f"read as a statement of {counted(len(held), 'holding')}", *content.notes]
    notes += [result.note] * (not result.is_warning) + _passed_over(tables, repeats, holdings)
    if guess:
        notes.append(f"{'$' if guess == 'dollars' else 'its cash'} is taken to be {dollars}")
    notes += warnings
    return Statement(
        date, held, _by_currency(cash), currency, (*notes,), (*warnings,), (*unused,), guess
    )


def _no_holdings(sheet: Sheet) -> Unreadable:
    if any(section.subject == "trades" for section in sheet.sections):
        return Unreadable(
            "it lists trades, and no holdings; export the account's positions instead"
        )
    return Unreadable("it has no table of holdings; export the account's open positions")


def _check(holdings: list[Holding], cash: list[Amount], content: Content) -> None:
    if not holdings and not cash:
        raise Unreadable("it has a header for holdings, and none under it")
    if len(holdings) > input_caps.INSTRUMENTS:
        raise Unreadable(f"it has over {input_caps.INSTRUMENTS:,} holdings; split it")
    if content.code_page and not all(each.symbol.isascii() for each in holdings):
        raise NeedsOption(
            "it is not UTF-8, and a security's name depends on the code page; if that is right, "
            f"pass --encoding {content.code_page}"
        )


def _day_first(sheet: Sheet, options: ReadOptions) -> bool | None:
    """As the user says, as other dates show, or month first beside a time in New York."""
    if options.day_first is not None:
        return options.day_first
    cells = [c for s in sheet.sections for row in (s.names, *s.rows[:500]) for c in row]
    dated = [(cell, dates) for cell in cells if (dates := written_dates(cell))]
    shown = day_comes_first(date for _, dates in dated for date in dates)
    american = any(re.search(_NEW_YORK_TIME, cell) for cell, _ in dated)
    return False if shown is None and american else shown


def _date(
    tables: list[Entries], facts: Facts, options: ReadOptions
) -> tuple[datetime.date | None, list[str]]:
    if dates := [table.date for table in tables if table.date]:
        return max(dates), []
    date, unclear = facts.date(options.day_first)
    problem = f"its date {unclear} can be read in two ways; pass --day-first or --month-first"
    return date, [problem] if unclear else []


def _currencies(
    tables: list[Entries], cash: list[Amount], facts: Facts
) -> tuple[str | None, str, Literal["dollars", "unmarked"] | None]:
    """The statement's currency, the one that $ stands for, and whether that is a guess."""
    holdings = [each for table in tables for each in table.holdings]
    headers = [currency_in(table.section.name(Role.VALUE)) for table in tables]
    marks = ({each.currency for each in holdings} | {each.currency for each in cash}) - {None}
    marks = {MINOR_UNITS.get(str(mark), str(mark)) for mark in marks}
    at_par = [h.currency for h in holdings if h.value and h.value == h.base_value]
    if any(each.base_value for each in holdings):  # those that were not converted needed no rate
        rest = {each.currency for each in holdings if each.base_value is None}
        at_par += rest if len(rest) == 1 else ()
    # A balance in euros doesn't say that the holdings beside it are in euros.
    named = marks - {DOLLARS} if any(h.currency for h in holdings) or not holdings else set()
    only = next(iter(named)) if len(named) == 1 else None
    if only and DOLLARS in marks and not only.endswith("D"):
        only = None
    stated = facts.currency() or next((h for h in (*headers, *at_par) if h and h != DOLLARS), only)
    if stated and (stated.endswith("D") or DOLLARS not in marks):
        return stated, stated if stated.endswith("D") else "USD", None
    if DOLLARS in marks or DOLLARS in headers:
        if facts.mentions(r"\b(?:Sydney|AE[SD]T)\b"):
            return stated or "AUD", "AUD", None
        return stated or "USD", "USD", None if facts.mentions(_NEW_YORK_TIME) else "dollars"
    return None, "USD", "unmarked" if any(each.currency is None for each in cash) else None


def _in_currency(each: Priced, currency: str | None, dollars: str) -> Priced:
    return dataclasses.replace(
        each, currency=dollars if each.currency == DOLLARS else each.currency or currency
    )


def _less_money_funds(cash: list[Amount], holdings: list[Holding]) -> list[Amount]:
    """Balances from a summary, without one that only repeats a money fund among the holdings."""
    funds = {round(each.units, 2) for each in holdings if each.kind == "money-fund"}
    return [each for each in cash if round(each.value, 2) not in funds]


def _by_currency(cash: list[Amount]) -> dict[str, float]:
    sums: dict[str, float] = {}
    for each in cash:
        currency = each.currency or "USD"
        sums[currency] = float(f"{sums.get(currency, 0) + each.value:.15g}")
    return {currency: amount for currency, amount in sums.items() if amount}


def _not_used(row: UnusedRow) -> str:
    worth = "no stated value" if row.value is None else f"{row.value:,.2f} {row.currency or ''}"
    label = f"{row.label}, " if row.label else ""
    return f"line {row.line} ({label}{worth.strip()}) is not counted: {row.reason}"


def _passed_over(tables: list[Entries], repeats: int, holdings: list[Holding]) -> list[str]:
    counts = {
        "of lots or subtotals, which other rows include": sum(table.lots for table in tables),
        "of earlier days": sum(table.earlier for table in tables),
    }
    notes = [f"passed over {counted(n, 'row')} {what}" for what, n in counts.items() if n]
    if repeats:
        notes.append(f"passed over {counted(repeats, 'table')} of the same holdings")
    if closed := [each.symbol for each in holdings if not each.units]:
        notes.append(f"no units are held of {listed(closed)}")
    return notes
