"""Which of the rows above a table name its columns, and which only describe them."""

import re
from collections.abc import Sequence

from monitor.files import headers
from monitor.files.dates import is_written_date
from monitor.files.numbers import is_missing

_NEAR_ROWS = 8
_FAR_ROWS = 30
_MONEY_NAME = re.compile(r"(?i)\b(dollar|euro|yen|pound|sterling|franc|kron[ae]|yuan|peso)s?\b")

Row = Sequence[str]


def cell_of(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def others(row: Row, column: int) -> list[str]:
    return [cell for i, cell in enumerate(row) if cell and i != column]


def heading_of(titles: Sequence[Row], column: int) -> tuple[Row | None, Row | None]:
    """The columns' names, and their symbols if in another row. ``column`` is that of the dates."""

    def preference(i: int) -> tuple[bool, bool, int]:
        label = cell_of(near[i], column)
        return headers.symbol_rank(label) == 0, headers.is_date(label), i

    near, far = ([r for r in titles[-n:] if others(r, column)] for n in (_NEAR_ROWS, _FAR_ROWS))
    if not near:
        return None, None
    at = max(range(len(near)), key=preference)
    dated = [i for i, row in enumerate(near) if headers.is_date(cell_of(row, column))]
    fields = [
        i
        for i, row in enumerate(near)
        if _is_fields(row, column) and (abs(i - at) <= 1 or (i in dated and _repeats(row, column)))
    ]
    if not fields:
        whole = len(others(near[at], column)) >= len(others(near[-1], column))
        return _naming(near[at if whole else (dated or [-1])[-1]], far, column), None
    names = near[fields[-1]]
    below = [row for row in near[fields[-1] + 1 :][:1] if not _is_units(row, column)]
    beside = below + near[: fields[-1]][-1:]
    owners = _telling_apart(names, [*beside, *far[::-1]], column) or _owners(names, beside, column)
    return (_spread(names, len(owners)), _spread(owners, len(names))) if owners else (names, None)


def _is_fields(row: Row, column: int) -> bool:
    cells = others(row, column)
    ranks = [rank for cell in cells if (rank := headers.close_rank(cell)) is not None]
    if not ranks or min(ranks) <= headers.STRONG:
        return bool(ranks)
    labelled = headers.symbol_rank(cell_of(row, column)) == 0
    return not labelled and 2 * sum(map(headers.is_field, cells)) >= len(cells)


def _repeats(row: Row, column: int) -> bool:
    cells = others(row, column)
    return len(set(map(headers.plain, cells))) < len(cells)


def _is_dates(row: Row, column: int) -> bool:
    return all(is_written_date(c) or is_written_date(c.split()[0]) for c in others(row, column))


def _is_currencies(row: Row, column: int) -> bool:
    return all(map(headers.is_currency, others(row, column)))


def _is_units(row: Row, column: int) -> bool:
    units = all(headers.is_currency(cell) or is_missing(cell) for cell in others(row, column))
    return units and not cell_of(row, column)


def _describes(row: Row, column: int) -> bool:
    return headers.is_attribute(cell_of(row, column)) or _is_dates(row, column)


def _naming(likeliest: Row, rows: Sequence[Row], column: int) -> Row | None:
    """The row of symbols, which may have rows of units, sources and dates below it."""
    label, cells = cell_of(likeliest, column), others(likeliest, column)
    if headers.symbol_rank(label) == 0 or any(map(headers.is_field, cells)):
        return likeliest
    filled = [i for i, cell in enumerate(likeliest) if cell and i != column]
    able = [
        row
        for row in rows[: rows.index(likeliest)]
        if len({cell_of(row, i) for i in filled} - {""}) == len(filled)
        and not _describes(row, column)
    ]
    named = [row for row in able if headers.symbol_rank(cell_of(row, column)) is not None]
    bare = [row for row in able if not cell_of(row, column)]
    if _describes(likeliest, column):
        last_resort = None if _is_dates(likeliest, column) else likeliest
        return next(iter(named[::-1] + bare + able), last_resort)
    if len(set(cells)) == 1 < len(cells):
        return next(iter(named[::-1] + bare + ([] if headers.is_date(label) else able)), likeliest)
    coded = [row for row in bare if all(headers.is_code(row[i]) for i in filled)]
    if _is_currencies(likeliest, column):
        # Under "US dollar", USD is the symbol; and one cell above one currency may be a title.
        above = named[::-1] + bare if len(filled) > 1 else coded
        return next((row for row in above if not _MONEY_NAME.search(" ".join(row))), likeliest)
    unexplained = label and not headers.is_date(label) and headers.symbol_rank(label) is None
    return coded[0] if coded and unexplained and rows.index(likeliest) > 1 else likeliest


def _telling_apart(names: Row, rows: Sequence[Row], column: int) -> Row | None:
    """Where the name of a close repeats, the row that gives each a different owner."""
    closes = {i: name for i, name in enumerate(names) if headers.close_rank(name) is not None}
    if len(set(closes.values())) == len(closes):
        return None

    def tells(row: Row) -> bool:
        owners = _spread(row, len(names))
        pairs = {(owners[i], name) for i, name in closes.items() if owners[i]}
        return len(pairs) == len(closes) and not _is_dates(row, column)

    def doubt(row: Row) -> tuple[bool, bool]:
        labelled = headers.symbol_rank(cell_of(row, column)) == 0
        return not labelled, _describes(row, column) or _is_currencies(row, column)

    return min(filter(tells, rows), key=doubt, default=None)


def _owners(names: Row, beside: Sequence[Row], column: int) -> Row | None:
    """The row next to the fields that says whose they are."""
    count = len(others(names, column))
    for row in beside:
        label, cells = cell_of(row, column), others(row, column)
        one = not label and len(set(cells)) == 1 and len(cells) == count > 1
        several = _repeats(names, column) or len(cells) > count
        if headers.symbol_rank(label) == 0 or one or (several and not is_missing(cells[0])):
            return row
    return None


def _spread(row: Row, width: int) -> list[str]:
    """A merged cell has its text in its first column only."""
    cells = [cell_of(row, i) for i in range(max(width, len(row)))]
    for i in range(1, len(cells)):
        cells[i] = cells[i] or cells[i - 1]
    return cells
