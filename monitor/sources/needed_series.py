"""The series that the configuration and the books need closes of."""

import contextlib
import dataclasses
import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from models.errors import SpecError
from models.instruments.contracts import Bond, Future, FxForward, Option
from models.instruments.references import References
from models.portfolio.book import Book, Portfolio
from monitor.config.schema import Config
from storage import books, market_data
from storage.session import Session

_FOR_EVER = datetime.date.max


@dataclass(frozen=True)
class Series:
    """A series, as much as a source has to know of it.

    A ``rate`` is a curve's tenor or a spread, and a ``mark`` an option's or a bond's own close.
    ``until`` is when it expires, stops trading or was last held.
    """

    symbol: str
    kind: Literal["price", "future", "rate", "mark"] = "price"
    pair: tuple[str, str] | None = None
    currency: str | None = None
    calendar: str | None = None
    until: datetime.date = _FOR_EVER
    has_proxy: bool = False


def needed_series(session: Session, config: Config) -> dict[str, Series]:
    """By symbol: those that the configuration names, and those of every book that was sent."""
    held_until = dict.fromkeys(config.symbols, _FOR_EVER)
    currencies: dict[str, str | None] = {}
    for name in (name for name, section in config.portfolios.items() if not section.members):
        portfolio = config.portfolio(name)
        for book, until in _books(session, name, portfolio):
            with contextlib.suppress(SpecError):  # the engine refuses such a configuration
                for symbol in portfolio.series(book):
                    held_until[symbol] = max(until, held_until.get(symbol, until))
                currencies |= _currencies(portfolio.references(book), book)
    found = {}
    for symbol, until in sorted(held_until.items()):
        series = described(config, symbol)
        found[symbol] = dataclasses.replace(
            series,
            until=min(until, series.until),
            currency=series.currency or currencies.get(symbol),
        )
    return found


def described(config: Config, symbol: str) -> Series:
    """What the configuration alone says of a symbol."""
    section = config.instruments.get(symbol)
    terms = section.instrument(symbol, bool(config.curves)) if section else None
    if isinstance(terms, Option | Bond | FxForward):
        return Series(symbol, "mark", until=terms.expiry)
    if config.curves and (option := Option.of_occ_symbol(symbol)):
        return Series(symbol, "mark", until=option.expiry)
    if section is None:
        return Series(symbol, "rate" if symbol in config.differenced else "price")
    series = Series(
        symbol,
        currency=section.currency,
        calendar=section.calendar,
        until=section.last_day or _FOR_EVER,
        has_proxy="proxy" in section.model_fields_set,
    )
    if isinstance(terms, Future):
        return dataclasses.replace(series, kind="future", until=min(series.until, terms.expiry))
    if section.pair:
        base, quote = section.pair.split("/")
        return dataclasses.replace(series, pair=(base, quote))
    is_rate = symbol in config.differenced and section.returns == "log"
    return dataclasses.replace(series, kind="rate") if is_rate else series


def _books(
    session: Session, name: str, portfolio: Portfolio
) -> Iterator[tuple[Book, datetime.date]]:
    """Each book of a portfolio, with the date on which the next one took over."""
    changes = books.changes_of(session, name, 0, market_data.latest_batch(session))
    book = portfolio.book
    for stored in sorted(changes, key=lambda each: each.change.date):
        yield book, stored.effective or stored.change.date
        book = stored.change.book
    yield book, _FOR_EVER


def _currencies(references: References, book: Book) -> dict[str, str | None]:
    """The currency that the book takes each holding and each underlying to be priced in."""
    held = {symbol: references.instrument(symbol) for symbol in book.amounts}
    priced = (x.underlying if isinstance(x, Option) else symbol for symbol, x in held.items())
    return {symbol: references.currency_of(symbol) for symbol in priced}
