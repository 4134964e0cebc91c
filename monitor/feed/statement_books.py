"""A statement as a portfolio's book: what the configuration can value, and what it leaves out."""

import dataclasses
import datetime
from collections.abc import Iterator

from models.errors import SpecError
from models.instruments.contracts import Bond, Future, Option
from models.instruments.currencies import MINOR_UNITS
from models.instruments.references import References
from models.instruments.share import Share
from models.portfolio.book import Book, StatedValue
from monitor.config.schema import Config
from monitor.files.statements.statement import Holding, Statement
from monitor.formatting import listed

_TABLES = {
    "future": 'type = "future", multiplier and expiry',
    "bond": 'type = "bond", coupon and maturity',
    "option": 'type = "option", underlying, right, strike and expiry',
}
_TERMS = {"future": Future, "bond": Bond, "option": Option}
_DOLLARS = {"CAD", "AUD", "NZD", "SGD", "HKD", "TWD"}


def book_as_read(statement: Statement, config: Config | None, date: datetime.date) -> Book:
    """All that the statement holds, under the configuration's symbols."""
    amounts: dict[str, float] = {}
    stated: dict[str, StatedValue] = {}
    for symbol, holding in _named(statement, config):
        amounts[symbol] = amounts.get(symbol, 0) + holding.units
        _state(stated, symbol, _stated_value(holding, statement))
    return Book(amounts, cash=dict(statement.cash), counted=date, stated=stated)


def book_to_value(
    statement: Statement, config: Config, portfolio: str, date: datetime.date
) -> tuple[Book, list[str], list[str]]:
    """The book, notes and warnings. What would be valued wrongly is in ``stated`` alone."""
    configured = config.portfolio(portfolio)
    references = configured.references(configured.book)
    statement, notes = _in_own_currency(statement, configured.currency)
    own = configured.currency or statement.currency or next(iter(statement.cash), None)
    amounts: dict[str, float] = {}
    stated: dict[str, StatedValue] = {}
    cash, funds, expired = dict(statement.cash), [], []
    for symbol, holding in _named(statement, config):
        if (
            _is_cash(holding)
            and symbol not in config.instruments
            and (code := holding.currency or own)
        ):
            cash[code] = cash.get(code, 0) + holding.units
            funds.append(symbol)
        elif _expiry(holding, symbol, references) < date:
            expired.append(f"{symbol} ({_worth(_stated_value(holding, statement))})")
        else:
            problem = _problem(holding, symbol, references, own)
            value = dataclasses.replace(_stated_value(holding, statement), left_out=problem)
            _state(stated, symbol, value)
            amounts[symbol] = amounts.get(symbol, 0) + holding.units
    amounts = {s: units for s, units in amounts.items() if not stated[s].left_out}
    for code in list(cash):
        if problem := _conversion_problem(code, references):
            stated[f"cash:{code}"] = StatedValue(cash.pop(code), code, problem)
    warnings = list(_left_out(stated))
    for row in (row for row in statement.unused if row.is_position):
        name = f"{row.label} on line {row.line}" if row.label else f"line {row.line}"
        stated[name] = StatedValue(row.value, row.currency, row.reason)
    if funds:
        notes.append(f"money funds priced at 1 count as cash: {listed(funds)}")
    if expired:
        warnings.append(f"not in the book, having expired before {date}: {listed(expired, 20)}")
    return Book(amounts, cash=cash, counted=date, stated=stated), notes, warnings


def _named(statement: Statement, config: Config | None) -> Iterator[tuple[str, Holding]]:
    """Each holding with our symbol for it. An option follows the alias of its underlying."""
    aliases, known = (config.aliases, config.instruments) if config else ({}, {})
    for holding in statement.holdings:
        symbol, isin = holding.symbol, holding.isin or ""
        if symbol in aliases or symbol in known:
            symbol = aliases.get(symbol, symbol)
        elif isin in aliases or isin in known:
            symbol = aliases.get(isin, isin)
        elif holding.kind == "option" and symbol[:-15] in aliases:
            renamed = aliases[symbol[:-15]] + symbol[-15:]
            symbol = renamed if Option.of_occ_symbol(renamed) else symbol
        yield symbol, holding


def _is_cash(holding: Holding) -> bool:
    return holding.kind == "money-fund" and holding.price in (1, None)


def _expiry(holding: Holding, symbol: str, references: References) -> datetime.date:
    """The configured one, or else the statement's."""
    configured = references.expiry(symbol)
    return (holding.expiry or configured) if configured == datetime.date.max else configured


