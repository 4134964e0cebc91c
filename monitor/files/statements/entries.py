"""The rows of a table of holdings, sorted into holdings, cash, totals and rows of no use."""

import datetime
import itertools
import math
import re
from dataclasses import dataclass, field

from monitor.files import NeedsOption, ReadOptions
from monitor.files.parse.dates import is_written_date
from monitor.files.parse.numbers import is_number
from monitor.files.statements import terms
from monitor.files.statements.cells import CURRENCIES, currency_in, date_in
from monitor.files.statements.positions import currency_of, holding_in, values_of
from monitor.files.statements.records import BadRow, Numbers, Record, column_marks
from monitor.files.statements.sections import Section
from monitor.files.statements.statement import Holding, UnusedRow
from monitor.files.statements.vocabulary import IDENTITY_ROLES, Role

_TOTALS = r"(?:sub-?)?tota(?:ls?|al|le|lt)|summ[ae]|sum|gesamt\w*|合计|合計"
_TOTAL = re.compile(rf"(?i)^(?:{_TOTALS})\b|\b(?:{_TOTALS}):?$")
_ONLY_TOTAL = re.compile(rf"(?i)(?:(?:grand|account|overall|portfolio) )?(?:{_TOTALS}):?")
_CASH = re.compile(
    r"(?i)\bcash\b|money (?:market|accounts?)|\bsweep|bank deposit|core position|\bus dollars?\b"
    r"|barbestand|guthaben|liquidit|verrechnungskonto|espèces|efectivo|contant|likvid|kontant"
    r"|margin (?:balance|debit|loan)"
)
_PENDING = re.compile(
    r"(?i)\b(?:pending(?: activity)?|unsettled|accru\w+|receivables?|payables?)\b"
)
_LOT = re.compile(r"(?i)(?:tax ?)?lots?(?: \d+)?")
_LONGEST_RUN = 5_000


@dataclass(frozen=True)
class Amount:
    """A balance of cash or a total, in ``currency`` and, if the file says, in the statement's."""

    value: float
    currency: str | None
    base_value: float | None = None
    line: int = 0


@dataclass
class Entries:
    """What one table holds."""

    section: Section
    holdings: list[Holding] = field(default_factory=list)
    cash: list[Amount] = field(default_factory=list)
    totals: list[Amount] = field(default_factory=list)
    unused: list[UnusedRow] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)
    date: datetime.date | None = None
    lots: int = 0  # rows that repeat a part of another
    earlier: int = 0  # rows of days before its date
    last_line: int = 0  # of a holding, a lot or cash


def entries_of(
    section: Section,
    numbers: Numbers,
    securities: dict[str, dict[Role, str]],
    options: ReadOptions,
) -> Entries:
    entries, marks, records = Entries(section), column_marks(section), []
    for row, line in zip(section.rows, section.lines, strict=True):
        key = section.cell(row, Role.IDENTIFIER) or section.cell(row, Role.SYMBOL)
        records.append(Record(section, row, line, numbers, marks, securities.get(key, {})))
    tagged = {id(records[i]) for i in section.totals}
    records = _of_latest_day(records, entries, options.day_first)
    lots = _marked_lots(records)
    for record in records:
        try:
            if id(record) in lots:
                entries.lots, entries.last_line = entries.lots + 1, record.line
            else:
                _add(entries, record, id(record) in tagged, options.day_first)
        except BadRow as bad:
            if not options.skip_bad_rows:
                raise
            entries.unused.append(_unused(record, bad.problem))
    return entries


def _of_latest_day(records: list[Record], entries: Entries, day_first: bool | None) -> list[Record]:
    """Where rows say which day they are of, those of each account's last."""
    section = entries.section
    column = section.roles.get(Role.AS_OF)
    if column is None and (len(section.days) == 1 or Role.COST not in section.roles):
        column = section.date_column
    if column is None:
        return records
    cells = [record.row[column] if column < len(record.row) else "" for record in records]
    days = {cell: date_in(cell, day_first) for cell in set(cells)}
    dated = [(days[cell], r.text(Role.ACCOUNT), r) for cell, r in zip(cells, records, strict=True)]
    if len(section.days) > 1 and not all(
        days.get(cell, True) for cell in section.days if cell[0].isdigit()
    ):
        raise NeedsOption("its dates could be read in two ways; pass --day-first or --month-first")
    latest = {account: day for day, account in sorted((d, a) for d, a, _ in dated if d)}
    kept = [record for day, account, record in dated if day in (None, latest.get(account))]
    entries.date, entries.earlier = max(latest.values(), default=None), len(records) - len(kept)
    return kept


