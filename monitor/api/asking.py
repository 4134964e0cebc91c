"""Putting questions to a study's prices or, without any, to the daemon or its database."""

import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from monitor.analysis.questions import AlsoRelative, Explain, Positions, Question, WhatIf
from monitor.api.study import FileOptions, Study
from monitor.client.backend import open_backend
from monitor.errors import InputError
from monitor.status.portfolio import PortfolioStatus

log = logging.getLogger(__name__)

_WITHOUT_PRICES = {
    "config",
    "portfolio",
    "levels",
    "relative",
    "confirm",
    *FileOptions.__annotations__,
}


@contextlib.contextmanager
def asking(study: Study, first: Question) -> Iterator[Callable[[Question], Any]]:
    """Give a function that answers questions like ``first``, all from one run of the model."""
    if (relative := study.options.get("relative")) and not isinstance(first, AlsoRelative):
        raise InputError(f"{first.kind} is about the portfolio itself, and takes no --relative")
    if study.prices and isinstance(first, Positions):
        from models.analysis.positions import value_book
        from monitor.api.runs import priced_portfolio

        portfolio, screening = priced_portfolio(study)
        yield lambda question: value_book(portfolio, screening.accepted)
        return
    if study.prices:
        from monitor.analysis.answering import answer
        from monitor.api.runs import latest, tried_against_limits

        calibrated = isinstance(first, Explain | WhatIf)
        snapshot, prices = latest(study, getattr(first, "horizon", 1), calibrated)
        yield lambda question: tried_against_limits(
            answer(question, snapshot, lambda symbols: prices), study, snapshot, prices
        )
        return
    check_stored_options(study)
    assert study.config is not None
    name = study.config.chosen(study.options.get("portfolio"))
    with open_backend(study.config) as backend:
        if not (backend.running or isinstance(first, Positions)):
            study.remark(
                "the daemon is not running, so the model is run over the stored prices first"
            )
        warn_unless_ok(name, backend.statuses())
        marked = {"relative": True} if relative else {}
        yield lambda question: backend.ask(name, question.model_copy(update=marked))


def check_stored_options(study: Study) -> None:
    """Raises ``InputError`` for an option that only price files can honour."""
    given = {key for key, x in study.options.items() if x is not None and x is not False}
    if given - _WITHOUT_PRICES:
        raise InputError(
            "without price files this is about the portfolio as configured, and takes only -c, "
            "--portfolio and --levels; `tailwatch export prices` gives a file to try others on"
        )


def ask(study: Study, question: Question) -> Any:
    """The answer to one question, of the type ``question.answer``."""
    with asking(study, question) as answer:
        return answer(question)


def warn_unless_ok(portfolio: str, statuses: Iterable[PortfolioStatus]) -> None:
    """Log a warning if the portfolio's figures are stale, or otherwise not to be trusted."""
    for status in statuses:
        if status.name == portfolio and status.state != "ok":
            log.warning("%s is %s: %s", portfolio, status.state, "; ".join(status.problems))
        elif status.name == portfolio:
            for member in (each for each in status.members if each.in_doubt):
                log.warning("%s: %s", portfolio, member)
