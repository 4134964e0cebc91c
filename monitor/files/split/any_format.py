"""Rows of cells from a file of any format, which is told by its content and not its name."""

import gzip
import io
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path

from monitor import input_caps
from monitor.files import ReadOptions, Unreadable
from monitor.files.decode import decode
from monitor.files.split import json_documents, text_formats, workbooks
from monitor.files.split.text_formats import Rows

_WORKBOOK_PARTS = ("xl/", "content.xml")


@dataclass(frozen=True)
class Grid:
    rows: Rows
    usual_mark: str | None = None  # the decimal mark, where the numbers themselves don't tell
    code_page: str | None = None  # if it was guessed
    notes: list[str] = field(default_factory=list)
    symbol: str | None = None  # if metadata outside the table gives it


@dataclass(frozen=True)
class Content:
    """A file that has been unpacked and decoded: text, a workbook's sheets, or Parquet."""

    text: str = ""
    code_page: str | None = None  # if it was guessed
    sheets: dict[str, Rows] | None = None
    parquet: bytes | None = None

    @property
    def notes(self) -> list[str]:
        return [f"not UTF-8, so read as {self.code_page}"] if self.code_page else []


def read_content(path: Path, options: ReadOptions) -> Content:
    try:
        _check_size(path.stat().st_size)
        with path.open("rb") as file:
            data = _unpacked(file.read(input_caps.FILE_BYTES + 1))
    except IsADirectoryError:
        raise Unreadable("it is a directory; name the files in it") from None
    except OSError as error:
        raise Unreadable(error.strerror or str(error)) from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return Content(sheets=workbooks.read_sheets(data, options.sheet))
    if data.startswith(b"PAR1"):
        return Content(parquet=data)
    return Content(*decode(data, options.encoding))


def grid_of(content: Content) -> Grid:
    if content.sheets is not None:
        sheet, rows = workbooks.dated_sheet(content.sheets)
        return Grid(text_formats.split_again(rows), notes=[f'sheet "{sheet}"'])
    if content.parquet:
        return Grid(_parquet_rows(content.parquet), ".")
    page, notes = content.code_page, content.notes
    if json_documents.is_json(content.text):
        rows, symbol, remarks = json_documents.json_rows(content.text)
        return Grid(rows, ".", page, notes + remarks, symbol)
    separator, rows = text_formats.delimited_rows(content.text)
    return Grid(text_formats.split_again(rows), "." if separator == "," else None, page, notes)


def _check_size(size: int) -> None:
    if size > input_caps.FILE_BYTES:
        raise Unreadable(f"it is over the limit of {input_caps.FILE_BYTES // 2**20} MiB; split it")


def _unpacked(data: bytes) -> bytes:
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(input_caps.FILE_BYTES + 1)
        elif data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            _check_size(sum(member.file_size for member in archive.infolist()))
            names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
            if any(name.startswith(_WORKBOOK_PARTS) for name in names):
                workbooks.check_extent(archive)
            elif len(names) == 1:
                data = archive.read(names[0])
            else:
                raise Unreadable(f"it is an archive of {len(names)} files; unpack it")
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise Unreadable(f"it is damaged or cut short ({error})") from None
    _check_size(len(data))
    return data


def _parquet_rows(data: bytes) -> Rows:
    from storage.errors import FormatError
    from storage.parquet import read_parquet

    try:
        return Rows.numbered(read_parquet(data, input_caps.FILE_CELLS))
    except FormatError as error:
        raise Unreadable(str(error)) from None
