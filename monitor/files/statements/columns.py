"""The roles of a table's columns, from their names and, where two roles share one, their cells."""

from collections.abc import Sequence

from monitor.files.column_names import plain
from monitor.files.parse.numbers import is_missing, is_number
from monitor.files.statements.cells import currency_in
from monitor.files.statements.vocabulary import (
    IDENTITY_ROLES,
    NUMBER_ROLES,
    VAGUE_UNITS,
    Role,
    roles_named,
)

Row = Sequence[str]
_MOST_COLUMNS = 400
_SAMPLE_ROWS = 50


def named_roles(row: Row) -> set[Role]:
    """The roles that a row names if it is a header. A row with a number in it is none."""
    if len(row) > _MOST_COLUMNS or any(cell.replace(".", "", 1).isdecimal() for cell in row):
        return set()
    roles = {role for cell in row for role, _ in roles_named(cell)}
    return set() if roles and any(map(is_number, row)) else roles


def names_quantities(row: Row) -> bool:
    """Whether it is a header with one column for what a thing is, and another for how many."""
    roles = named_roles(row)
    named = sum(bool(roles_named(cell)) for cell in row) if roles else 0
    return named > 1 and Role.UNITS in roles and not roles.isdisjoint(IDENTITY_ROLES)


def roles_of(names: Row, rows: Sequence[Row]) -> dict[Role, int]:
    """The column of each role. A column has one role, and the better name wins."""
    found: dict[Role, int] = {}
    claims = [(role, rank, i) for i, name in enumerate(names) for role, rank in roles_named(name)]
    for role in sorted({role for role, _, _ in claims}, key=_order):
        ranked = sorted((rank, i) for each, rank, i in claims if each is role)
        free = [i for _, i in ranked if i not in found.values()]
        fitting = [i for i in free if _fits(role, names[i], _filled(rows, i))]
        if fitting:
            found[role] = next((i for i in fitting if _filled(rows, i)), fitting[0])
    for role in (Role.LOCAL_VALUE, Role.VALUE, Role.PRICE):
        _pair_with_currency(found, role, names, rows)
    return found


def _order(role: Role) -> tuple[bool, int]:
    return role not in NUMBER_ROLES, list(Role).index(role)


def _filled(rows: Sequence[Row], column: int) -> list[str]:
    cells = (row[column] for row in rows[:_SAMPLE_ROWS] if column < len(row))
    return [cell for cell in cells if not is_missing(cell)]


def _fits(role: Role, name: str, cells: list[str]) -> bool:
    """Whether the cells bear out a name that could mean something else."""
    if role is Role.SYMBOL and plain(name) == "code":  # also heads a broker's footnotes
        return bool(cells)
    if role not in NUMBER_ROLES or (len(roles_named(name)) == 1 and plain(name) not in VAGUE_UNITS):
        return True
    if role is Role.UNITS and plain(name) == "amount" and any(map(currency_in, (name, *cells))):
        return False
    return 2 * sum(is_number(c) or is_number(c.split()[0]) for c in cells) > len(cells)


def _pair_with_currency(
    found: dict[Role, int], role: Role, names: Row, rows: Sequence[Row]
) -> None:
    """Sort out an amount and its currency that stand side by side under one name."""
    if (column := found.get(role)) is None:
        return
    for other in (column + 1, column - 1):
        if other < 0 or any(names[other : other + 1]):
            continue
        for codes, amounts in ((column, other), (other, column)):
            cells = _filled(rows, codes)
            if any(currency_in(cell) == cell for cell in cells) and not any(map(is_number, cells)):
                found[role] = amounts
                found.setdefault(Role.CURRENCY, codes)
                return
