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
# The codes of the everyday characters, which these pages list before the rare ones.
_COMMON_CHARACTERS = {
    "gb18030": ("b0a1", "d7f9"),
    "cp950": ("a440", "c67e"),
    "cp932": ("8140", "9872"),
    "cp949": ("b0a1", "c8fe"),
}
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
    """The text and its code page: the one with most known column names, then likely words."""
    lines = b"\n".join(line for line in data.splitlines() if not line.isascii())[:_HEAD]

    def sense(page: str) -> tuple[int, float, bool]:
        text = lines.decode(page, "replace")
        names = re.split(r'[,;\t|"\r\n]', text)
        known = sum(column_names.is_field(name) or column_names.is_date(name) for name in names)
        words = {word for word in re.split(r"[ -@\[-`{-~\s]", text) if not word.isascii()}
        likely = sum(_is_word(word, page) for word in words) / max(len(words), 1)
        # Hangul has only some of the codes of everyday Chinese, so much of it is no accident.
        return known, likely, page == "cp949" and len(set("".join(words))) > 4

    page = max(_CODE_PAGES, key=sense)
    return data.decode(page, "replace"), page


def _is_word(word: str, page: str) -> bool:
    """Whether it could be a word in the languages of that code page."""
    foreign = [letter for letter in word if not letter.isascii()]
    if common := _COMMON_CHARACTERS.get(page):
        return all(common[0] <= c.encode(page, "replace").hex() <= common[1] for c in foreign)
    if not (word.isalpha() and (word.isupper() or word[1:].islower() or len(word) == 1)):
        return word in "€£¥§°"
    if page == "cp1251":
        return re.fullmatch("[\u0410-\u044f\u0451\u0454\u0456\u0457]+", word) is not None
    return 2 * len(foreign) < len(word) or len(word) == 1
