"""Which of the rows above a table name its columns, and which only describe them."""

import re
from collections.abc import Sequence

from monitor.files import column_names
from monitor.files.parse.dates import is_written_date
from monitor.files.parse.numbers import is_missing

_NEAR_ROWS = 8
_FAR_ROWS = 30
_MONEY_NAME = re.compile(r"(?i)\b(dollar|euro|yen|pound|sterling|franc|kron[ae]|yuan|peso)s?\b")

Row = Sequence[str]


def cell_of(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def other_cells(row: Row, column: int) -> list[str]:
    return [cell for i, cell in enumerate(row) if cell and i != column]


def find_header(titles: Sequence[Row], column: int) -> tuple[Row | None, Row | None]:
    """The row of names and any separate row of symbols. ``column`` holds the dates."""

    def preference(i: int) -> tuple[bool, bool, int]:
        label = cell_of(near[i], column)
        return column_names.symbol_rank(label) == 0, column_names.is_date(label), i

    near = [row for row in titles[-_NEAR_ROWS:] if other_cells(row, column)]
    far = [row for row in titles[-_FAR_ROWS:] if other_cells(row, column)]
    if not near:
        return None, None
    at = max(range(len(near)), key=preference)
    dated = [i for i, row in enumerate(near) if column_names.is_date(cell_of(row, column))]
    fields = [
        i
        for i, row in enumerate(near)
        if _is_fields(row, column) and (abs(i - at) <= 1 or (i in dated and _repeats(row, column)))
    ]
    if not fields:
        whole = len(other_cells(near[at], column)) >= len(other_cells(near[-1], column))
        return _symbol_row(near[at if whole else (dated or [-1])[-1]], far, column), None
    names = near[fields[-1]]
    below = [row for row in near[fields[-1] + 1 :][:1] if not _is_units(row, column)]
    beside = below + near[: fields[-1]][-1:]
    owners = _telling_apart(names, [*beside, *far[::-1]], column) or _owners(names, beside, column)
    if not owners:
        return names, None
    return _unmerged(names, len(owners)), _unmerged(owners, len(names))


def _is_fields(row: Row, column: int) -> bool:
    cells = other_cells(row, column)
    ranks = [rank for cell in cells if (rank := column_names.close_rank(cell)) is not None]
    if not ranks or min(ranks) <= column_names.CLOSE_RANK:
        return bool(ranks)
    labelled = column_names.symbol_rank(cell_of(row, column)) == 0
    return not labelled and 2 * sum(map(column_names.is_field, cells)) >= len(cells)


def _repeats(row: Row, column: int) -> bool:
    cells = other_cells(row, column)
    return len(set(map(column_names.plain, cells))) < len(cells)


def _is_dates(row: Row, column: int) -> bool:
    cells = other_cells(row, column)
    return all(is_written_date(cell) or is_written_date(cell.split()[0]) for cell in cells)


def _is_currencies(row: Row, column: int) -> bool:
    return all(map(column_names.is_currency, other_cells(row, column)))


def _is_units(row: Row, column: int) -> bool:
    units = all(column_names.is_currency(c) or is_missing(c) for c in other_cells(row, column))
    return units and not cell_of(row, column)


def _describes(row: Row, column: int) -> bool:
    return column_names.is_attribute(cell_of(row, column)) or _is_dates(row, column)


def _symbol_row(likeliest: Row, rows: Sequence[Row], column: int) -> Row | None:
    """The row of symbols, which may have rows of units, sources and dates below it."""
    label, cells = cell_of(likeliest, column), other_cells(likeliest, column)
    rank, is_date = column_names.symbol_rank(label), column_names.is_date(label)
    if rank == 0 or any(map(column_names.is_field, cells)):
        return likeliest
    filled = [i for i, cell in enumerate(likeliest) if cell and i != column]
    able = [
        row
        for row in rows[: rows.index(likeliest)]
        if len({cell_of(row, i) for i in filled} - {""}) == len(filled)
        and not _describes(row, column)
    ]
    named = [row for row in able if column_names.symbol_rank(cell_of(row, column)) is not None]
    bare = [row for row in able if not cell_of(row, column)]
    if _describes(likeliest, column):
        last_resort = None if _is_dates(likeliest, column) else likeliest
        return next(iter(named[::-1] + bare + able), last_resort)
    if len(set(cells)) == 1 < len(cells):
        return next(iter(named[::-1] + bare + ([] if is_date else able)), likeliest)
    coded = [row for row in bare if all(column_names.is_code(row[i]) for i in filled)]
    if _is_currencies(likeliest, column):
        # Under "US dollar", USD is the symbol; and one cell above one currency may be a title.
        above = named[::-1] + bare if len(filled) > 1 else coded
        return next((row for row in above if not _MONEY_NAME.search(" ".join(row))), likeliest)
    unexplained = label and not is_date and rank is None
    return coded[0] if coded and unexplained and rows.index(likeliest) > 1 else likeliest


def _telling_apart(names: Row, rows: Sequence[Row], column: int) -> Row | None:
    """Where the name of a close repeats, the row that gives each a different owner."""
    closes = {i: name for i, name in enumerate(names) if column_names.close_rank(name) is not None}
    if len(set(closes.values())) == len(closes):
        return None

    def tells(row: Row) -> bool:
        owners = _unmerged(row, len(names))
        pairs = {(owners[i], name) for i, name in closes.items() if owners[i]}
        return len(pairs) == len(closes) and not _is_dates(row, column)

    def doubt(row: Row) -> tuple[bool, bool]:
        labelled = column_names.symbol_rank(cell_of(row, column)) == 0
        return not labelled, _describes(row, column) or _is_currencies(row, column)

    return min(filter(tells, rows), key=doubt, default=None)


def _owners(names: Row, beside: Sequence[Row], column: int) -> Row | None:
    """The row next to the fields that says whose they are."""
    count = len(other_cells(names, column))
    for row in beside:
        label, cells = cell_of(row, column), other_cells(row, column)
        one = not label and len(set(cells)) == 1 and len(cells) == count > 1
        several = _repeats(names, column) or len(cells) > count
        if column_names.symbol_rank(label) == 0 or one or (several and not is_missing(cells[0])):
            return row
    return None


def _unmerged(row: Row, width: int) -> list[str]:
    """The row with empty cells filled from the left, as merged cells are meant."""
    cells = [cell_of(row, i) for i in range(max(width, len(row)))]
    for i in range(1, len(cells)):
        cells[i] = cells[i] or cells[i - 1]
    return cells
