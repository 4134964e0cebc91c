"""Rows of cells from delimited text or JSON."""

import csv
import io
import itertools
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from monitor import input_caps
from monitor.files import Unreadable
from monitor.files.parse.dates import is_numbered_date, is_written_date
from monitor.files.parse.numbers import is_number

_SEPARATORS = "\t;|, "
_SAMPLE_CHARACTERS = 200_000
_SAMPLE_ROWS = 150


@dataclass(frozen=True)
class Rows:
    """A file's non-blank rows of trimmed cells, and the line on which each begins."""

    cells: list[list[str]]
    lines: list[int]

    @staticmethod
    def of(rows: Iterable[tuple[int, Sequence[str]]]) -> "Rows":
        kept, room = Rows([], []), input_caps.FILE_CELLS
        for line, row in rows:
            if (room := room - len(row)) < 0:
                raise Unreadable(f"it has over {input_caps.FILE_CELLS:,} cells; split it")
            if any(cells := list(map(str.strip, row))):
                kept.cells.append(cells)
                kept.lines.append(line)
        return kept

    @staticmethod
    def numbered(rows: Iterable[Sequence[str]]) -> "Rows":
        return Rows.of(enumerate(rows, start=1))


def delimited_rows(text: str) -> tuple[str, Rows]:
    """The separator and the rows. It is the one that gives most rows a date and a number."""
    if declared := re.match(r'"?sep=(.)"?\r?\n', text, re.IGNORECASE):
        separator, text = declared[1], "\n" + text[declared.end() :]
    else:
        sample = text[:_SAMPLE_CHARACTERS]
        separator = max(_SEPARATORS, key=lambda candidate: _fit(sample, candidate))
    try:
        rows = Rows.of(_records(text, separator))
    except (csv.Error, ValueError) as error:
        raise Unreadable(f"it is not a table ({error}); is a quote left open?") from None
    if len(rows.cells) > 2 and not text.endswith(("\n", "\r")):
        before, last = rows.cells[-2:]
        if len(last) < len(before) and is_written_date(last[0]):
            raise Unreadable("the file stops in the middle of this line", rows.lines[-1])
    return separator, rows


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
        if reader.line_num > line:
            later = [piece for cell in record for piece in cell.splitlines()[1:]]
            if any(map(is_written_date, separator.join(later).split(separator))):
                raise Unreadable("a quote opens here and swallows the next lines", line)
        yield line, record
        line = reader.line_num + 1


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


def is_json(text: str) -> bool:
    return re.match(r'\s*(\{\s*"|\[\s*[\[{])', text) is not None


def json_rows(text: str) -> Rows:
    """Rows from one record a line, or from an array of records, perhaps inside an object."""
    records = list(_documents(text))
    if len(records) == 1:
        inner = records[0][1]
        if isinstance(inner, dict):
            arrays = [x for x in inner.values() if isinstance(x, list) and x]
            inner = arrays[0] if len(arrays) == 1 else [inner]
        records = list(enumerate(inner, start=1))
    if all(isinstance(record, list) for _, record in records):
        return Rows.of((line, [*map(_cell, record)]) for line, record in records)
    for line, record in records:
        if not isinstance(record, dict):
            raise Unreadable("each record should be a JSON object", line)
    keys = list(dict.fromkeys(key for _, record in records for key in record))
    body = ((line, [_cell(record.get(key)) for key in keys]) for line, record in records)
    return Rows.of(itertools.chain([(0, keys)], body))


def _documents(text: str) -> Iterator[tuple[int, Any]]:
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    content, end, line = re.compile(r"\S"), 0, 1
    while found := content.search(text, end):
        start = found.start()
        line += text.count("\n", end, start)
        try:
            document, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            raise Unreadable(f"it is not JSON: {error.msg}", error.lineno) from None
        except RecursionError:
            raise Unreadable("it is nested too deeply", line) from None
        yield line, document
        line += text.count("\n", start, end)


def _cell(value: object) -> str:
    if isinstance(value, list | dict):
        return "(nested)"
    return "" if value is None else str(value)
