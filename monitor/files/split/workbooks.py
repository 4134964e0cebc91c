"""Rows from Excel and OpenDocument workbooks, through calamine."""

import io
import re
import zipfile

from monitor import input_caps
from monitor.files import NeedsOption, Unreadable
from monitor.files.parse.dates import is_written_date
from monitor.files.split.text_formats import Rows
from monitor.formatting import listed


def check_extent(archive: zipfile.ZipFile) -> None:
    """Refuse a vast sheet: calamine allocates every cell up to the last, filled or not."""
    for name in archive.namelist():
        if name.startswith("xl/worksheets/"):
            filled = re.findall(rb'<c r="([A-Z]{1,3})(\d{1,7})"[^>/]*>', archive.read(name))
            letters = max((column for column, _ in filled), key=lambda c: (len(c), c), default=b"")
            width = sum((c - 64) * 26**i for i, c in enumerate(reversed(letters)))
            if filled and width * int(filled[-1][1]) > input_caps.FILE_CELLS:
                raise Unreadable(f"a sheet spans over {input_caps.FILE_CELLS:,} cells; trim it")


def read_sheets(data: bytes, wanted: str | None) -> dict[str, Rows]:
    """The rows of the sheet asked for, or else of every sheet, by name."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if wanted is not None and wanted not in book.sheet_names:
            raise Unreadable(f'it has no sheet "{wanted}", but {listed(book.sheet_names)}')
        return {
            name: Rows.numbered(
                [*map(_cell, row)]
                for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            )
            for name in ([wanted] if wanted else book.sheet_names)
        }
    except CalamineError as error:
        raise Unreadable(f"it can't be read as a workbook: {error}") from None


def dated_sheet(sheets: dict[str, Rows]) -> tuple[str, Rows]:
    """The name and rows of the only sheet with dates."""
    names = [name for name, rows in sheets.items() if _dated(rows)]
    names = names or [name for name, rows in sheets.items() if rows.cells]
    if len(names) > 1:
        raise NeedsOption(f"the sheets {listed(names)} all have tables; pass --sheet")
    if not names:
        raise Unreadable("it is empty")
    return names[0], sheets[names[0]]


def _dated(rows: Rows) -> bool:
    return sum(any(map(is_written_date, row[:12])) for row in rows.cells[:200]) > 2


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    text = repr(value).removesuffix(".0")
    # A fourth decimal shows that the dot in 1.234 doesn't group thousands.
    return f"{text}0" if text[-4:-3] == "." else text
