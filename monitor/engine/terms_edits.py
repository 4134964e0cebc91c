"""What an edit of contracts' terms, curves, or a share's proxy, price or option inputs means.

It counts from the latest close, and what it replaces is kept to value the days before. With no live
record to keep, the portfolio's history is forecast again instead.
"""

import dataclasses
import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from models.instruments import Instrument
from models.instruments.contracts import Future, Option
from models.instruments.references import References
from models.instruments.share import Share
from models.portfolio.book import Book, Portfolio
from models.portfolio.terms import Terms, TermsHistory
from storage import forecasts, outdated, series, terms
from storage.portfolios import Progress
from storage.session import Session


@dataclass(frozen=True)
class TermsEdit:
    """The history after an edit, and the keys that changed among those that any book uses."""

    history: TermsHistory
    changed: list[str]
    since: datetime.date  # the close from which they count
    is_new: bool  # whether the history differs from the stored one


def terms_edit(
    session: Session, progress: Progress, configured: Portfolio, held: Sequence[Book]
) -> TermsEdit:
    """``held`` are all the portfolio's books, the latest last.

    Raises ``SpecError`` if the edit has a contract that is held expire before the latest close.
    """
    as_stored, close = terms.history_of(session, progress.name), progress.closed_through
    stored = as_stored.renamed(configured.aliases)
    naming = configured.currency, configured.aliases
    old = References(stored.current.instruments, stored.current.curves or {}, *naming)
    symbols = {symbol for book in held for symbol in book.renamed(configured.aliases).amounts}
    past = [each for _, then in stored.former for each in then.instruments.values()]
    underlyings = {
        x.underlying for x in [*map(old.instrument, symbols), *past] if isinstance(x, Option)
    }
    used = symbols | underlyings
    instruments = _dropped(old, configured, used, close) | dict(configured.instruments)
    new = References(instruments, configured.curves, *naming)
    replaced = {
        symbol: old.instrument(symbol)
        for symbol in sorted(used)
        if _differ(old.instrument(symbol), new.instrument(symbol), symbol in underlyings)
    }
    valued = [*past, *(each.instrument(symbol) for each in (old, new) for symbol in symbols)]
    on_curves = any(not isinstance(each, Share | Future) for each in valued)
    edit = Terms(replaced, old.curves if on_curves and old.curves != new.curves else None)
    changed = [f"instruments.{symbol}" for symbol in replaced]
    changed += ["curves"] * (edit.curves is not None)

    history = TermsHistory(Terms(instruments, configured.curves), stored.former)
    if close is None or not changed:
        return TermsEdit(history, [], datetime.date.min, history != as_stored)
    unexpired = {
        s: x for s, x in held[-1].amounts.items() if s in replaced and old.expiry(s) >= close
    }
    dataclasses.replace(configured, instruments=instruments).check_unexpired(Book(unexpired), close)
    if not series.live_days(session, [s.id for s in series.series_of(session, progress.name)]):
        return TermsEdit(TermsHistory(history.current), changed, datetime.date.min, True)
    earlier = tuple(each for each in stored.former if each[0] < close)
    last = close, stored.after(close - datetime.timedelta(days=1)).over(edit)
    return TermsEdit(TermsHistory(history.current, (*earlier, last)), changed, close, True)


def take_up_terms(session: Session, progress: Progress, edit: TermsEdit) -> None:
    """Store the edit, and drop what was worked out from the terms that it replaces."""
    if edit.is_new:
        terms.save(session, progress.name, edit.history)
    for record in series.series_of(session, progress.name) if edit.changed else ():
        series.drop_checkpoints(session, record.id, edit.since)
        if edit.since == datetime.date.min:
            days = list(forecasts.entries(session, record.id, edit.since))
            forecasts.withdraw_forecasts(session, record.id, days)
            forecasts.withdraw_outcomes(session, record.id, days)
            outdated.supersede_refits(session, record.id, edit.since)
            again = dataclasses.replace(record, history_through=progress.closed_through)
            series.save_progress(session, dataclasses.replace(again, through=None))


def _dropped(
    old: References, configured: Portfolio, used: Iterable[str], close: datetime.date | None
) -> dict[str, Instrument]:
    """The contracts that have left the configuration, if books held them or chains have passed."""
    if close is None:
        return {}
    passed = (
        symbol
        for symbol, each in old.instruments.items()
        if isinstance(each, Future) and each.chain and each.expiry <= close
    )
    instrument = configured.references(Book({})).instrument
    return {
        symbol: old.instrument(symbol)
        for symbol in {*used, *passed} - configured.instruments.keys()
        if isinstance(instrument(symbol), Share) and not isinstance(old.instrument(symbol), Share)
    }


def _differ(old: Instrument, new: Instrument, is_underlying: bool) -> bool:
    if isinstance(old, Share) and isinstance(new, Share):
        for_options = [(each.dividend_yield, each.implied_volatility) for each in (old, new)]
        stand_ins = [(each.proxy, each.last_price) for each in (old, new)]
        return stand_ins[0] != stand_ins[1] or (is_underlying and for_options[0] != for_options[1])
    return old != new
