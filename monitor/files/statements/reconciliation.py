"""Setting what was read against the statement's own total, and telling if the file is cut short."""

from dataclasses import dataclass

from models.instruments.currencies import MINOR_UNITS
from monitor.files import NeedsOption
from monitor.files.statements.entries import Amount, Entries
from monitor.files.statements.sheets import Sheet
from monitor.files.statements.statement import Holding, UnusedRow
from monitor.files.statements.vocabulary import Role

_ADVICE = "so it seems cut short; download it again, or take it as it is with --skip-bad-rows"
_WHOLE_WEIGHT = 90.0


@dataclass(frozen=True)
class Reconciliation:
    """``differs`` if the rows are known not to make the whole."""

    note: str
    is_warning: bool = False
    differs: bool = False


class Rates:
    """Exchange rates into the statement's currency, as its rows imply them."""

    def __init__(self, tables: list[Entries], currency: str | None) -> None:
        self._rates: dict[str | None, float] = {}
        for table in tables:
            amounts: list[Holding | Amount] = [*table.holdings, *table.cash]
            for each in amounts:
                if each.value and each.base_value:
                    self._rates[each.currency] = each.base_value / each.value
            for own, converted in zip(table.totals, table.totals[1:], strict=False):
                if _restates(own, converted) and own.value:
                    self._rates[own.currency] = converted.value / own.value
        self._rates |= {None: 1.0, currency: 1.0}
        self._rates |= {minor: 0.01 for minor, major in MINOR_UNITS.items() if major == currency}

    def in_base(self, each: Holding | Amount | UnusedRow) -> float | None:
        if not isinstance(each, UnusedRow) and each.base_value is not None:
            return each.base_value
        rate = self._rates.get(each.currency)
        return None if rate is None or each.value is None else each.value * rate


def _restates(total: Amount, following: Amount) -> bool:
    return following.line == total.line + 1 and following.currency != total.currency


def reconcile(
    tables: list[Entries],
    stated: Amount | None,
    cash: list[Amount],
    unused: list[UnusedRow],
    rates: Rates,
) -> Reconciliation:
    """``stated`` is a total from outside the tables, which counts before those within them."""
    totals = [stated.value] if stated else _totals_within(tables, rates)
    if not totals:
        return _by_weights(tables)
    holdings = [holding for table in tables for holding in table.holdings]
    parts: list[Holding | Amount | UnusedRow] = [*holdings, *cash, *unused]
    if foreign := {p.currency for p in parts if p.value and rates.in_base(p) is None}:
        missing = ", ".join(sorted(map(str, foreign)))
        return Reconciliation(f"its total can't be checked, as it has no rate for {missing}", True)
    # A future's value may be its notional, its open profit or nothing, and be in the total or not.
    futures = sum(rates.in_base(each) or 0 for each in holdings if each.kind == "future")
    held = sum(rates.in_base(each) or 0 for each in holdings) - futures
    money, rest = (sum(rates.in_base(each) or 0 for each in group) for group in (cash, unused))
    readings = {
        held + futures: "the holdings, without the cash,",
        held: "the holdings, without the cash,",
        held + money + rest: "the holdings, the cash and the rows not used",
        held + money + futures: "the holdings and the cash",
        held + money: "the holdings and the cash",
    }
    for total in totals:
        amount = min(readings, key=lambda amount: abs(amount - total))
        if abs(amount - total) <= 0.01 * len(parts) + 1e-4 * abs(total):
            return Reconciliation(f"reconciled: {readings[amount]} match its total of {total:,.2f}")
    gap = totals[0] - held - money
    note = (
        f"does not reconcile: the holdings and the cash add up to {held + money:,.2f}, "
        f"which is {abs(gap):,.2f} {'less' if gap > 0 else 'more'} "
        f"than its total of {totals[0]:,.2f}"
    )
    return Reconciliation(note, True, differs=True)


def _totals_within(tables: list[Entries], rates: Rates) -> list[float]:
    """What the whole may be: each table's last total added up, the very last, or all added up."""
    totals = [[rates.in_base(each) or 0.0 for each in table.totals] for table in tables]
    if not (totals := [each for each in totals if each]):
        return []
    return [sum(each[-1] for each in totals), totals[-1][-1], sum(map(sum, totals))]


def _by_weights(tables: list[Entries]) -> Reconciliation:
    weight = sum(abs(weight) for table in tables for weight in table.weights)
    if 0 < weight < _WHOLE_WEIGHT and abs(weight - 1) > 0.1:
        note = (
            f"it states no total, and its weights add up to only {weight:.1f}%; are rows missing?"
        )
        return Reconciliation(note, True, differs=True)
    return Reconciliation("it states no total to reconcile with")


def refuse_if_cut_short(sheet: Sheet, tables: list[Entries], result: Reconciliation) -> None:
    """Raise if a file stops within its holdings, and shows that more was to come."""
    last = tables[-1]
    section = last.section
    if sheet.is_markup or section is not sheet.sections[-1]:
        return
    if not section.rows:
        raise NeedsOption(f"it stops after a header, {_ADVICE}")
    line, row = section.lines[-1], section.rows[-1] or [""]
    is_last = line == last.last_line
    if sheet.ends_mid_line and not (last.totals and last.totals[-1].line == line):
        widths = [len(each) for each in section.rows[:-1] if section.cell(each, Role.UNITS)]
        follows = line - 1 == last.last_line and (
            len(row) > 1 or " " not in row[0] or row[0].isupper()
        )
        if (is_last or follows) and len(row) < min([*widths, len(section.names)]):
            raise NeedsOption(f"it stops in the middle of this line, {_ADVICE}", line)
    if section.tagged and result.differs:  # each asset class has a total of its own
        raise NeedsOption(f"it stops at its holdings, {_ADVICE} ({result.note})", line)
    if not is_last or (last.totals and last.totals[-1].line > last.last_line):
        return
    if len(tables) > 1 and all(table.totals for table in tables[:-1]) and not last.totals:
        raise NeedsOption(f"its last table lacks the total that the others have, {_ADVICE}", line)
    if result.differs and not last.totals:
        raise NeedsOption(f"it stops among its holdings, {_ADVICE} ({result.note})", line)
