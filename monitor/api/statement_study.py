"""Statements among a study's files: the book of a configured portfolio, or one of their own."""

import dataclasses
import logging
from collections.abc import Sequence

from models.market.prices import Closes
from monitor.api.study import Study
from monitor.errors import InputError
from monitor.feed.placement import UNDATED, UNNAMED
from monitor.feed.tables import FileContents
from monitor.files.statements.statement import Statement
from monitor.setup.draft import draft_of
from monitor.setup.opening_book import without_unpriced

log = logging.getLogger(__name__)


def the_statement(read: Sequence[FileContents]) -> Statement | None:
    """The one statement among the files, if any. Raises ``InputError`` for several."""
    statements = [each.statement for each in read if each.statement]
    if len(statements) > 1:
        raise InputError(
            f"{len(statements)} of the files are statements, and each is a whole book; give one. "
            "For several accounts, configure a portfolio for each, and one with them as `members`"
        )
    return statements[0] if statements else None


def take_up_statements(study: Study, read: Sequence[FileContents]) -> None:
    """Without a configuration, give the study the settings that `init` would, and a book.

    With one, each statement is a change of positions, by the last close at the latest.
    """
    if not (stated := [each for each in read if each.statement]):
        return
    if study.options.get("weights") is not None or study.options.get("value") is not None:
        raise InputError("a statement brings its own book; leave out --weights and --value")
    frames = [source for source in study.prices if isinstance(source, Closes)]
    closes = Closes.joined([*frames, *(each.submission.closes for each in read)])
    if not len(closes):
        raise InputError(
            "a statement has no history of prices; give price files beside it, or let "
            "`tailwatch init` and `tailwatch run` fetch them"
        )
    last = closes.dates.max().item()
    if study.config is None or study.book:
        statement = the_statement(read)
        assert statement is not None
        _configure(study, dataclasses.replace(statement, date=statement.date or last), closes)
        stated[0].submission.changes.clear()
        return
    for each in stated:
        [change] = each.submission.changes
        if change.portfolio == UNNAMED or not study.options.get("portfolio"):
            raise InputError("with a configuration, say whose the statement is with --portfolio")
        if change.date == UNDATED or change.date > last:
            study.remark(f"the statement is taken as the book at the last close, of {last}")
            counted = last if change.date == UNDATED else change.date
            book = dataclasses.replace(change.book, counted=counted)
            each.submission.changes = [dataclasses.replace(change, date=last, book=book)]


def _configure(study: Study, statement: Statement, closes: Closes) -> None:
    assert statement.date is not None
    draft = draft_of(statement, statement.date, set(closes.symbols))
    config, (book, notes, warnings) = draft.config(study.name), draft.book(statement)
    priced = {config.aliases.get(symbol, symbol) for symbol in draft.priced}
    study.config, study.book = config, without_unpriced(config.portfolio(study.name), book, priced)
    for line in [*draft.guesses, *notes]:
        study.remark(f"guessed: {line}")
    for warning in warnings:
        log.warning("%s", warning)
    if not study.book.amounts:
        reasons = dict.fromkeys(x.left_out for x in study.book.stated.values() if x.left_out)
        causes = "; ".join(list(reasons)[:3])
        raise InputError(f"none of the statement's holdings can be valued: {causes}")
