"""Currencies and dates within a statement's cells."""

import datetime
import re
import unicodedata
from collections.abc import Iterable

from monitor.files import Unreadable
from monitor.files.parse.dates import read_dates

_CODES = """
    USD EUR GBP GBp GBX JPY CHF CAD AUD NZD INR CNY CNH HKD SGD KRW TWD SEK NOK DKK PLN CZK HUF BRL
    MXN ZAR ZAc ILS ILA TRY RUB AED SAR THB MYR IDR PHP RON ISK CLP COP ARS
"""
CURRENCIES = frozenset(_CODES.split())
DOLLARS = "$"  # of no named country
_SIGNS = {
    "US$": "USD",
    "CA$": "CAD",
    "C$": "CAD",
    "AU$": "AUD",
    "A$": "AUD",
    "NZ$": "NZD",
    "HK$": "HKD",
    "S$": "SGD",
    "R$": "BRL",
    "$": DOLLARS,
    "€": "EUR",
    "£": "GBP",
    "₹": "INR",
    "₩": "KRW",
    "zł": "PLN",
    "pence": "GBp",
    "(p)": "GBp",
}
_NAMES = {"EURO": "EUR", "US DOLLAR": "USD", "STERLING": "GBP", "PENCE": "GBp"}
_CODE = re.compile(r"(?<![A-Za-z])[A-Z]{2}[A-Zpc](?![A-Za-z])")
_DATE = re.compile(
    r"(?<![\w./])(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    r"|\d\d?(?:st|nd|rd|th|\.)?[- ]?[^\W\d]{3,9}\.?,?[- ]?'?(?:\d{4}|\d\d)"
    r"|[^\W\d]{3,9}\.?[- ]\d\d?(?:st|nd|rd|th)?(?:, ?|[- ])'?(?:\d{4}|\d\d))(?![\d:])"
)
_STAMP = re.compile(r"((?:19|20)\d{6})(?:\d{4,6}(?:\.\d+)?(?:\[.*\])?|[;, ]+[\d:]+)?")
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/](\d\d?)[-/](?:\d{4}|\d\d)\b")


def currency_in(cell: str) -> str | None:
    """The currency that a cell names by its code or its sign. A bare $ is ``DOLLARS``."""
    code = next((code for code in _CODE.findall(cell) if code in CURRENCIES), None)
    return code or next((code for sign, code in _SIGNS.items() if sign in cell), None)


def currency_named(cell: str) -> str | None:
    """The currency in a cell of a column of currencies, however it is typed."""
    code = cell if cell in CURRENCIES else cell.upper().rstrip(".")
    named = _NAMES.get(code.removesuffix("S")) or currency_in(cell) or currency_in(code)
    return named or (code if re.fullmatch("[A-Z]{3}|USD[A-Z]", code) else None)


def unguarded(cell: str) -> str:
    """A cell's text, without the quoting that protects it in a spreadsheet."""
    if cell.isascii() and not cell.startswith(("'", "=")):
        return cell
    text = re.sub(r"""^'(?=[=+\-@\d])|^="(.*)"$""", lambda match: match[1] or "", cell)
    return unicodedata.normalize("NFKC", text).strip()


def written_dates(text: str) -> list[str]:
    """The parts of a text that look like dates."""
    stamp = _STAMP.fullmatch(text)
    return [stamp[1]] if stamp else _DATE.findall(text[:300])


def date_in(text: str, day_first: bool | None, ahead: bool = False) -> datetime.date | None:
    """The last date in a text; None if it has none, or could be read in two ways.

    With ``ahead``, as for an expiry, a year of two digits is in this century.
    """
    for written in reversed(written_dates(text)):
        try:
            date = read_dates({written: 0}, _own_order(written, day_first))[0].get(written)
        except Unreadable:
            return None
        if date:
            return date.replace(year=date.year + 100) if ahead and date.year < 1990 else date
    return None


def _own_order(written: str, day_first: bool | None) -> bool | None:
    own = day_comes_first([written])
    return own if own is not None else True if re.match(r"\d\d?\.", written) else day_first


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """Whether dates such as 03/04/2024 have the day first, if the others among the cells tell."""
    pairs = [(int(m[1]), int(m[2])) for cell in cells if (m := _DAY_AND_MONTH.match(cell))]
    orders = {first > 12 for first, second in pairs if (first > 12) != (second > 12)}
    return orders.pop() if len(orders) == 1 else None
