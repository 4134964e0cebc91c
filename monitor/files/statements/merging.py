"""Adding up a statement's tables, accounts and lots, so that nothing counts twice."""

import dataclasses
import math
from collections.abc import Iterable

from monitor.files import NeedsOption, Unreadable
from monitor.files.statements.entries import Entries
from monitor.files.statements.statement import Holding

_SUMMED = ("units", "value", "base_value")


def without_repeats(sheets: list[list[Entries]]) -> tuple[list[Entries], int]:
    """The tables that count, and how many only repeat others, as a list of lots does.

    Tables with one header on one sheet are accounts or asset classes, and add up.
    """
    groups: dict[tuple[int, tuple[str, ...]], list[Entries]] = {}
    for sheet, tables in enumerate(sheets):
        for table in tables:
            names = tuple(filter(None, table.section.names))
            groups.setdefault((sheet, () if table.section.tagged else names), []).append(table)
    sized = [(key[0], group, _units(group)) for key, group in groups.items()]
    kept: list[Entries] = []
    seen: dict[str, tuple[int, float]] = {}
    for sheet, group, units in sorted(sized, key=lambda each: -len(each[2])):
        shared = [symbol for symbol in units if symbol in seen]
        same = all(math.isclose(units[s], seen[s][1], abs_tol=1e-3) for s in shared)
        if units and same and len(shared) == len(units):
            continue
        if shared and seen[shared[0]][0] != sheet:
            raise NeedsOption("two sheets list some of the same securities; pass --sheet")
        if shared:
            problem = "two tables of different kinds list some of the same securities; remove one"
            raise Unreadable(problem, group[0].section.lines[0])
        kept += group
        seen |= {symbol: (sheet, amount) for symbol, amount in units.items()}
    tables = [table for each in sheets for table in each]
    counted = [table for table in tables if any(table is each for each in kept)]
    return counted, len(tables) - len(counted)


def _units(tables: list[Entries]) -> dict[str, float]:
    holdings = merged(holding for table in tables for holding in table.holdings)
    return {holding.symbol: holding.units for holding in holdings}


def merged(holdings: Iterable[Holding]) -> list[Holding]:
    """One for each symbol. Where two securities share one, the second gets a suffix."""
    found: dict[str, Holding] = {}
    # At one price, a symbol in another case or with a stray full stop is the same.
    keyed = [((each.symbol.casefold().rstrip("."), each.price), each) for each in holdings]
    spellings = {key: h.symbol for key, h in sorted(keyed, key=lambda k: k[1].symbol, reverse=True)}
    for key, holding in keyed:
        each = dataclasses.replace(holding, symbol=spellings[key])
        first = found.get(each.symbol)
        if first and (mark := _difference(first, each)):
            each = dataclasses.replace(each, symbol=f"{each.symbol[:50]}:{mark[:12]}")
        found[each.symbol] = _sum(found[each.symbol], each) if each.symbol in found else each
    return list(found.values())


def _difference(first: Holding, second: Holding) -> str | None:
    """The second's currency or identifier, if that shows it to be another security."""
    for key in ("currency", "isin", "identifier"):
        own: str | None = vars(second)[key]
        if own and vars(first)[key] not in (None, own):
            return own
    return None


def _sum(first: Holding, second: Holding) -> Holding:
    fields = {k: vars(second)[k] if x is None else x for k, x in vars(first).items()}
    for key in _SUMMED:
        parts = vars(first)[key], vars(second)[key]
        fields[key] = None if None in parts else float(f"{sum(parts):.15g}")
    return Holding(**fields)
