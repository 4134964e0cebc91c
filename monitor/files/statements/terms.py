"""What kind of instrument a row holds, and the terms that its symbol or its name spells out."""

import datetime
import re

from monitor.files.statements.cells import date_in, written_dates
from monitor.files.statements.statement import Kind

_ROOT = r"(?P<root>[A-Z][A-Z0-9]{0,5}(?:[./][A-Z])?)"
_STRIKE = r"\$?(?P<strike>\d[\d,]*(?:\.\d+)?|\.\d+)"
_RIGHT = r"(?P<right>CALL|PUT|C|P)S?"
_DAY = (
    r"(?P<day>\d\d?[/.-]\d\d?[/.-]\d{2,4}|\d{4}-\d\d-\d\d|\d{8}|\d{6}"
    r"|\d\d?[ -]?[A-Z]{3}[ -]?'?(?:\d{4}|\d\d)|[A-Z]{3,9}[ -]?\d\d?,?[ -]?'?(?:\d{4}|\d\d))"
)
_OCC = re.compile(rf"(?:O:)?{_ROOT} *(?P<day>\d{{6}})(?P<right>[CP])(?P<strike>\d{{8}})")
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"{_ROOT} ?(?P<day>\d{{6}}){_RIGHT}{_STRIKE}",  # AMZN250516C190
        rf"{_ROOT}_(?P<us_day>\d{{6}}){_RIGHT}{_STRIKE}",  # AMZN_051625C190
        rf"{_ROOT}(?: US)?(?: 100)?(?: \(\w+\))? {_DAY} {_STRIKE} ?{_RIGHT}",  # DG 21MAR25 65 P
        rf"{_ROOT}(?: US)? {_DAY} {_RIGHT} ?{_STRIKE}(?: EQUITY| INDEX)?",  # DG 3/21/2025 Put $65
        rf"{_ROOT} {_STRIKE} ?{_RIGHT} (?:EXP )?{_DAY}",  # DG $65 Put 3/21/2025
        rf"{_ROOT} {_RIGHT} ?{_STRIKE} (?:EXP )?{_DAY}",  # DG P65.00 21MAR25
        rf"{_RIGHT} {_ROOT} {_DAY} {_STRIKE}",  # PUT DG 03/21/25 65
        rf"{_RIGHT} {_ROOT} {_STRIKE} (?:EXP )?{_DAY}",  # PUT DG $65 EXP 03/21/25
        rf"(?P<root>[A-Z]{{1,6}})(?P<day>\d\d?[A-Z]{{3}}\d\d){_RIGHT}{_STRIKE}",  # DG21Mar25P65.00
        rf"{_ROOT}/(?P<coded_day>\d\d[FGHJKMNQUVXZ]\d\d){_RIGHT}{_STRIKE}(?::\w+)?",  # DG/21H25P65
    )
]
_MONTH_CODES = "FGHJKMNQUVXZ"
_CLASSES: dict[Kind, re.Pattern[str]] = {
    "option": re.compile(r"(?i)option(?!ssch)|optie|^(?:pos)?(?:opt|fop|fsfop|call|put)$"),
    "future": re.compile(r"(?i)future|^fut$"),
    "money-fund": re.compile(r"(?i)money ?m(?:ar)?ke?t|geldmarkt|monétaire"),
    "bond": re.compile(r"(?i)bond|bill|fixed income|debt|treasur|anleihe|obliga|renten|^cds?\b"),
}
_MONEY_FUND = re.compile(r"(?i)money ?m(?:ar)?ke?t|money f(?:un)?d|cash reserves|sweep|liquidity")
_BOND_NAME = re.compile(r"(?i)\b(?:treas\w*|t)[ -](?:bill|note|bond|nt)s?\b|\bcpn\b|% .*\bdue\b")
_OPTION_NAME = re.compile(r"^(?:CALL|PUT) .*\d|\d.* (?:CALL|PUT)$", re.IGNORECASE)
_FUND = re.compile(r"(?i)\b(?:etf|etn|fund|ucits|fonds)s?\b")
_FUTURE = re.compile(r"/[A-Z0-9]{1,4}[FGHJKMNQUVXZ]\d\d?(?::\w+)?")
_TICKER = re.compile(r"[A-Z]{1,6}(?:[./ -][A-Z]{1,2})?")
_COUPON = re.compile(r"(\d{1,2}(?:[.,]\d+)?)(?: (\d)/(\d\d?))? ?%")
_BARE_COUPON = re.compile(r"^[A-Z]+ (\d{1,2}(?:\.\d+)?)(?: (\d)/(\d\d?))? \d\d/\d\d/\d\d")


