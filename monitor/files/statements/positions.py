"""The holding in one row: its symbol, its signed units, its terms and its value."""

import dataclasses
import datetime
import hashlib
import math
import re

from models.instruments.contracts import Option
from models.instruments.currencies import MINOR_UNITS
from monitor import input_caps
from monitor.files.statements import terms
from monitor.files.statements.cells import CURRENCIES, DOLLARS, currency_in, currency_named, date_in
from monitor.files.statements.records import Record
from monitor.files.statements.statement import Holding
from monitor.files.statements.vocabulary import Role

_SHORT = re.compile(r"(?i)(?:short|s|sell|sold|written|leerverkauf|vente)(?: positions?)?")


def holding_in(record: Record, units: float, day_first: bool | None) -> Holding | None:
    """None for an option whose terms can't be told, and which would pass for its underlying."""
    symbol, name = record.label.rstrip("* "), record.text(Role.NAME)
    price, currency = record.number(Role.PRICE), currency_of(record)
    value, base_value = values_of(record, currency)
    scale = abs(value / (units * price)) if value and price and units else None
    label = record.text(Role.ASSET_CLASS) or record.text(Role.TYPE)
    kind = terms.kind_of(symbol, name, label, price, scale)
    expiry = date_in(record.text(Role.EXPIRY), day_first, ahead=True)
    multiplier, coupon = record.number(Role.MULTIPLIER), None
    on_future = re.search(r"(?i)fop|futures? option|options? on fut", label) or "/" in symbol[:2]
    if not on_future and (occ := _option(record, symbol, expiry)):
        option = Option.of_occ_symbol(occ)
        symbol, kind, expiry = occ, "option", option.expiry if option else None
    elif kind == "option" or record.number(Role.STRIKE):
        spelled = (record.text(Role.OPTION_CODE), symbol, name)
        kind, symbol = "option", next((s for s in spelled if _names_a_contract(s, record)), "")
    elif kind == "future":
        symbol, notional = symbol.lstrip("/").partition(":")[0], record.number(Role.NOTIONAL)
        if notional and price and units and not multiplier:
            multiplier = float(f"{abs(notional / (units * price)):.4g}")
    elif kind == "bond":
        coupon = record.number(Role.COUPON)
        coupon = terms.coupon_in(f"{symbol} {name}") if coupon is None else coupon
        expiry = expiry or terms.maturity_in(name or symbol, day_first)
        units *= 1000 if scale and 9 < scale < 11 else 1  # counted in bonds of 1,000
    if _is_short(record) or (kind != "future" and (value or 0) < 0 < (price or 0)):
        units, value = -abs(units), value and -abs(value)
        base_value = base_value and -abs(base_value)
    if kind == "share" and currency == "GBP" and scale and 0.0099 < scale < 0.0101:
        currency, value, base_value = "GBp", value and value * 100, base_value
    if value is None and price is not None and (kind != "future" or multiplier):
        size = 0.01 if kind == "bond" else multiplier or (100 if kind == "option" else 1)
        value = units * price * size
    market = re.search(":(x[a-z]{3})$", record.label, re.IGNORECASE)
    identifiers = (record.text(role) for role in (Role.ISIN, Role.IDENTIFIER, Role.SYMBOL))
    holding = Holding(
        *(_within_limit(symbol), units, kind, price, value, currency),
        isin=next(filter(terms.is_isin, identifiers), None),
        exchange=record.text(Role.EXCHANGE) or (market[1] if market else None),
        multiplier=multiplier if kind in ("option", "future") or multiplier != 1 else None,
        expiry=None if kind in ("share", "money-fund") else expiry,
        coupon=coupon,
        identifier=record.text(Role.IDENTIFIER) or None,
        base_value=base_value,
    )
    return _in_listing_currency(holding, record) if symbol else None


