"""Rows of cells from delimited text."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from monitor import input_caps
from monitor.files import Unreadable
from monitor.files.parse.dates import is_numbered_date, is_written_date
from monitor.files.parse.numbers import is_number

_SEPARATORS = "\t;|, "
_SAMPLE_CHARACTERS = 200_000
_SAMPLE_ROWS = 150
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x3000: 0x20}


@dataclass(frozen=True)
class Rows:
    """A file's non-blank rows of trimmed cells, and the line on which each begins."""

    cells: list[tuple[str, ...]]
    lines: list[int]

    @staticmethod
    def of(rows: Iterable[tuple[int, Sequence[str]]]) -> "Rows":
        kept, lines, room = [], [], input_caps.FILE_CELLS
        for line, row in rows:
            if (room := room - len(row)) < 0:
                raise Unreadable(f"it has over {input_caps.FILE_CELLS:,} cells; split it")
            cells = tuple(map(str.strip, row))
            if text := "".join(cells):
                kept.append(cells if text.isascii() else tuple(map(_narrow, cells)))
                lines.append(line)
        return Rows(kept, lines)

    @staticmethod
    def numbered(rows: Iterable[Sequence[str]]) -> "Rows":
        return Rows.of(enumerate(rows, start=1))


def _narrow(cell: str) -> str:
    """A number or a date in full-width characters as ASCII. Other text stays as it is."""
    narrow = cell if cell.isascii() else cell.translate(_FULL_WIDTH)
    return narrow if narrow != cell and (is_number(narrow) or is_written_date(narrow)) else cell


def delimited_rows(text: str) -> tuple[str, Rows]:
    """The separator and the rows. It is the one that gives most rows a date and a number."""
    if declared := re.match(r'"?sep=(.)"?\r?\n', text, re.IGNORECASE):
        separator, text = declared[1], "\n" + text[declared.end() :]
    else:
        sample = text[:_SAMPLE_CHARACTERS]
        separator = max(_SEPARATORS, key=lambda candidate: _fit(sample, candidate))
    rows = rows_split_by(text, separator)
    if len(rows.cells) > 2 and not text.endswith(("\n", "\r")):
        before, last = rows.cells[-2:]
        lacking = (any(row[len(last) :]) for row in rows.cells if is_written_date(row[0]))
        if len(last) < len(before) and is_written_date(last[0]) and any(lacking):
            raise Unreadable("the file stops in the middle of this line", rows.lines[-1])
    return separator, rows


def rows_split_by(text: str, separator: str) -> Rows:
    try:
        return Rows.of(_records(text, separator))
    except (csv.Error, ValueError) as error:
        raise Unreadable(f"it is not a table ({error}); is a quote left open?") from None


def split_again(rows: Rows) -> Rows:
    """The rows, split anew if a spreadsheet left each whole line in its first column."""
    if not rows.cells or any(any(row[1:]) for row in rows.cells):
        return rows
    separator, split = delimited_rows("".join(f"{row[0]}\n" for row in rows.cells))
    return split if separator != " " and any(is_written_date(r[0]) for r in split.cells) else rows


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    line = 1
    for record in reader:
        if (last_line := reader.line_num) > line:
            later = [piece for cell in record for piece in cell.splitlines()[1:]]
            if any(map(is_written_date, separator.join(later).split(separator))):
                raise Unreadable("a quote opens here and swallows the next lines", line)
        yield line, record
        line = last_line + 1


def _fit(sample: str, separator: str) -> tuple[int, int]:
    dated = split = 0
    try:
        for _, record in itertools.islice(_records(sample, separator), _SAMPLE_ROWS):
            cells = [cell.strip() for cell in record[:12] + record[12:][-3:]]
            split += len(cells) > 1 and separator != " "
            dated += (
                len(cells) > 1
                and any(is_written_date(c) or is_numbered_date(c, named=True) for c in cells)
                and any(map(is_number, cells))
            )
    except (csv.Error, Unreadable):
        return max(dated, split), split  # reading it in full will say what is wrong
    # Spaces are also in dates, names and numbers, so they must win clearly.
    return dated // 2 + (dated == 1) if separator == " " else dated, split
