"""A file's sheets as sections, if it may be a statement. Of a price file only a sample is split."""

import csv
import re
from dataclasses import dataclass

from monitor.files import Unreadable
from monitor.files.split import json_documents, markup
from monitor.files.split.any_format import Content
from monitor.files.split.text_formats import Rows, rows_split_by
from monitor.files.statements.columns import Row, named_roles, names_quantities
from monitor.files.statements.sections import Section, sections_of

_SEPARATORS = ",;\t|"
_SAMPLE_CHARACTERS = 50_000  # from each end
_SAMPLE_ROWS = 500
_LONGEST_HEADER = 8_000
_NUMBER_CELL = re.compile(r'[,;\t|]"?-?\d[\d.]*"?(?:[,;\t|]|$)')
_TAGGED_HEADER = re.compile(r'[^,;\t|]+([,;\t|])"?Header"?\1')


@dataclass(frozen=True)
class Sheet:
    """A worksheet, or the whole of a text file."""

    sections: list[Section]
    usual_mark: str | None = None  # the decimal mark, where the numbers themselves don't tell
    ends_mid_line: bool = False
    is_markup: bool = False  # whose closing tag shows that it is whole


def sheets_of(content: Content) -> list[Sheet]:
    """Empty if the file has no table of holdings or of trades."""
    if content.sheets is not None:
        sheets = [_worksheet(rows) for rows in content.sheets.values()]
        if not any(sheets):
            return []
        rows = content.sheets.values()
        return [sheet or Sheet(sections_of(r)) for sheet, r in zip(sheets, rows, strict=True)]
    if markup.is_markup(content.text):
        return [Sheet(sections_of(markup.markup_rows(content.text)), ".", is_markup=True)]
    sheet = None if json_documents.is_json(content.text) else _text(content.text)
    return [sheet] if sheet else []


def _worksheet(rows: Rows) -> Sheet | None:
    if not any(any(row[1:]) for row in rows.cells):
        return _text("".join(f"{row[0]}\n" for row in rows.cells))
    sample = Rows(rows.cells[:_SAMPLE_ROWS], rows.lines[:_SAMPLE_ROWS])
    if any(map(names_quantities, sample.cells)) and _is_of_an_account(sections_of(sample)):
        return Sheet(sections) if _is_of_an_account(sections := sections_of(rows)) else None
    return None


def _text(text: str, may_be_wrapped: bool = True) -> Sheet | None:
    sample = text
    if len(text) > 2 * _SAMPLE_CHARACTERS:
        head, tail = text[:_SAMPLE_CHARACTERS], text[-_SAMPLE_CHARACTERS:]
        sample = "\n".join(head.splitlines()[:-1] + tail.splitlines()[1:])
    lines = [
        x for x in sample.splitlines() if len(x) < _LONGEST_HEADER and not _NUMBER_CELL.search(x)
    ]
    split = [
        (s, _cells(line, s)) for line in lines[:_SAMPLE_ROWS] for s in _SEPARATORS if s in line
    ]
    headers = [(len(named_roles(row)), s) for s, row in split if names_quantities(row)]
    tagged = [(0, match[1]) for line in lines[:3] if (match := _TAGGED_HEADER.match(line))]
    if not (headers or tagged):
        return _unwrapped(text, split) if may_be_wrapped else None
    separator = max(headers + tagged)[1]
    try:
        sections = sections_of(rows_split_by(sample, separator))
        if not tagged and not _is_of_an_account(sections):
            return None
    except Unreadable:  # such as an open quote, which matters only if this is a statement
        if not _is_of_an_account(sections_of(rows_split_by(sample.replace('"', ""), separator))):
            return None
        sample = ""
    if sample is not text:
        sections = sections_of(rows_split_by(text, separator))
        if not tagged and not _is_of_an_account(sections):
            return None
    last = text[max(text.rfind("\n"), text.rfind("\r")) + 1 :]
    if last.count('"') % 2 and text.count('"') % 2:
        raise Unreadable("it stops inside a quote, so it has been cut short; download it again")
    return Sheet(sections, "." if separator == "," else None, ends_mid_line=bool(last.strip()))


def _unwrapped(text: str, split: list[tuple[str, Row]]) -> Sheet | None:
    """The sheet, if a spreadsheet left each whole line in its first column."""
    for outer, row in split:
        if not any(row[1:]) and any(names_quantities(_cells(row[0], s)) for s in _SEPARATORS):
            lines = (outer.join(cells).rstrip(outer) for cells in rows_split_by(text, outer).cells)
            return _text("".join(f"{line}\n" for line in lines), may_be_wrapped=False)
    return None


def _cells(line: str, separator: str) -> Row:
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), None) or [""]
    return [cell.strip() for cell in cells]


def _is_of_an_account(sections: list[Section]) -> bool:
    subjects = [section.subject for section in sections]
    return "holdings" in subjects or ("trades" in subjects and "prices" not in subjects)
