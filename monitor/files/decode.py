"""Stage 1: decode a file's bytes as text, guessing the code page if it isn't UTF-8."""

import codecs
import re

from monitor.files import NeedsOption, Unreadable, column_names

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "gb18030", "cp950", "cp932", "cp949")
_HEAD = 8192


def decode(data: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text, and the code page if that had to be guessed."""
    encoding, guess = encoding or _marked(data), None
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise Unreadable(f'there is no encoding "{encoding}"; one is cp1252') from None
    except UnicodeError:
        if encoding:
            raise NeedsOption(f"it is not {encoding} text; pass the right --encoding") from None
        text, guess = _in_a_code_page(data)
    # Files that were joined have a mark at each start, and DOS ended a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\x00" in text:
        raise Unreadable("it is neither text, a workbook nor Parquet")
    return text, guess


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:_HEAD:2], data[1:_HEAD:2]
    if odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 else None


def _in_a_code_page(data: bytes) -> tuple[str, str]:
    """The text and its code page: the one in which most column names are known words."""

    def sense(page: str) -> int:
        names = re.split(r'[,;\t|"\r\n]', data[:_HEAD].decode(page, "replace"))
        return sum(column_names.is_field(name) or column_names.is_date(name) for name in names)

    page = max(_CODE_PAGES, key=sense)
    return data.decode(page, "replace"), page
