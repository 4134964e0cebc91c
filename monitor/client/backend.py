"""What commands can ask for, and the choice of whom to ask."""

import contextlib
import datetime
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from monitor.client.pidfile import find
from monitor.config.schema import Config
from monitor.errors import InputError
from monitor.exports.request import Export
from monitor.status.portfolio import PortfolioStatus

if TYPE_CHECKING:
    from monitor.analysis.questions import Question
    from monitor.feed.submission import Receipt, Submission


class Backend(Protocol):
    running: bool

    def statuses(self) -> list[PortfolioStatus]: ...

    def export(self, request: Export) -> bytes: ...

    def store(self, submission: "Submission", name: str, whole: bool) -> "Receipt":
        """One file's contents, in one transaction."""

    def report(self, portfolio: str, date: datetime.date | None, as_json: bool) -> bytes: ...

    def ask(self, portfolio: str, question: "Question") -> object:
        """Of the type ``question.answer``."""

    def backup(self, target: Path) -> None: ...


@contextlib.contextmanager
def open_backend(config: Config, create: bool = False) -> Iterator[Backend]:
    if presence := find(config.database):
        from monitor.client.remote import RemoteBackend

        yield RemoteBackend(presence)
        return
    if not (create or config.database.exists()):
        raise InputError(
            f"there is no {config.database} yet; `tailwatch run` or `tailwatch import` makes it"
        )
    from monitor.client.local import LocalBackend
    from storage.database import Database

    config.database.parent.mkdir(parents=True, exist_ok=True)
    with Database(config.database) as database:
        yield LocalBackend(database, config)
