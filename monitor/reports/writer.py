"""Writes each live day's report once the engine is quiet, so that no forecast waits for it."""

import asyncio
import datetime
import logging
import os
import time
from pathlib import Path

from monitor.engine.engine import Engine
from monitor.reports.document import report_document
from monitor.reports.report import report_of
from monitor.status.portfolio import PortfolioStatus
from storage import outdated, reports
from storage.database import Database

log = logging.getLogger(__name__)

_QUIET_SECONDS = 0.5
_LONGEST_WAIT = 5.0
_RETRY_SECONDS = 30
_MOST_DAYS = 30  # after a burst or an outage; `tailwatch report` makes older ones


class ReportWriter:
    def __init__(self, database: Database, engine: Engine) -> None:
        self._database, self._engine = database, engine
        self._stopping = False
        self._written: dict[str, PortfolioStatus] = {}
        self._failures: dict[str, tuple[float, str]] = {}

    @property
    def failure(self) -> str | None:
        return next((reason for _, reason in list(self._failures.values())), None)

    async def run(self) -> None:
        try:
            await self._follow()
        finally:
            self._stopping = True

    async def _follow(self) -> None:
        while True:
            before = self._engine.statuses()
            await asyncio.sleep(_QUIET_SECONDS)
            now = self._engine.statuses() if self._engine.config.reports.write else {}
            self._failures = {name: f for name, f in self._failures.items() if name in now}
            for name, status in now.items():
                quiet = status == before.get(name)
                settled = (
                    quiet and status.state != "catching_up" and (status.risks or not status.as_of)
                )
                retry_at = self._failures.get(name, (0.0,))[0]
                if settled and status != self._written.get(name) and time.monotonic() > retry_at:
                    await asyncio.to_thread(self._write, status)

    def _give_way(self) -> None:
        """Wait while the engine works on new data, but not for ever: a feed may never pause."""
        deadline = time.monotonic() + _LONGEST_WAIT
        while self._engine.is_taking_in and not self._stopping and time.monotonic() < deadline:
            time.sleep(_QUIET_SECONDS / 5)

    def _write(self, status: PortfolioStatus) -> None:
        """Write the missing reports, and the latest day's again since its figures changed."""
        name, config, last = status.name, self._engine.config, self._written.get(status.name)
        folder = config.reports_of(name)
        try:
            with self._database.read() as session:
                dates = reports.live_closes(session, name, _MOST_DAYS) if status.risks else {}
                withdrawn = outdated.former_live_days(session, name)
            for date in withdrawn:
                _set_aside(folder, date)
            for date, issued in reversed(dates.items()):
                path = folder / f"{date}.html"
                removed = last and last.as_of and date < last.as_of and not path.exists()
                if date == status.as_of or not (removed or _is_fresh(path, issued)):
                    self._give_way()
                    with self._database.read() as session:
                        report = report_of(session, config, name, date)
                    folder.mkdir(parents=True, exist_ok=True)
                    for kind in ("json", "html"):
                        _save(folder / f"{date}.{kind}", report_document(report, kind == "json"))
        except Exception as error:  # a report must not stop the forecasts
            if name not in self._failures and not self._stopping:
                log.error("can't write the report of %s, and will keep trying: %s", name, error)
            self._failures[name] = time.monotonic() + _RETRY_SECONDS, str(error)
        else:
            self._written[name] = status
            self._failures.pop(name, None)


def _is_fresh(path: Path, issued: datetime.datetime) -> bool:
    """Whether a report exists and is no older than its forecast, as it may be after a restore."""
    return path.exists() and path.stat().st_mtime >= issued.timestamp()


def _set_aside(folder: Path, date: datetime.date) -> None:
    """Move the report of a withdrawn day or book to ``withdrawn``, with its time in its name."""
    for kind in ("json", "html"):
        if (path := folder / f"{date}.{kind}").exists():
            written = datetime.datetime.fromtimestamp(path.stat().st_mtime, datetime.UTC)
            (folder / "withdrawn").mkdir(exist_ok=True)
            path.replace(folder / "withdrawn" / f"{date}.{written:%Y%m%dT%H%M%SZ}.{kind}")


def _save(path: Path, data: bytes) -> None:
    with (partial := path.with_name(f".{path.name}.partial")).open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)