def is_ticker(text: str) -> bool:
    return _TICKER.fullmatch(text) is not None


def is_isin(text: str) -> bool:
    """Whether it has an ISIN's form, and its Luhn check digit is right."""
    if not re.fullmatch(r"[A-Z]{2}[A-Z0-9]{9}\d", text):
        return False
    digits = "".join(str(int(character, 36)) for character in text)[::-1]
    return sum(sum(divmod(int(d) * (1 + i % 2), 10)) for i, d in enumerate(digits)) % 10 == 0


def occ_symbol(root: str, expiry: datetime.date | None, right: str, strike: float) -> str | None:
    root, right = re.sub(r"[/ ]", ".", root.lstrip("$^.")), right[:1].upper()
    valid = re.fullmatch(r"[A-Z][A-Z0-9.]{0,5}", root) and right in ("C", "P") and 0 < strike < 1e5
    return f"{root}{expiry:%y%m%d}{right}{round(strike * 1000):08d}" if valid and expiry else None


def spelled_option(text: str) -> str | None:
    """The OCC symbol of the option that a text spells, in any of brokers' usual ways."""
    text = " ".join(text[:80].upper().lstrip("-+. ").split())
    if match := _OCC.fullmatch(text):
        return occ_symbol(match["root"], _expiry(match), match["right"], int(match["strike"]) / 1e3)
    for spelling in _SPELLINGS:
        if (match := spelling.fullmatch(text)) and (expiry := _expiry(match)):
            digits = re.sub(r",(?=\d{3}(?:\D|$))", "", match["strike"]).replace(",", ".")
            if re.fullmatch(r"\d*\.?\d+", digits):
                return occ_symbol(match["root"], expiry, match["right"], float(digits))
    return None


def _expiry(match: re.Match[str]) -> datetime.date | None:
    parts = match.groupdict()
    if day := parts.get("us_day"):
        day = day[4:] + day[:4]
    elif day := parts.get("coded_day"):
        day = f"{day[3:]}{_MONTH_CODES.index(day[2]) + 1:02d}{day[:2]}"
    else:
        day = re.sub(r"^([A-Z]{3})(\d\d?) ?'", r"\1 \2 '", parts["day"])
    # Options that are spelled with slashes are American, and so is the order of their dates.
    return date_in(f"20{day}" if re.fullmatch(r"\d{6}", day) else day, False, ahead=True)


def kind_of(symbol: str, name: str, label: str, price: float | None, scale: float | None) -> Kind:
    """``label`` is the file's asset class, and ``scale`` the value over units times price."""
    named = next((kind for kind, pattern in _CLASSES.items() if pattern.search(label)), None)
    is_fund = bool(_FUND.search(f"{name} {label}"))
    if named in ("option", "future") and not _FUND.search(label):
        return named
    if _FUTURE.fullmatch(symbol):
        return "future"
    if not is_fund and (_OPTION_NAME.search(name) or _OPTION_NAME.search(symbol)):
        return "option"
    in_hundreds = scale is not None and 0.009 < scale < 0.011
    described = bool(_BOND_NAME.search(name or symbol) or (in_hundreds and "%" in name))
    if (named == "bond" or described) and (in_hundreds or not (is_fund or is_ticker(symbol))):
        per_unit = scale is not None and 0.9 < scale < 1.1
        return "share" if per_unit and not described else "bond"
    if in_hundreds and re.fullmatch(r"\d{3}[A-Z0-9]{5}\d", symbol):
        return "bond"
    is_money = named == "money-fund" or _MONEY_FUND.search(name)
    if price in (1, None) and (is_money or re.fullmatch(r"[A-Z]{3}XX", symbol)):
        return "money-fund"
    return "money-fund" if named == "money-fund" else "share"


def coupon_in(text: str) -> float | None:
    """The coupon in a bond's name, in percent. A bill has none to state."""
    if match := _COUPON.search(text) or _BARE_COUPON.search(text):
        fraction = int(match[2]) / int(match[3]) if match[2] and int(match[3]) else 0
        return float(match[1].replace(",", ".")) + fraction
    return 0.0 if re.search(r"(?i)\bbill", text) else None


def maturity_in(text: str, day_first: bool | None) -> datetime.date | None:
    """The date in a bond's name that is marked as its maturity, or else the latest."""
    marked = re.search(r"(?i)\b(?:due|mtd|mat\w*)\b(.*)", text)
    written = (marked and written_dates(marked[1])[:1]) or written_dates(text)
    return max(filter(None, (date_in(day, day_first, ahead=True) for day in written)), default=None)
