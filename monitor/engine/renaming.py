"""Renaming a portfolio with its whole record, as its ``renamed_from`` asks."""

import itertools
import logging
from pathlib import Path

from monitor.config import trees
from monitor.config.changes import former_names
from monitor.config.schema import Config
from monitor.engine.retirement import own_record
from monitor.errors import InputError
from storage import configurations, member_books, portfolios, series
from storage.session import Session

log = logging.getLogger(__name__)


def due_renames(session: Session, config: Config) -> dict[str, str]:
    """The old name of each portfolio that has yet to take over a stored record."""
    stored = portfolios.names(session)
    asked = _newly_asked(session, config)
    for new, old in list(asked.items()):
        asked |= trees.former_run_names(new, old)
    return {new: old for new, old in asked.items() if old in stored}


def check_renames(session: Session, config: Config) -> None:
    """Raises ``InputError`` for a rename that would lose a record, or leave one behind."""
    stored, asked = portfolios.names(session), _newly_asked(session, config)
    running = {record.portfolio for record in series.active(session)}
    leaving = sorted(
        running - trees.unlisted(running) - config.portfolios.keys() - set(asked.values())
    )
    for new, old in asked.items():
        problem = None
        if old not in stored:
            if leaving and new not in stored:
                problem = f"no portfolio of that name is stored; did you mean {leaving[0]}?"
        elif old in config.portfolios:
            problem = (
                f"[portfolios.{old}] is still in the file, and a record has one name; remove it, "
                "and add it again after the rename if you want a new portfolio of that name"
            )
        elif rivals := [name for name in asked if name != new and asked[name] == old]:
            problem = f"portfolios.{rivals[0]} says the same, and only one can have the record"
        elif new in stored and (record := own_record(session, new)):
            problem = f"{new} has a record of its own ({record}); choose a name that has none"
        if problem:
            raise InputError(f'portfolios.{new}: renamed_from = "{old}", but {problem}')


def rename_portfolios(session: Session, config: Config) -> None:
    """Carry out the renames that ``check_renames`` has allowed."""
    for new, old in due_renames(session, config).items():
        if new in (stored := portfolios.names(session)):
            # The rename was first made without the setting. What that began is only a backfill.
            spare = (f"{new} (replaced {n})" for n in itertools.count(1))
            portfolios.rename(session, new, next(name for name in spare if name not in stored))
        portfolios.rename(session, old, new)
        member_books.rename_member(session, old, new)
        _move_reports(config.reports_of(old), config.reports_of(new))
        log.info("%s: it has taken over the record of %s", new, old)


def _newly_asked(session: Session, config: Config) -> dict[str, str]:
    """Each ``renamed_from`` that the last configuration lacked. One that is left in is spent."""
    last = configurations.latest(session)
    spent = former_names(last) if last else {}
    return {
        name: section.renamed_from
        for name, section in config.portfolios.items()
        if section.renamed_from and section.renamed_from != spent.get(name)
    }


def _move_reports(old: Path, new: Path) -> None:
    """File by file and before the commit, so that a start after a crash moves the rest."""
    try:
        if old.is_dir() and new.is_dir() and not old.samefile(new):
            for report in list(old.iterdir()):
                report.replace(new / report.name)
            old.rmdir()
        elif old.is_dir():
            old.rename(new)
    except OSError as error:
        log.warning("can't move the reports in %s to %s: %s", old, new, error.strerror)
