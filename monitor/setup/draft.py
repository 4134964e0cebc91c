"""The settings that value a statement's holdings, with what was guessed and what is missing."""

import dataclasses
import datetime
import re
from collections.abc import Collection
from dataclasses import dataclass, field

from pydantic import ValidationError

from models.instruments.contracts import Option
from models.instruments.currencies import MINOR_UNITS
from models.portfolio.book import Book
from monitor.config.load import describe
from monitor.config.schema import Config
from monitor.errors import InputError
from monitor.feed.statement_books import book_to_value
from monitor.files.statements.statement import Holding, Statement
from monitor.formatting import listed
from monitor.setup.listings import exchange_of, likely_expiry, yahoo_name

Setting = str | float | bool | datetime.date | list[str] | dict[str, str]
Tables = dict[str, dict[str, Setting]]

FLAT_RATE = 3.0  # percent. An option's risk hardly depends on it.
_TREASURY_TENORS = {"3M": "3 Mo", "1Y": "1 Yr", "2Y": "2 Yr", "5Y": "5 Yr", "10Y": "10 Yr"}
_TREASURY_TENORS |= {"30Y": "30 Yr"}


@dataclass
class Draft:
    """``priced`` are the symbols of the user's price files. Without any, prices are fetched."""

    currency: str
    date: datetime.date
    priced: Collection[str]
    instruments: Tables = field(default_factory=dict)
    curves: Tables = field(default_factory=dict)
    vendor_names: dict[str, str] = field(default_factory=dict)
    guesses: list[str] = field(default_factory=list)
    needs: list[str] = field(default_factory=list)

    def config(self, portfolio: str) -> Config:
        """Its instruments and curves, and a portfolio whose book is yet to be given."""
        section = {"currency": self.currency, "weights": {"any share": 1.0}}
        document = {"instruments": self.instruments, "curves": self.curves}
        try:
            return Config.model_validate(document | {"portfolios": {portfolio: section}})
        except ValidationError as error:
            problem = describe(error.errors()[0], Config)
            raise InputError(f"the statement gives terms that can't be: {problem}") from None

    def book(self, statement: Statement) -> tuple[Book, list[str], list[str]]:
        """What the statement holds under these settings, with notes and warnings."""
        return book_to_value(statement, self.config("main"), "main", self.date)


def draft_of(
    statement: Statement, date: datetime.date, priced: Collection[str], currency: str | None = None
) -> Draft:
    """``currency`` is the user's choice for the portfolio, and for holdings that name none."""
    named = statement.currency or next(iter(statement.cash), None)
    draft = Draft(currency or named or "USD", date, priced)
    if not currency and (statement.currency_guess or not named):
        draft.guesses.append("the statement names no currency, so USD; `init --currency` sets it")
    guessed = currency and statement.currency_guess
    holdings = [
        dataclasses.replace(each, currency=draft.currency)
        if not each.currency or (guessed and each.currency == "USD")
        else each
        for each in statement.holdings
        if each.units and (each.expiry or date) >= date
    ]
    for holding in sorted(holdings, key=lambda each: each.kind == "option"):
        _DESCRIBE[holding.kind](draft, holding)
    cash = [code for code in statement.cash if not (guessed and code == "USD")]
    currencies = {MINOR_UNITS.get(c, c) for c in [*cash, *(h.currency for h in holdings)] if c}
    for foreign in sorted(currencies - {draft.currency}):
        _exchange_rate(draft, foreign)
    _sum_up(draft, holdings)
    return draft


def _share(draft: Draft, holding: Holding) -> None:
    assert holding.currency
    currency, price = holding.currency, holding.price
    if price is None and holding.value is not None:
        price = abs(holding.value / holding.units)
    major = MINOR_UNITS.get(currency, currency)
    if currency == "GBP" and not draft.priced:  # Yahoo has London in pence
        currency, price = "GBp", price and 100 * price
    table = _priced_table(draft, holding, currency)
    if exchange := exchange_of(holding, major):
        table["calendar"] = exchange.calendar
    if holding.units:  # and not merely under an option
        table["price"] = float(f"{max(price or 0, 0):.8g}")


def _money_fund(draft: Draft, holding: Holding) -> None:
    if holding.price not in (1, None):
        _share(draft, holding)


def _option(draft: Draft, holding: Holding) -> None:
    assert holding.currency
    if not (option := Option.of_occ_symbol(holding.symbol)):
        return
    major = MINOR_UNITS.get(holding.currency, holding.currency)
    draft.curves.setdefault(major, {"flat": FLAT_RATE})
    known = {_plain(symbol): symbol for symbol in draft.instruments}
    if (held := known.get(_plain(option.underlying))) is None:
        _share(draft, Holding(option.underlying, 0, currency=holding.currency))
    elif held != option.underlying:  # an OCC symbol has BRKB for BRK.B
        _add_alias(draft.instruments[held], option.underlying)
    if holding.multiplier not in (None, option.multiplier):
        draft.instruments[holding.symbol] = {"multiplier": holding.multiplier or 0}


