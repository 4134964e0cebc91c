"""A book valued at one close, with its sensitivities. It takes no model and no history."""

import datetime
from collections.abc import Iterator

import numpy as np

from models.analysis.answers import Position, Positions
from models.analysis.notes import notes_on
from models.errors import SpecError
from models.instruments.contracts import Option
from models.market.history import MarketHistory
from models.market.prices import PriceTable
from models.market.proxies import ProxiedMarket
from models.market.quotes import Quotes
from models.portfolio.book import Book, Portfolio
from models.valuation.gaps import stand_in_prices
from models.valuation.holdings import Holdings, Valuation
from models.valuation.positions import position_values

_FEWEST_RETURNS = 20  # for a forecast of volatility to be more than a guess


def value_book(portfolio: Portfolio, closes: PriceTable) -> Positions:
    """At the last close of any of its series; without a risk factor, on the table's last date."""
    if not closes.dates.size:
        raise SpecError("there are no prices to value the book on")
    date, portfolio = closes.dates[-1].item(), portfolio.priced_by(closes)
    held = portfolio.book_on(date)
    idle = portfolio.auxiliary_series(held).difference(*portfolio.needs(held))
    own_dates = closes.select([s for s in portfolio.all_series() if s not in idle]).dates
    if own_dates.size and portfolio.factors(portfolio.book_on(own_dates[-1].item())):
        date = own_dates[-1].item()
    portfolio.check_unexpired(_as_given(portfolio, date), closes.dates[0].item())
    book, day = portfolio.book_on(date), np.datetime64(date, "D")
    quotes = Quotes(closes.through(date).select(portfolio.series(book), also_on=day))
    for group in sorted(portfolio.needs(book)):
        if np.isnat(quotes.first_date(group)):
            raise SpecError(f"{' or '.join(group)} has no close by {date}, and the book needs one")
    factors = portfolio.factors(book)
    table = quotes.factor_table(factors, also_on=day if factors else quotes.dates)
    # As in a timeline, history begins once every factor has a level.
    begins = max((quotes.first_level(factor) for factor in factors), default=table.dates[0])
    market = MarketHistory.of(table, factors, int(np.searchsorted(table.dates, begins)), quotes)
    prices = stand_in_prices(book, portfolio.references(book), quotes, day)
    market = ProxiedMarket(market).known_at(len(market) - 1, prices)
    holdings = Valuation(portfolio, book, market.names, table.actions).at(market)
    return positions_of(portfolio, holdings, market)


def positions_of(portfolio: Portfolio, holdings: Holdings, market: MarketHistory) -> Positions:
    """Of holdings that were valued at the market's last close."""
    date = market.date(-1)
    given = _as_given(portfolio, date)
    expiry = portfolio.references(given).expiry
    doubts = _thin_closes(portfolio, portfolio.book_on(date), market)
    return Positions(
        date,
        portfolio.currency,
        holdings.value,
        holdings.cash,
        {symbol: Position(**vars(each)) for symbol, each in position_values(holdings).items()},
        {s: expiry(s) for s, x in sorted(given.amounts.items()) if x and expiry(s) <= date},
        notes_on(holdings, doubts),
        holdings.notes,
        holdings.approximations,
    )


def _as_given(portfolio: Portfolio, date: datetime.date) -> Book:
    """The book in effect on that date, with the contracts that have since been settled."""
    return next((b for since, b in reversed(portfolio.changes) if since <= date), portfolio.book)


def _thin_closes(
    portfolio: Portfolio, book: Book, market: MarketHistory
) -> Iterator[tuple[str, str]]:
    """Notes on prices that are carried, and on volatilities forecast from too few closes."""
    quotes, today, references = market.quotes, market.dates[-1], portfolio.references(book)
    for group in portfolio.needs(book):
        rows = quotes.latest(group, today)[1]
        if rows.max() >= 0 and (last := quotes.dates[rows.max()]) < today:
            yield group[int(rows.argmax())], f"its close of {last} is carried"
    for symbol in book.amounts:
        if (
            isinstance(option := references.instrument(symbol), Option)
            and references.underlying(symbol).implied_volatility is None
            and not quotes.first_date([symbol]) <= today
            and (name := references.price_factor(option.underlying, book.valued_from).name)
            in market.names
            and np.isfinite(market.own_returns(market.names.index(name))).sum() < _FEWEST_RETURNS
        ):
            yield symbol, f"its volatility is a guess, from under {_FEWEST_RETURNS} returns"
