"""Tables as a workbook, a sheet each. Text is never read as a formula, a link or a number."""

import datetime
import io
from collections.abc import Sequence

import xlsxwriter

from monitor.reports.period.sections import Kind, Section

_TEXT_STAYS_TEXT = dict.fromkeys(
    ("strings_to_formulas", "strings_to_urls", "strings_to_numbers"), False
)
_FORMATS: dict[Kind, str] = {
    "text": "@",
    "words": "General",  # Excel shows a long cell of the text format as #####
    "date": "yyyy-mm-dd",
    "time": "yyyy-mm-dd hh:mm",
    "count": "#,##0",
    "number": "0.00",
    "money": "#,##0.00",
    "level": "0.0#%",
    "share": "0.00%",
}
_HEADER_ROW = 3


def workbook(sections: Sequence[Section]) -> bytes:
    file = io.BytesIO()
    options = {"in_memory": True, "remove_timezone": True, **_TEXT_STAYS_TEXT}
    with xlsxwriter.Workbook(file, options) as book:
        title = book.add_format({"bold": True, "font_size": 14})
        header = book.add_format({"bold": True, "bottom": 1, "text_wrap": True})
        styles = {
            kind: book.add_format(
                {"num_format": code, "text_wrap": kind == "words", "valign": "top"}
            )
            for kind, code in _FORMATS.items()
        }
        for section in sections:
            sheet = book.add_worksheet(section.title)
            sheet.write_string(0, 0, section.title, title)
            sheet.write_string(1, 0, section.note)
            sheet.freeze_panes(_HEADER_ROW + 1, 0)
            for column, (name, kind) in enumerate(section.columns.items()):
                sheet.set_column(column, column, 60 if kind == "words" else 17)
                sheet.write_string(_HEADER_ROW, column, name, header)
                for row, cells in enumerate(section.rows, start=_HEADER_ROW + 1):
                    # Not ``write``, which takes "{=...}" for a formula whatever the options.
                    if isinstance(cell := cells[column], str):
                        sheet.write_string(row, column, cell, styles[kind])
                    elif isinstance(cell, datetime.date):
                        sheet.write_datetime(row, column, cell, styles[kind])
                    elif cell is not None:
                        sheet.write_number(row, column, cell, styles[kind])
            if not section.rows:
                sheet.write_string(_HEADER_ROW + 1, 0, section.empty)
    return file.getvalue()