def currency_of(record: Record) -> str | None:
    """That of the row's price."""
    stated = currency_named(record.text(Role.CURRENCY))
    header = currency_in(record.section.name(Role.PRICE))
    if stated and header not in MINOR_UNITS:
        return stated
    marks = (record.text(Role.PRICE), record.text(Role.LOCAL_VALUE), record.text(Role.VALUE))
    found = [header, *map(currency_in, marks), currency_in(record.section.name(Role.VALUE))]
    return next((c for c in found if c and c != DOLLARS), DOLLARS if DOLLARS in found else None)


def values_of(record: Record, currency: str | None) -> tuple[float | None, float | None]:
    """The row's value in its own currency, and in the statement's, so far as it says."""
    local, value = record.number(Role.LOCAL_VALUE), record.number(Role.VALUE)
    if local is not None:
        return local, value
    marked = currency_in(record.section.name(Role.VALUE)) or currency_in(record.text(Role.VALUE))
    if marked == DOLLARS and currency and currency.endswith("D"):
        marked = currency
    if marked and marked != currency:
        return None, value
    if value is not None and currency in MINOR_UNITS and not marked:
        in_minor = (record.number(Role.UNITS) or 0) * (record.number(Role.PRICE) or 0)
        value *= 100 if math.isclose(value * 100, in_minor, rel_tol=0.02) else 1
    rate = record.number(Role.RATE_TO_BASE)
    if value and not (marked or rate) and _is_converted(record, value, currency):
        return None, value
    return value, value * rate if value is not None and rate else None


def _is_converted(record: Record, value: float, currency: str | None) -> bool:
    """Whether, in a table of several currencies, a value is in the account's and not the row's."""
    section = record.section
    if len(section.currencies) < 2:
        return False
    own = (record.number(Role.UNITS) or 0) * (record.number(Role.PRICE) or 0)
    if not own:
        return section.header_currency not in (None, currency)
    sizes = (1, 0.01, 100, record.number(Role.MULTIPLIER) or 1)
    return not any(math.isclose(abs(value / own), size, rel_tol=0.02) for size in sizes)


def _in_listing_currency(holding: Holding, record: Record) -> Holding:
    """A fund gives prices in its own currency, while closes come in that of the listing."""
    listing = record.text(Role.LISTING_CURRENCY)
    if listing not in CURRENCIES or listing == holding.currency:
        return holding
    rate, price, value = record.number(Role.RATE_FROM_BASE), holding.price, holding.value
    return dataclasses.replace(
        holding,
        currency=listing,
        price=price * rate if price and rate else None,
        value=value * rate if value and rate else None,
        base_value=value,
    )


def _option(record: Record, symbol: str, expiry: datetime.date | None) -> str | None:
    for text in (record.text(Role.OPTION_CODE), symbol, record.text(Role.NAME)):
        if occ := terms.spelled_option(text):
            return occ
    right = record.text(Role.RIGHT) or record.text(Role.TYPE) or record.text(Role.ASSET_CLASS)
    if not re.fullmatch(r"(?i)c|p|call|put", right):
        return None
    root = record.text(Role.UNDERLYING) or symbol
    return terms.occ_symbol(root, expiry, right, record.number(Role.STRIKE) or 0)


def _names_a_contract(text: str, record: Record) -> bool:
    is_future = text.startswith("/") and text == record.text(Role.SYMBOL) and " " not in text
    return bool(re.search(r"\d", text)) and not is_future and text != record.text(Role.UNDERLYING)


def _is_short(record: Record) -> bool:
    sides = record.text(Role.SIDE), record.section.title
    worded = re.search(r"(?i)\bshort\b", record.text(Role.UNITS))
    return bool(
        worded or record.text(Role.TYPE).lower() == "short" or any(map(_SHORT.fullmatch, sides))
    )


def _within_limit(name: str) -> str:
    """A name that can be a symbol. A long one is cut, and ends in a digest to keep it apart."""
    name = "".join(c if c.isprintable() else " " for c in name).strip()
    if len(name) <= input_caps.NAME_LENGTH:
        return name
    return f"{name[: input_caps.NAME_LENGTH - 7]}~{hashlib.sha256(name.encode()).hexdigest()[:6]}"