def _marked_lots(records: list[Record]) -> set[int]:
    """The rows that a column shows to be lots of a holding which has a row of its own."""
    lots: set[int] = set()
    whole = {_identity(r) for r in records if not _LOT.fullmatch(r.text(Role.DETAIL))}
    lots.update(
        id(r) for r in records if _LOT.fullmatch(r.text(Role.DETAIL)) and _identity(r) in whole
    )
    for _, group in itertools.groupby(records, key=_identity):
        run = list(group)
        dated = [r for r in run if is_written_date(r.text(Role.ACQUIRED))]
        if dated and len(run) == len(dated) + 1:
            sizes = {id(r): r.numbers.read(r.text(Role.UNITS), r.line) or 0 for r in run}
            if math.isclose(
                2 * sum(sizes[id(r)] for r in dated), sum(sizes.values()), abs_tol=2e-3
            ):
                lots.update(map(id, dated))
    return lots


def _identity(record: Record) -> tuple[str, str]:
    return record.text(Role.ACCOUNT), next(filter(None, map(record.text, IDENTITY_ROLES)), "")


def _add(entries: Entries, record: Record, is_total: bool, day_first: bool | None) -> None:
    label, units = _identity(record)[1], _units(record)
    currency = currency_of(record)
    value, base_value = values_of(record, currency)
    worth = value if base_value is None else base_value
    if is_total or _is_total(record, label, units, entries.holdings):
        if worth is not None and _CASH.search(label) and not entries.cash and not is_total:
            entries.unused.append(_unused(record, "it is a total of cash", is_position=False))
        elif worth is not None:
            entries.totals.append(Amount(worth, currency, base_value, record.line))
        return
    width = max(len(record.section.names), 1 + max(record.section.roles.values(), default=0))
    if units is not None and any(record.row[width:]):
        raise BadRow("it has more fields than the header", record.line)
    if _PENDING.search(label) and units is None:
        entries.unused.append(_unused(record, "it has not settled", is_position=False))
    elif _is_cash(record, label, units) and (worth is not None or units is not None):
        entries.cash.append(_cash(record, units))
    elif units is None:
        has_figures = any(map(is_number, record.row[1:])) and label
        if worth or (worth is None and has_figures and terms.is_ticker(label)):
            entries.unused.append(_unused(record, "it has no quantity", is_position=bool(label)))
        elif not record.has_others or worth == 0:
            return
        elif terms.is_ticker(label) and record.text(Role.UNITS):
            raise BadRow("its quantity is not a number", record.line)
        else:
            return
    elif not label or is_written_date(label) or _LOT.fullmatch(label):
        _add_unnamed(entries, record, label, units)
    elif holding := holding_in(record, units, day_first):
        entries.holdings.append(holding)
    else:
        entries.unused.append(_unused(record, "it is an option whose terms are not given"))
    entries.last_line = record.line
    if (weight := record.number(Role.WEIGHT)) is not None:
        entries.weights.append(weight)


def _add_unnamed(entries: Entries, record: Record, label: str, units: float) -> None:
    """A quantity with no name: a lot of the holding above, a subtotal, or of no use."""
    price, above = record.number(Role.PRICE), entries.holdings[-1] if entries.holdings else None
    is_dated = bool(label) or any(map(is_written_date, record.row))
    is_part = (
        above and abs(units) <= abs(above.units) and (is_dated or price == above.price is not None)
    )
    if is_part or (price is None and _sums_last(entries.holdings, units)):
        entries.lots += 1
    else:
        entries.unused.append(_unused(record, "it names no security"))


