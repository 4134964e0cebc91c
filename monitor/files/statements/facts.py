"""What a statement says outside its tables of holdings: its date, currency, cash and total."""

import datetime
import re
from collections.abc import Iterator
from dataclasses import dataclass

from monitor.files.column_names import plain
from monitor.files.parse.numbers import is_number
from monitor.files.statements.cells import CURRENCIES, currency_in, date_in, written_dates
from monitor.files.statements.columns import Row
from monitor.files.statements.entries import Amount
from monitor.files.statements.records import Numbers
from monitor.files.statements.sections import Section
from monitor.files.statements.statement import UnusedRow
from monitor.files.statements.vocabulary import TOTAL_LABELS, Role, words

# Best first.
_CASH = words("""
    endingcash totalcash cashbalance cash availcash cash&sweepvehicle cashandcashequivalents
    cash&cashequivalents barbestand kontostand soldeespèces liquidités saldo
""")
_BALANCES = {
    "interestaccruals": "Interest accruals",
    "dividendaccruals": "Dividend accruals",
    "marginbalance": "Margin balance",
    "shortbalance": "Short balance",
}
_FIGURES = words("currenttotal total value")
_NET_ASSETS = re.compile("netassetvalue|equitysummary")
_DATE_LABELS = (
    re.compile(
        r"(?i)as ?(?:of|at|on)|period|through|(?:to|report|statement|valuation) ?date|stichtag"
        r"|\b(?:stand|per|vom|au)\b|^dat(?:e|um)\W*$"
    ),
    re.compile(r"(?i)generated|download|created|erstellt"),
    re.compile(r"(?i)exported|printed|statement|positions|holdings"),
)
_LONGEST_LABEL = 200


@dataclass(frozen=True)
class _Fact:
    label: str
    cell: str
    line: int
    section: Section
    row: Row
    currency: str | None


class Facts:
    """The labelled cells of a sheet: each stands under its label, or to the right of it."""

    def __init__(self, sections: list[Section], taken: set[int], numbers: Numbers) -> None:
        """``taken`` are the lines that were read as holdings, cash or totals."""
        self._numbers, self._facts, self._texts = numbers, list[_Fact](), list[tuple[str, str]]()
        for section in sections:
            if section.subject == "trades" and section.tagged:
                continue
            is_table = section.subject != "other"
            is_ledger = section.date_column is not None and len(section.rows) > 1
            if not is_table and not section.tagged:
                self._texts += zip(section.names, [*section.names[1:], ""], strict=False)
            for row, line in zip(section.rows, section.lines, strict=True):
                filled = [cell for cell in row if cell]
                if filled and not (
                    is_table and (line in taken or len(filled) > 3 or section.tagged)
                ):
                    self._texts += zip(filled, [*filled[1:], ""], strict=True)
                    self._facts += _facts_in(section, row, line, not (is_table or is_ledger))

    def date(self, day_first: bool | None) -> tuple[datetime.date | None, str | None]:
        """The date that it is of; or else the text of one that can be read in two ways."""
        under = [(f.label, f.cell) for f in self._facts if f.label in ("todate", "dtasof")]
        for pattern in _DATE_LABELS:
            texts = [
                label if written_dates(label) else beside
                for label, beside in [*under, *self._texts]
                if len(label) < _LONGEST_LABEL and pattern.search(label)
            ]
            if texts := [text for text in texts if written_dates(text)]:
                candidates = texts[: len(under) or 1]
                date = max(filter(None, (date_in(t, day_first) for t in candidates)), default=None)
                return date, None if date else written_dates(texts[0])[-1]
        return None, None

    def mentions(self, pattern: str) -> bool:
        return any(re.search(pattern, t) for t, _ in self._texts if len(t) < _LONGEST_LABEL)

    def currency(self) -> str | None:
        for fact in self._facts:
            title = plain(fact.section.title)
            of_account = title == "accountinformation" or _NET_ASSETS.match(title)
            labels = ("basecurrency", "curdef", "accountcurrency", *["currency"] * bool(of_account))
            if fact.label in labels and fact.cell in CURRENCIES:
                return fact.cell
        return None

    def cash(self) -> tuple[list[Amount], float | None]:
        """The balances by currency, and their sum in the statement's currency if that is given."""
        for label in _CASH:
            if facts := self._labelled(label):
                named = [f for f in facts if not re.search("(?i)base.*summary", " ".join(f.row))]
                summed = self._amounts([f for f in facts if f not in named])
                in_base = sum(each.value for each in summed) if summed else None
                return self._amounts(named) or summed, in_base
        return [], None

    def total(self) -> Amount | None:
        for label in ("total", *TOTAL_LABELS):
            amounts = self._amounts(self._labelled(label, of_net_assets=label == "total"))
            if amounts and len({each.currency for each in amounts}) == 1:
                value = sum(each.value for each in amounts)
                return Amount(value, amounts[0].currency, line=amounts[0].line)
        return None

    def balances(self) -> list[UnusedRow]:
        """Accruals and the like, which are in the total and are neither cash nor a holding."""
        return [
            UnusedRow(each.line, shown, each.value, each.currency, "it is not a holding", False)
            for label, shown in _BALANCES.items()
            for each in self._amounts(self._labelled(label, of_net_assets="accruals" in label))
            if each.value
        ]

    def _labelled(self, label: str, of_net_assets: bool = False) -> list[_Fact]:
        """The numbers with a label, of the latest day and from the first table that has any."""
        found = [f for f in self._facts if f.label == label and is_number(f.cell)]
        found = [f for f in found if not of_net_assets or _NET_ASSETS.match(plain(f.section.title))]
        found = [
            f for f in found if not f.section.tagged or f.section.title == found[0].section.title
        ]
        days = [date_in(f.section.cell(f.row, Role.AS_OF), None) for f in found]
        latest = max(filter(None, days), default=None)
        current = [f for f, day in zip(found, days, strict=True) if day == latest]
        distinct = {(f.section.cell(f.row, Role.ACCOUNT), f.currency, f.cell): f for f in current}
        return current if current and current[0].section.tagged else list(distinct.values())

    def _amounts(self, facts: list[_Fact]) -> list[Amount]:
        read = [(self._numbers.read(fact.cell, fact.line), fact) for fact in facts]
        return [Amount(x, fact.currency, line=fact.line) for x, fact in read if x is not None]


def _facts_in(section: Section, row: Row, line: int, under_names: bool) -> Iterator[_Fact]:
    code = next((cell for cell in row if cell in CURRENCIES), None)

    def fact(label: str, cell: str) -> _Fact:
        currency = currency_in(f"{label} {cell}") or code
        return _Fact(plain(label), cell, line, section, row, currency)

    names = section.names if under_names else ()
    pairs = [(name, cell) for name, cell in zip(names, row, strict=False) if name and cell]
    columns = {plain(name): cell for name, cell in pairs}
    label, *rest = [columns["name"]] if "name" in columns else [cell for cell in row if cell]
    figure = next((columns[name] for name in _FIGURES if name in columns), None)
    if beside := figure or next(filter(is_number, rest), None) or next(iter(rest), None):
        yield fact(label, beside)
    elif ":" in label:
        yield fact(*map(str.strip, label.split(":", 1)))
    # In a table with a row for each asset class, a column called Total is not the account's.
    yield from (fact(name, cell) for name, cell in pairs if "assetclass" not in columns)
