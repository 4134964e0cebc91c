"""What an edit of the configuration means for a portfolio that has a past."""

import dataclasses
import datetime
import json
from dataclasses import dataclass

from models.errors import SpecError
from models.portfolio.book import Book, Portfolio
from models.portfolio.tree import in_members_currencies
from monitor.config.instruments import InstrumentConfig
from monitor.config.portfolios import PortfolioConfig
from monitor.config.schema import Config
from monitor.engine.alias_history import check_aliases
from monitor.engine.members import check_members, holding, members_are_edited
from monitor.engine.renaming import due_renames
from monitor.engine.terms_edits import TermsEdit, terms_edit
from monitor.errors import InputError
from monitor.feed.position_changes import as_held
from monitor.formatting import listed
from storage import books, forecasts, market_data, member_books, portfolios, series
from storage.books import BookChange, StoredChange, decode_book
from storage.portfolios import Progress
from storage.session import Session


@dataclass(frozen=True)
class Edit:
    """The books after an edit. ``written`` is the configured one, with the date of each edit."""

    opening: Book
    written: Book
    changes: list[BookChange]
    held: list[Book]  # all that there will have been, the latest last
    dropped: list[BookChange]  # books that had been sent, and that ``changes`` replace


def is_edited(progress: Progress, section: PortfolioConfig) -> bool:
    before = decode_book(progress.configured_book)
    return not section.members and dataclasses.replace(before, recounted={}) != section.book()


def has_edits(session: Session, config: Config, name: str) -> bool:
    """Whether its book, its tree or the book of one below it is not yet as configured."""
    stored = {each: portfolios.progress_of(session, each) for each in config.holders(name)}
    return members_are_edited(session, config, name) or any(
        progress is None or is_edited(progress, config.runs[each])
        for each, progress in stored.items()
    )


def edit_of(session: Session, progress: Progress, section: PortfolioConfig) -> Edit:
    """What the configured book changes: it counts from the latest close.

    With no live record to keep, the portfolio starts over. Positions and cash are edited apart,
    since whichever was left alone may have been changed by a message.
    """
    name, book, close = progress.name, section.book(), progress.closed_through
    opening, before = decode_book(progress.opening_book), decode_book(progress.configured_book)
    if section.members and (held := list(member_books.held_by(session, name).values())):
        return Edit(held[0], before, [], held, [])
    changes = books.changes_of(session, name, 0, market_data.latest_batch(session))
    edited = is_edited(progress, section)
    afresh = edited and (close is None or not (changes or forecasts.last_live_score(session, name)))
    traded = (before.amounts, before.value) != (book.amounts, book.value)
    if afresh:
        opening = book
    elif edited and not traded and _same_positions(opening, before):
        opening = dataclasses.replace(opening, counted=book.counted)
    past = as_held(Portfolio(opening), changes)
    held = [opening, *(dated for _, dated in past.changes)]
    if afresh or not edited:
        return Edit(opening, book if afresh else before, [], held, [])

    assert close is not None
    written, new, dropped = _written(before, section, close), [], []
    # What was sent for a day that is still open would otherwise undo the edit when that day closes.
    for date in sorted({close, *(max(close, stored.change.date) for stored in changes)}):
        then = past.book_on(date)
        positions = written if traded or _same_positions(then, before) else then
        cash = then.cash if book.cash == before.cash else book.cash
        if (wanted := dataclasses.replace(positions, cash=cash)) != then:
            new.append(BookChange(name, date, wanted))
        # What is neither in the old configuration nor kept can only have been sent.
        lost_cash = then.cash not in (before.cash, wanted.cash)
        if lost_cash or then.amounts not in (before.amounts, wanted.amounts):
            dropped.append(BookChange(name, date, then))
    return Edit(opening, written, new, [*held, *(change.book for change in new)], dropped)


def same_units(session: Session, one: Book, other: Book) -> bool:
    """Whether they differ only in the day they were counted, with no split in between."""
    first, last = sorted(book.counted or datetime.date.min for book in (one, other))
    return dataclasses.replace(one, counted=other.counted) == other and not any(
        action.kind == "split" and action.symbol in one.amounts and first < action.date <= last
        for action in market_data.current_actions(session, market_data.latest_batch(session))
    )


def checked_books(
    session: Session, config: Config, name: str, progress: Progress
) -> tuple[Portfolio, TermsEdit]:
    """The portfolio with all its books and their terms, once the configuration is taken up.

    Raises ``InputError`` if a book can't be valued, or an edit adds a contract that has expired.
    """
    edit, close = edit_of(session, progress, config.runs[name]), progress.closed_through
    configured = config.portfolio(name, edit.opening)
    stored = books.changes_of(session, progress.name, 0, market_data.latest_batch(session))
    batch = market_data.latest_batch(session) + 1
    edited = [StoredChange(batch, i, change, None) for i, change in enumerate(edit.changes)]
    try:
        terms = terms_edit(session, progress, configured, edit.held)
        before = decode_book(progress.configured_book).amounts
        added = {s: x for s, x in edit.written.amounts.items() if not before.get(s)}
        held = member_books.held_by(session, progress.name) if config.runs[name].members else {}
        portfolio = holding(configured, held) if held else as_held(configured, stored + edited)
        portfolio = in_members_currencies(terms.history.applied(portfolio))
        if edit.changes:
            portfolio.check_at_risk(edit.changes[-1].book)
        portfolio.check_unexpired(Book(added), close or datetime.date.min)
    except SpecError as error:
        raise InputError(f"portfolios.{name}: {error}") from None
    try:
        portfolio.all_series()
    except SpecError as error:
        raise InputError(f"portfolios.{name}: for what it holds or once held, {error}") from None
    return portfolio, terms


def check_past(session: Session, config: Config) -> None:
    """Raises ``InputError`` unless all that was ever held can be valued as it was."""
    check_aliases(session, config)
    former = due_renames(session, config)
    for name in config.runs:
        if (progress := portfolios.progress_of(session, former.get(name, name))) is None:
            continue
        check_members(session, config, name, progress.name)
        portfolio, _ = checked_books(session, config, name, progress)
        valued = [set(portfolio.series(book)) for book in portfolio.books]
        known = sorted(series.series_of(session, progress.name), key=lambda record: record.active)
        described = json.loads(known[-1].basis) if known else {}
        for symbol in sorted((set().union(*valued) - valued[-1]) & described.keys()):
            given = config.instruments.get(symbol, InstrumentConfig()).model_fields_set
            keys = ["returns" if key == "difference" else key for key in described[symbol]]
            if lost := [key for key in keys if key not in given]:
                raise InputError(
                    f"instruments.{symbol} must keep its {listed(lost)}: {name} no longer holds "
                    "it, but its past P&L would change"
                )


def _written(before: Book, section: PortfolioConfig, close: datetime.date) -> Book:
    """The configured book, with edited units counted at ``close`` and the others as before."""
    book = section.book()
    if book.value is not None or (section.positions_date and book.counted != before.counted):
        return book
    kept = before.amounts if before.value is None else {}
    recounted = {
        symbol: date
        for symbol, units in book.amounts.items()
        if (date := before.recounted.get(symbol) if kept.get(symbol) == units else close)
    }
    return dataclasses.replace(book, recounted=recounted)


def _same_positions(one: Book, other: Book) -> bool:
    return dataclasses.replace(one, cash=other.cash) == other
