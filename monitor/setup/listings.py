"""Guesses at where a holding is listed, which give its calendar and Yahoo's name for it."""

import datetime
import re
from dataclasses import dataclass

from monitor.files.statements.statement import Holding


@dataclass(frozen=True)
class Exchange:
    calendar: str
    yahoo_suffix: str


_MAIN_EXCHANGES = {
    "USD": Exchange("XNYS", ""),
    "CAD": Exchange("XTSE", ".TO"),
    "GBP": Exchange("XLON", ".L"),
    "CHF": Exchange("XSWX", ".SW"),
    "SEK": Exchange("XSTO", ".ST"),
    "NOK": Exchange("XOSL", ".OL"),
    "DKK": Exchange("XCSE", ".CO"),
    "PLN": Exchange("XWAR", ".WA"),
    "JPY": Exchange("XTKS", ".T"),
    "HKD": Exchange("XHKG", ".HK"),
    "SGD": Exchange("XSES", ".SI"),
    "INR": Exchange("XBOM", ".NS"),
    "AUD": Exchange("XASX", ".AX"),
    "NZD": Exchange("XNZE", ".NZ"),
    "BRL": Exchange("BVMF", ".SA"),
}
# Where the currency doesn't tell. Each pattern has brokers' codes for an exchange, and its city.
_NAMED_EXCHANGES = {
    "ibis2?|xetra?|xet|fwb2?|frankfurt": Exchange("XETR", ".DE"),
    "aeb|xams|eam|amsterdam": Exchange("XAMS", ".AS"),
    "sbf|xpar|epa|paris": Exchange("XPAR", ".PA"),
    "bvme|xmil|milano?|italiana": Exchange("XMIL", ".MI"),
    "bm|xmad|madrid": Exchange("XMAD", ".MC"),
    r"enext\.be|xbru|brussels": Exchange("XBRU", ".BR"),
    "hex|xhel|helsinki": Exchange("XHEL", ".HE"),
    "lse|lseetf|xlon|london": _MAIN_EXCHANGES["GBP"],
}
_FUTURES_SUFFIXES = {"CBOT": ".CBT", "NYMEX": ".NYM", "COMEX": ".CMX", "NYBOT": ".NYB"}
_MONTH_CODES = "FGHJKMNQUVXZ"
_FUTURE = re.compile(rf"/?([A-Z0-9]+?)([{_MONTH_CODES}])(\d\d?)")
_CLASS_WITHOUT_A_MARK = {"BRKA": "BRK-A", "BRKB": "BRK-B", "BFA": "BF-A", "BFB": "BF-B"}
_FRIDAY = 4


def exchange_of(holding: Holding, currency: str) -> Exchange | None:
    """The one that the statement names, or else the main one in that currency."""
    for pattern, exchange in _NAMED_EXCHANGES.items():
        if re.search(rf"(?i)\b({pattern})\b", holding.exchange or ""):
            return exchange
    is_european_fund = (holding.isin or "").startswith(("IE", "LU")) and not holding.exchange
    return None if is_european_fund else _MAIN_EXCHANGES.get(currency)


def yahoo_name(holding: Holding, currency: str, date: datetime.date) -> str:
    """Yahoo's symbol for a share or a future, or else its ISIN, which yfinance looks up."""
    symbol = holding.symbol
    if holding.kind == "future" and (contract := _contract(symbol, date)):
        root, month, year = contract
        suffix = _FUTURES_SUFFIXES.get((holding.exchange or "").upper(), ".CME")
        return f"{root}{_MONTH_CODES[month - 1]}{year % 100:02}{suffix}"
    exchange = exchange_of(holding, currency)
    if exchange is None or symbol == holding.isin or holding.kind != "share":
        return holding.isin or symbol
    if exchange.yahoo_suffix and symbol.endswith(exchange.yahoo_suffix):
        return symbol
    plain = symbol.zfill(4) if exchange.calendar == "XHKG" else symbol.rstrip(".")
    return _CLASS_WITHOUT_A_MARK.get(plain, re.sub(r"[ ./]", "-", plain)) + exchange.yahoo_suffix


def likely_expiry(symbol: str, date: datetime.date) -> datetime.date | None:
    """The third Friday of the month in a future's symbol, as for index futures."""
    if not (contract := _contract(symbol, date)):
        return None
    middle = datetime.date(contract[2], contract[1], 15)
    return middle + datetime.timedelta((_FRIDAY - middle.weekday()) % 7)


def _contract(symbol: str, date: datetime.date) -> tuple[str, int, int] | None:
    """The root, month and year of a future such as ESM3 that is held on that date."""
    if not (match := _FUTURE.fullmatch(symbol)):
        return None
    year = date.year + (int(match[3]) - date.year) % 10 ** len(match[3])
    return match[1], _MONTH_CODES.index(match[2]) + 1, year