def _stated_value(holding: Holding, statement: Statement) -> StatedValue:
    """A future is worth nothing, so what is at stake in it is its notional value."""
    if holding.kind == "future" and holding.price and holding.multiplier:
        return StatedValue(holding.units * holding.price * holding.multiplier, holding.currency)
    if holding.kind == "future" and not holding.value:
        return StatedValue(None, holding.currency)
    if holding.value is None and holding.base_value is not None:
        return StatedValue(holding.base_value, statement.currency)
    return StatedValue(holding.value, holding.currency)


def _state(stated: dict[str, StatedValue], symbol: str, value: StatedValue) -> None:
    """Add to what is stated of a symbol, which two of a statement's names may stand for."""
    if before := stated.get(symbol):
        summable = before.value is not None and before.currency == value.currency
        total = (before.value or 0) + value.value if summable and value.value is not None else None
        value = StatedValue(total, value.currency, before.left_out or value.left_out)
    stated[symbol] = value


def _in_own_currency(statement: Statement, own: str | None) -> tuple[Statement, list[str]]:
    """Where USD is only the reader's guess, the portfolio's currency is a better one."""
    guess = statement.currency_guess
    if not own or own == "USD" or not (guess == "unmarked" or (guess and own in _DOLLARS)):
        return statement, []
    holdings = [
        dataclasses.replace(each, currency=None) if each.currency == "USD" else each
        for each in statement.holdings
    ]
    cash = {code: amount for code, amount in statement.cash.items() if code != "USD"}
    if "USD" in statement.cash:
        cash[own] = cash.get(own, 0) + statement.cash["USD"]
    changed = dataclasses.replace(statement, holdings=(*holdings,), cash=cash, currency=own)
    return changed, [f"the portfolio is in {own}, so that is taken in place of USD"]


def _problem(holding: Holding, symbol: str, references: References, own: str | None) -> str | None:
    """Why the configuration would value it wrongly, or not at all, and the setting to add."""
    terms, currency = references.instrument(symbol), holding.currency
    table = f"[instruments.{_key(symbol)}]"
    if holding.kind in _TERMS and not isinstance(terms, _TERMS[holding.kind]):
        if Option.of_occ_symbol(symbol) and not references.curves:
            curve = f"[curves.{currency or own or 'USD'}]"
            return f"an option needs a curve; add {curve}, with tenors or a rate such as flat = 4.0"
        return f"its terms are not configured; add {table} with {_TABLES[holding.kind]}"
    size = terms.multiplier if isinstance(terms, Option | Future) else 1
    if holding.multiplier not in (None, size) and symbol not in references.instruments:
        setting = f"multiplier = {holding.multiplier:g}"
        return f"its multiplier is not {size:g}; add {table} with its type and {setting}"
    priced_by = terms.underlying if isinstance(terms, Option) else symbol
    try:
        configured = references.currency_of(symbol)
        if currency and not _agrees(currency, configured or own, priced_by, references):
            return (
                f"it is in {currency}, and configured in {configured or own or 'no currency'}; "
                f'set currency = "{currency}" in [instruments.{_key(priced_by)}]'
            )
        references.curves_of(symbol)
    except SpecError as error:
        return str(error)
    return _conversion_problem(configured, references)


def _agrees(currency: str, configured: str | None, symbol: str, references: References) -> bool:
    """Pounds and pence agree if the user has said which of them the closes are in."""
    terms = references.instrument(symbol)
    is_set = isinstance(terms, Share | Future | Bond) and terms.currency is not None
    majors = {MINOR_UNITS.get(code, code) for code in (currency, configured or "")}
    return currency == configured or (is_set and len(majors) == 1)


def _conversion_problem(code: str | None, references: References) -> str | None:
    if code and references.currency is None:
        return f'the portfolio has no currency; give it one, as currency = "{code}"'
    try:
        references.conversion(code, references.currency)
    except SpecError as error:
        return str(error)
    return None


def _key(symbol: str) -> str:
    return symbol if symbol.isalnum() and symbol.isascii() else f'"{symbol}"'


def _worth(stated: StatedValue) -> str:
    if stated.value is None:
        return "no stated value"
    return f"{stated.value:,.2f} {stated.currency or ''}".strip()


def _left_out(stated: dict[str, StatedValue]) -> Iterator[str]:
    by_reason: dict[str, list[str]] = {}
    for symbol, each in stated.items():
        if each.left_out:
            by_reason.setdefault(each.left_out, []).append(f"{symbol} ({_worth(each)})")
    for reason, names in by_reason.items():
        yield f"left out {listed(names, len(names))}: {reason}"
