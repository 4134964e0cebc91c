"""What commands can ask for, and the choice of whom to ask."""

import contextlib
import datetime
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Protocol

from pydantic import BaseModel

from monitor.access import Table
from monitor.access.presence import find
from monitor.config.schema import Config
from monitor.errors import InputError
from monitor.status import PortfolioStatus

if TYPE_CHECKING:
    from monitor.analysis.questions import Question
    from monitor.feed.submission import Receipt, Submission


class Export(BaseModel, frozen=True):
    """``start`` and ``end`` bound a close's date, or a forecast's ``as_of``."""

    table: Table
    format: Literal["csv", "parquet", "json"] = "csv"
    portfolio: str | None = None
    model: str | None = None
    level: float | None = None
    start: datetime.date | None = None
    end: datetime.date | None = None
    retired: bool = False
    job: str = "tailwatch"  # these two label OpenMetrics samples, as Prometheus does live ones
    instance: str = "tailwatch"


class Desk(Protocol):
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
def open_desk(config: Config, create: bool = False) -> Iterator[Desk]:
    if presence := find(config.database):
        from monitor.access.remote import RemoteDesk

        yield RemoteDesk(presence)
        return
    if not (create or config.database.exists()):
        raise InputError(
            f"there is no {config.database} yet; `tailwatch run` or `tailwatch import` makes it"
        )
    from monitor.access.local import LocalDesk
    from storage.database import Database

    config.database.parent.mkdir(parents=True, exist_ok=True)
    with Database(config.database) as database:
        yield LocalDesk(database, config)