def _units(record: Record) -> float | None:
    units, short = record.number(Role.UNITS), record.number(Role.SHORT_UNITS)
    pledged = record.number(Role.PLEDGED_UNITS)
    return (units or 0) + (pledged or 0) - abs(short or 0) if short or pledged else units


def _is_total(record: Record, label: str, units: float | None, above: list[Holding]) -> bool:
    """Companies and funds have Total in their names too, but a quantity of their own."""
    first = next(filter(None, record.row))
    if units is None:
        return bool(
            _TOTAL.search(label) or _TOTAL.search(first) or _TOTAL.search(record.text(Role.NAME))
        )
    if record.number(Role.PRICE) is None and any(map(_ONLY_TOTAL.fullmatch, (label, first))):
        return label != "SUM" or _sums_last(above, units)
    named = (
        _TOTAL.search(label)
        or _ONLY_TOTAL.fullmatch(first)
        or _ONLY_TOTAL.fullmatch(record.text(Role.NAME))
    )
    return bool(named) and _sums_last(above, units)


def _sums_last(holdings: list[Holding], units: float) -> bool:
    sums = itertools.accumulate(each.units for each in reversed(holdings[-_LONGEST_RUN:]))
    return any(math.isclose(total, units, abs_tol=1e-3) for total in sums)


def _is_cash(record: Record, label: str, units: float | None) -> bool:
    """CASH and USD are tickers too, and Cash is a type of account that holds shares."""
    name, asset_class = record.text(Role.NAME), record.text(Role.ASSET_CLASS)
    price, symbol = record.number(Role.PRICE), record.text(Role.SYMBOL)
    worded = _CASH.search(f"{label} {name}") or label.startswith("CASH_")
    if units is None:
        typed = _CASH.search(asset_class) or (not label and _CASH.search(" ".join(record.row)))
        return bool(worded or typed or label in CURRENCIES or label.endswith("**"))
    if re.match(r"(?i)(?:cash|forex|currency|fx)(?!.*(?:money|equiv|invest|deriv))", asset_class):
        return price in (None, 1, 100) or label[:3] in CURRENCIES
    is_security = (symbol or record.text(Role.ISIN)) and not _CASH.search(symbol.replace("_", " "))
    if label in CURRENCIES or label.startswith("cash:"):
        return price in (None, 1) or bool(worded)
    return bool(worded) and not is_security and price in (None, 1)


def _cash(record: Record, units: float | None) -> Amount:
    label, stated = _identity(record)[1], currency_of(record)
    named = label[5:] if label.startswith("cash:") else currency_in(label.replace("_", " "))
    named = named or currency_in(record.text(Role.NAME)) or record.text(Role.LISTING_CURRENCY)
    own = record.text(Role.CURRENCY) and not record.text(Role.LISTING_CURRENCY)
    currency = stated if own and label not in CURRENCIES else named or stated
    value, base_value = values_of(record, currency)
    if units is not None and value is not None and currency != stated and abs(units - value) > 1:
        value, base_value = units, value
    value = units if value is None else value
    if value is None:  # it is given only in the statement's currency
        return Amount(base_value or 0.0, stated, base_value, record.line)
    return Amount(value, currency, base_value, record.line)


def _unused(record: Record, reason: str, is_position: bool = True) -> UnusedRow:
    """Its label is kept only if it is a known word or a security's code, and so no one's name."""
    symbol, pending = record.text(Role.SYMBOL), _PENDING.search(_identity(record)[1])
    codes = (symbol * terms.is_ticker(symbol), *filter(terms.is_isin, record.row))
    label = pending[0] if pending else next(filter(None, codes), "")
    value = record.number(Role.LOCAL_VALUE) or record.number(Role.VALUE)
    if value is None and pending:  # it may stand in the wrong column
        figures = [c for c in record.row if is_number(c) and c != record.text(Role.ACCOUNT)]
        value = record.numbers.read(figures[-1], record.line) if figures else None
    marked = None if record.text(Role.LOCAL_VALUE) else currency_in(record.section.name(Role.VALUE))
    return UnusedRow(record.line, label, value, marked or currency_of(record), reason, is_position)
