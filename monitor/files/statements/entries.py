"""The rows of a table of holdings, sorted into holdings, cash, totals and rows of no use."""

import datetime
import itertools
import math
import re
from dataclasses import dataclass, field

from monitor.files import ReadOptions
from monitor.files.column_names import plain
from monitor.files.parse.dates import is_written_date
from monitor.files.parse.numbers import is_number
from monitor.files.statements import terms
from monitor.files.statements.cells import CURRENCIES, currency_in, currency_named
from monitor.files.statements.columns import named_roles
from monitor.files.statements.positions import currency_of, holding_in, values_of
from monitor.files.statements.records import BadRow, Numbers, Record, column_marks
from monitor.files.statements.repeats import LOT, marked_lots, of_latest_day
from monitor.files.statements.sections import Section
from monitor.files.statements.statement import Holding, UnusedRow
from monitor.files.statements.vocabulary import TOTAL_LABELS, Role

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
_NO_QUANTITY = "it has no quantity"
_MOST_GROUPS = 200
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
    entries.date, records = of_latest_day(section, records, options.day_first)
    entries.earlier = len(section.rows) - len(records)
    lots = marked_lots(records)
    places: dict[int, int] = {}  # how many holdings come before each line
    for record in records:
        places[record.line] = len(entries.holdings)
        try:
            if id(record) in lots:
                entries.lots, entries.last_line = entries.lots + 1, record.line
            else:
                _add(entries, record, id(record) in tagged, options.day_first)
        except BadRow as bad:
            if not options.skip_bad_rows:
                raise
            entries.unused.append(_unused(record, bad.problem))
    _find_unmarked_totals(entries, places)
    return entries


def _find_unmarked_totals(entries: Entries, places: dict[int, int]) -> None:
    """A value with no quantity is a total if it is the sum of the holdings above or below it."""
    values = [each.base_value or each.value or 0.0 for each in entries.holdings]
    whole = sum(values) + sum(each.base_value or each.value for each in entries.cash)
    for row in entries.unused[:_MOST_GROUPS]:
        if row.label or not row.value or row.reason != _NO_QUANTITY:
            continue
        above, below = values[: places[row.line]], values[places[row.line] :]
        sums = [whole, *itertools.accumulate(above[::-1]), *itertools.accumulate(below)]
        if any(math.isclose(row.value, each, abs_tol=0.02) for each in sums):
            entries.unused.remove(row)
            entries.lots += 1


def _add(entries: Entries, record: Record, is_total: bool, day_first: bool | None) -> None:
    if _is_footnote(record, entries.last_line):
        return
    label, units = record.label, _units(record)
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
    if (
        (code := record.text(Role.CURRENCY))
        and record.section.currencies
        and not currency_named(code)
    ):
        raise BadRow("its currency is not a code such as EUR", record.line)
    if _PENDING.search(label) and units is None:
        entries.unused.append(_unused(record, "it has not settled", is_position=False))
    elif _is_cash(record, label, units) and (worth is not None or units is not None):
        entries.cash.append(_cash(record, units))
    elif units is None:
        is_coded = record.text(Role.SYMBOL) or record.text(Role.ISIN)
        if is_coded and terms.is_ticker(label) and record.text(Role.UNITS):
            raise BadRow("its quantity is not a number", record.line)
        alone = len(record.section.names) == 2 and terms.is_ticker(label)
        figures = is_coded and (alone or any(map(is_number, record.row)))
        if not (worth or (worth is None and figures)):
            return  # a heading or a footnote
        entries.unused.append(_unused(record, _NO_QUANTITY, is_position=bool(label)))
    elif not label or is_written_date(label) or LOT.fullmatch(label):
        _add_unnamed(entries, record, label, units)
    elif holding := holding_in(record, units, day_first):
        entries.holdings.append(holding)
    else:
        entries.unused.append(_unused(record, "it is an option whose terms are not given"))
    entries.last_line = record.line
    if (weight := record.number(Role.WEIGHT)) is not None:
        entries.weights.append(weight)


def _is_footnote(record: Record, last_line: int) -> bool:
    """Whether it is a label and a figure under the table, such as the account's number or value."""
    label, *figures = [cell for cell in record.row if cell] or [""]
    if len(figures) != 1 or record.text(Role.VALUE) or record.section.tagged:
        return False
    if plain(label) in TOTAL_LABELS or Role.ACCOUNT in named_roles([label]):
        return True
    is_apart = 0 < last_line < record.line - 1 and len(record.section.names) > 3
    is_words = re.search("[a-z] |:$", label) and not terms.spelled_option(label)
    return bool(is_apart and is_words and not _CASH.search(label))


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
    first = next(filter(None, record.row), "")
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
    label, stated = record.label, currency_of(record)
    coded = re.fullmatch("cash:([A-Z][A-Z0-9]{2,7})", label)
    named = coded[1] if coded else currency_in(label.replace("_", " "))
    named = (
        named
        or currency_in(record.text(Role.NAME))
        or currency_named(record.text(Role.LISTING_CURRENCY))
    )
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
    symbol, pending = record.text(Role.SYMBOL), _PENDING.search(record.label)
    codes = (
        symbol * terms.is_ticker(symbol),
        terms.spelled_option(symbol),
        *filter(terms.is_isin, record.row),
    )
    label = pending[0] if pending else next(filter(None, codes), "")
    value = record.number(Role.LOCAL_VALUE) or record.number(Role.VALUE)
    if value is None and pending:  # it may stand in the wrong column
        figures = [c for c in record.row if is_number(c) and c != record.text(Role.ACCOUNT)]
        value = record.numbers.read(figures[-1], record.line) if figures else None
    marked = None if record.text(Role.LOCAL_VALUE) else currency_in(record.section.name(Role.VALUE))
    return UnusedRow(record.line, label, value, marked or currency_of(record), reason, is_position)