def _future(draft: Draft, holding: Holding) -> None:
    expiry = holding.expiry or likely_expiry(holding.symbol, draft.date)
    if not (expiry and holding.multiplier and holding.currency):
        return
    table = _priced_table(draft, holding, holding.currency)
    table |= {"type": "future", "multiplier": holding.multiplier, "expiry": expiry}
    if not holding.expiry:
        draft.guesses.append(f"{holding.symbol} expires on {expiry}, its month's third Friday")


def _bond(draft: Draft, holding: Holding) -> None:
    if holding.coupon is None or not (holding.expiry and (currency := holding.currency)):
        return
    table: dict[str, Setting] = {"type": "bond", "coupon": holding.coupon}
    table |= {"maturity": holding.expiry} | ({"frequency": 1} if currency == "EUR" else {})
    draft.instruments[holding.symbol] = table | _unless_own(draft, currency)
    tenors = {t: s for t, s in _TREASURY_TENORS.items() if not draft.priced or s in draft.priced}
    if currency == "USD" and tenors:
        draft.curves[currency] = {"quotes": "par", "tenors": tenors}
    else:
        draft.curves.setdefault(currency, {"flat": FLAT_RATE})


_DESCRIBE = {
    "share": _share,
    "money-fund": _money_fund,
    "option": _option,
    "future": _future,
    "bond": _bond,
}


def _priced_table(draft: Draft, holding: Holding, currency: str) -> dict[str, Setting]:
    """The table of what has closes of its own, with the name that they will come under."""
    symbol = holding.symbol
    table = draft.instruments[symbol] = _unless_own(draft, currency)
    theirs = yahoo_name(holding, MINOR_UNITS.get(currency, currency), draft.date)
    if not draft.priced and theirs != symbol:
        draft.vendor_names[symbol] = theirs
    elif draft.priced and symbol not in draft.priced:
        names = {_plain(name) for name in (symbol, theirs, holding.isin) if name}
        if len(alike := [name for name in draft.priced if _plain(name) in names]) == 1:
            _add_alias(table, alike[0])
            draft.guesses.append(f"{symbol} is {alike[0]} in the price files")
    return table


def _exchange_rate(draft: Draft, foreign: str) -> None:
    """The rate that the price files have, either way round, or else one to be fetched."""
    own = draft.currency
    found = {_plain(name).removesuffix("X"): name for name in draft.priced}
    base, quote = (own, foreign) if own + foreign in found else (foreign, own)
    draft.instruments[found.get(base + quote, base + quote)] = {"pair": f"{base}/{quote}"}


def _sum_up(draft: Draft, holdings: list[Holding]) -> None:
    if draft.vendor_names:
        names = [f"{theirs} for {ours}" for ours, theirs in draft.vendor_names.items()]
        draft.guesses.append(f"Yahoo's names: {listed(names, 8)}")
    if not draft.priced and (isins := [h.symbol for h in holdings if h.symbol == h.isin]):
        draft.guesses.append(f"Yahoo picks the listing for each ISIN: {listed(isins, 3)}")
    if calendars := {str(t["calendar"]) for t in draft.instruments.values() if "calendar" in t}:
        draft.guesses.append(f"calendars, by exchange or currency: {listed(sorted(calendars))}")
    if flat := [name for name, curve in draft.curves.items() if "flat" in curve]:
        draft.guesses.append(f"a flat interest rate of {FLAT_RATE:g}% in {listed(flat)}")
    if blank := [h.symbol for h in holdings if h.kind == "share" and (h.price or h.value) is None]:
        draft.guesses.append(f"a price of 0 for {listed(blank)}, for which the statement has none")
    if any(each.kind == "option" for each in holdings):
        draft.needs.append(
            "an implied_volatility for each option's underlying, or the options' own closes; "
            "until then they are valued on a forecast of volatility"
        )
    if bonds := [s for s, table in draft.instruments.items() if table.get("type") == "bond"]:
        draft.needs.append(f"a spread for any bond that is not a government's: {listed(bonds, 3)}")


def _unless_own(draft: Draft, currency: str) -> dict[str, Setting]:
    return {} if currency == draft.currency else {"currency": currency}


def _add_alias(table: dict[str, Setting], alias: str) -> None:
    known = table.get("aliases")
    table["aliases"] = sorted({alias, *(known if isinstance(known, list) else ())})


def _plain(symbol: str) -> str:
    return re.sub(r"[\W_]", "", symbol).upper()
