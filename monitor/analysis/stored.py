"""Prices and portfolios for an analysis, from the database."""

import dataclasses

from models.analysis.vantage import Vantage
from models.portfolio.prices import PriceTable
from models.portfolio.screening import screen
from models.portfolio.timeline import Timeline
from monitor.config.schema import Config
from monitor.engine.books import dated_books
from monitor.engine.edits import check_past, is_edited
from monitor.errors import InputError
from monitor.study import plan_for, why_no_forecast
from storage import arrivals, books, portfolios
from storage.session import Session


def accepted_prices(session: Session, config: Config, symbols: tuple[str, ...]) -> PriceTable:
    """A held close is not a price yet."""
    batch = arrivals.latest_batch(session)
    closes = arrivals.closes_between(session, 0, batch, symbols)
    table = PriceTable.of(closes, arrivals.current_actions(session, batch))
    return screen(table.select(symbols), config.differenced).accepted


def stored_vantage(session: Session, config: Config, name: str) -> Vantage:
    """Without a daemon: the leading model is walked to the last closed day again."""
    section, progress = config.portfolios[name], portfolios.progress_of(session, name)
    if progress is None or progress.closed_through is None:
        raise InputError(
            f"{name} has no forecast yet; `tailwatch run` makes them, or give a price file"
        )
    unseen = books.changes_of(session, name, progress.seen_batch, arrivals.latest_batch(session))
    if unseen or is_edited(progress, section):
        raise InputError(f"{name}'s book has changed; `tailwatch run` must take that up first")
    check_past(session, config)
    opening = books.decode_book(progress.opening_book)
    changes = dated_books(opening, books.changes_of(session, name, 0, progress.seen_batch))
    portfolio = dataclasses.replace(config.portfolio(name, opening), changes=changes)
    table = accepted_prices(session, config, portfolio.all_factors())
    timeline = Timeline(portfolio, table.through(progress.closed_through), section.start)
    if not timeline.dates.size:
        raise InputError(why_no_forecast(timeline, section.start))
    return Vantage.reached(plan_for(config.spec(section.model), section.levels), timeline)
