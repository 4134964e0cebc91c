"""Numbers, with either decimal mark, grouped digits and currency signs."""

import collections
import functools
import itertools
import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from models.numerics.arrays import Floats

_MISSING = re.compile(
    r"|\.+|[-\u2013\u2014]+|#?n[/.]?[ad]\.?(?: .*)?|nan|null|none|nil|<na>|\\n|#nv|k\.a\.",
    re.IGNORECASE,
)
_MONEY = r"(?:[A-Z]{0,2}[$€£¥₹₩₺₽₦₪]|[A-Z]{3}|kr\.?|zł|Rs\.?|Fr\.?)"
_DECORATED = re.compile(
    rf"(\()?([-+]?) ?(?:{_MONEY} ?)?([-+]?)([\d.,](?:[\d.,' ]*\d)?[.,]?)((?:[eE][-+]?\d+)?)"
    rf"(?: ?{_MONEY})?(-?)(?(1)\))"
)
_SPELLINGS = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
_THOUSANDS = {".": ",", ",": "."}  # by decimal mark
_GROUPED = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d\d\d?)*[{other}' ]\d{{3}})(\{mark}\d*)?")
    for mark, other in _THOUSANDS.items()
}
# Lines of bare digits, which need only their marks changed, and then any one line.
_PLAIN_LINES = {
    mark: re.compile(
        rf"((?:-?(?:\d{{1,30}}|[1-9]\d?\d?(?:\{other}\d{{3}}){{1,9}})(?:\{mark}\d{{1,99}}|)\n){{0,999}})"
        r"(.*)\n",
        re.ASCII,
    )
    for mark, other in _THOUSANDS.items()
}
_FITS_BOTH_MARKS = re.compile(r"[^.,]*|[1-9][0-9]{0,2}[.,][0-9]{3}")
_THIRTY_SECONDS = re.compile(r"\d{2,3}['\u2019](?:[0-2]\d|3[01])[0-35-8]")
_VOTES = 200


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def number(cell: str, mark: str) -> float | None:
    """The finite number in a cell written with that decimal mark, or None."""
    if len(cell) > 400 or not (decorated := _DECORATED.fullmatch(cell.translate(_SPELLINGS))):
        return None
    bracket, sign, inner_sign, digits, exponent, last_sign = decorated.groups()
    if not (parts := _GROUPED[mark].fullmatch(digits)) or digits == mark:
        return None
    whole, fraction = re.sub(r"\D", "", parts[1]), (parts[2] or "")[1:]
    size = float(f"{whole or 0}.{fraction}{exponent}")
    negative = bracket or "-" in (sign, inner_sign, last_sign)
    return (-size if negative else size) if math.isfinite(size) else None


def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_ambiguous(cell: str) -> bool:
    if "." not in cell and "," not in cell:
        return False
    dot, comma = number(cell, "."), number(cell, ",")
    return dot is not None and comma is not None and dot != comma


def may_be_32nds(cells: Iterable[str]) -> bool:
    """Whether all are like a bond's ``110'165``: points, 32nds, and a digit for part of one."""
    return all(_THIRTY_SECONDS.fullmatch(cell) for cell in cells if not is_missing(cell))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark, by a vote of the cells that can be read in only one way."""
    telling = itertools.filterfalse(_FITS_BOTH_MARKS.fullmatch, cells)
    readings = ((number(cell, "."), number(cell, ",")) for cell in telling)
    votes = (
        "," if dot is None else "." for dot, comma in readings if (dot is None) ^ (comma is None)
    )
    counts = collections.Counter(itertools.islice(votes, _VOTES))
    return counts.most_common(1)[0][0] if counts else None


def read_numbers(cells: Sequence[str], mark: str) -> tuple[Floats, list[int]]:
    """The cells' numbers, NaN where there is none; and the rows that are bad, not just blank."""

    @functools.cache
    def spelt(cell: str) -> str:
        value = number(cell, mark)
        return "nan" if value is None else repr(value)

    def for_python(lines: re.Match[str]) -> str:
        return f"{lines[1].replace(_THOUSANDS[mark], '').replace(mark, '.')}{spelt(lines[2])}\n"

    text = "\n".join([*cells, ""])
    if text.count("\n") > len(cells):  # a cell of several lines is no number
        text = "".join("\n" if "\n" in cell else f"{cell}\n" for cell in cells)
    values = np.array(_PLAIN_LINES[mark].sub(for_python, text).split(), dtype=float)
    unread, is_blank = np.flatnonzero(np.isnan(values)).tolist(), functools.cache(is_missing)
    return values, [row for row in unread if not is_blank(cells[row])]
