"""The checks that need the configuration or the clock. Every channel goes through them."""

import datetime
import difflib
from collections.abc import Collection, Container, Iterable, Iterator

import numpy as np

from models.errors import SpecError
from models.market.prices import Closes
from models.numerics.arrays import Flags
from monitor import input_caps
from monitor.config.fields import checked_name
from monitor.config.schema import Config
from monitor.feed.submission import OpenSession, Reason, Rejection, Submission, ZeroClose
from monitor.files import OptionError
from monitor.formatting import listed
from storage.actual_pnl import ActualPnl
from storage.books import BookChange


def validated(submission: Submission, config: Config, today: datetime.date) -> Submission:
    closes, rejected = valid_closes(submission.closes, config.differenced, today)
    kept = Submission(closes, submission.confirmations, rejected=submission.rejected + rejected)
    for action in submission.actions:
        if problem := _date_problem(action.date, today):
            subject = f"{action.kind} of {action.symbol}"
            kept.rejected.append(_rejection(problem, subject, action.date))
        else:
            kept.actions.append(action)
    for change in submission.changes:
        if problem := _date_problem(change.date, today) or _book_problem(change, config):
            subject = f"positions of {change.portfolio}"
            kept.rejected.append(_rejection(problem, subject, change.date))
        else:
            kept.changes.append(change)
    kept.pnl, rejected = valid_pnl(submission.pnl, config, today)
    kept.rejected += rejected
    return kept


def valid_pnl(
    sent: Iterable[ActualPnl], config: Config | None, today: datetime.date
) -> tuple[list[ActualPnl], list[Rejection]]:
    """Without a configuration, any portfolio's name will do."""
    kept, rejected = [], []
    for each in sent:
        unknown = _name_problem(each.portfolio, config) if config else None
        if problem := _date_problem(each.date, today) or unknown:
            rejected.append(_rejection(problem, f"actual P&L of {each.portfolio}", each.date))
        else:
            kept.append(each)
    return kept, rejected


def valid_closes(
    closes: Closes, differenced: Container[str], today: datetime.date
) -> tuple[Closes, list[Rejection]]:
    keep, rejected = np.ones(len(closes), bool), []
    for bad, problem in _close_problems(closes, differenced, today):
        for i in np.flatnonzero(bad & keep).tolist():
            subject = f"{closes.symbols[i][:80]!r} at {closes.values[i]:.10g}"
            rejected.append(_rejection(problem, subject, closes.dates[i].item()))
        keep &= ~bad
    return (closes.where(keep) if rejected else closes), rejected


def insist_on_whole(source: str, rejected: Collection[Rejection]) -> None:
    """Refuse a file that has any rejected row other than a zero close or an open session's."""
    if faults := [each for each in rejected if not isinstance(each, ZeroClose | OpenSession)]:
        more = f" (and {len(faults) - 1:,} more)" if len(faults) > 1 else ""
        raise OptionError(
            f"{source}: {faults[0].detail}{more}; nothing was taken from the file, and "
            "--skip-bad-rows would take the rest"
        )


Problem = tuple[Reason, str]
_FUTURE: Problem = "future_date", "that date is in the future"
_ANCIENT: Problem = "invalid", f"dates begin at {input_caps.EARLIEST_DATE}"
_ZERO: Problem = "not_positive", 'zero is taken for no close unless it has returns = "difference"'
_NEGATIVE: Problem = "not_positive", 'a negative close needs returns = "difference"'


def _close_problems(
    closes: Closes, differenced: Container[str], today: datetime.date
) -> Iterator[tuple[Flags, Problem]]:
    for symbol in set(closes.symbols):
        try:
            checked_name(symbol)
        except ValueError as error:
            yield closes.of_symbols([symbol]), ("invalid", str(error))
    yield closes.dates > np.datetime64(today), _FUTURE
    yield closes.dates < np.datetime64(input_caps.EARLIEST_DATE), _ANCIENT
    yield ~(np.abs(closes.values) <= input_caps.LARGEST_NUMBER), ("invalid", "that is too large")
    if (tiny := closes.values < input_caps.SMALLEST_CLOSE).any():
        tiny &= ~closes.of_symbols(differenced)
        yield tiny & (closes.values == 0), _ZERO
        yield tiny & (closes.values < 0), _NEGATIVE
        yield tiny, ("invalid", "that is too small")


def _date_problem(date: datetime.date, today: datetime.date) -> Problem | None:
    return _FUTURE if date > today else _ANCIENT if date < input_caps.EARLIEST_DATE else None


def _name_problem(portfolio: str, config: Config) -> Problem | None:
    if portfolio in config.portfolios:
        return None
    if renamed := config.new_names.get(portfolio):
        return "unknown_portfolio", f'that portfolio has been renamed "{renamed}"'
    nearest = difflib.get_close_matches(portfolio, config.portfolios, n=1, cutoff=0)[0]
    return "unknown_portfolio", f'there is no such portfolio; the nearest is "{nearest}"'


def _book_problem(change: BookChange, config: Config) -> Problem | None:
    if problem := _name_problem(change.portfolio, config):
        return problem
    if members := config.portfolios[change.portfolio].members:
        return "invalid", f"it holds what its members hold; send positions to {listed(members)}"
    try:
        portfolio = config.portfolio(change.portfolio)
        portfolio.check_at_risk(change.book)
        portfolio.check_unexpired(change.book, change.date)
    except SpecError as error:
        return "invalid", str(error)
    return None


def _rejection(problem: Problem, subject: str, date: datetime.date) -> Rejection:
    kind = ZeroClose if problem is _ZERO else Rejection
    return kind(reason=problem[0], detail=f"{subject} on {date}: {problem[1]}")
