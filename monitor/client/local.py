"""The backend when no daemon is running: the database file itself."""

import asyncio
import datetime
import functools
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.clock.schedule import utc_now
from monitor.config.schema import Config
from monitor.engine.config_edits import has_edits
from monitor.engine.renaming import due_renames
from monitor.exports.request import Export
from monitor.formatting import listed
from monitor.reports.period import Format
from monitor.status.portfolio import PortfolioStatus
from storage import backup, portfolios, withdrawals
from storage.database import Database
from storage.session import Session

if TYPE_CHECKING:
    from models.analysis.answers import LimitUse
    from models.analysis.snapshot import Snapshot
    from monitor.analysis.questions import Question
    from monitor.feed.submission import Receipt, Submission
    from monitor.feed.withdrawing import Withdrawal
    from monitor.sources.report import FetchReport
    from storage.breaches import Breach, Route
    from storage.market_data import Channel


class LocalBackend:
    """Does in this process what `RemoteBackend` asks the daemon to do."""

    running = False

    def __init__(self, database: Database, config: Config) -> None:
        self._database, self._config = database, config
        self._snapshots: dict[str, Snapshot] = {}

    def statuses(self) -> list[PortfolioStatus]:
        with self._database.read() as session:
            return [self._status(session, name).at(utc_now()) for name in self._config.portfolios]

    def export(self, request: Export) -> bytes:
        from monitor.exports.tables import export

        return export(self._database, self._config, request)

    def store(self, submission: "Submission", name: str, whole: bool) -> "Receipt":
        from monitor.feed.intake import Intake, Origin

        return Intake(self._database, self._config).submit(
            submission, Origin("import", name, whole)
        )

    def fetch(self) -> "list[FetchReport]":
        from monitor.feed.intake import Intake
        from monitor.sources.scheduler import Sources

        intake = Intake(self._database, self._config)
        return asyncio.run(Sources(self._database, intake, utc_now).fetch_all())

    def batches(self) -> list[withdrawals.Batch]:
        with self._database.read() as session:
            return withdrawals.batches(session)

    def withdraw(self, wanted: "Withdrawal", route: "Channel") -> "Receipt":
        from monitor.feed.intake import Intake

        return Intake(self._database, self._config).withdraw(wanted, route)

    def acknowledge(self, id: int, comment: str, route: "Route") -> "Breach":
        from monitor.alerts.acknowledging import acknowledge

        return acknowledge(self._database, id, comment, route)

    def report(self, portfolio: str, date: datetime.date | None, as_json: bool) -> bytes:
        from monitor.reports.document import report_document
        from monitor.reports.report import report_of

        with self._database.read() as session:
            report = report_of(session, self._config, portfolio, date)
            status = self._status(session, portfolio).at(utc_now())
        return report_document(report.beside(status), as_json)

    def period_report(
        self, portfolio: str, start: datetime.date, end: datetime.date | None, format: Format
    ) -> bytes:
        from monitor.reports.period.document import period_document
        from monitor.reports.period.report import period_report

        with self._database.read() as session:
            status = self._status(session, portfolio).at(utc_now())
            report = period_report(session, self._config, status, start, end)
        return period_document(report, format)

    def ask(self, portfolio: str, question: "Question") -> object:
        from monitor.analysis.answering import answer
        from monitor.analysis.limit_checks import with_limits
        from monitor.analysis.questions import Positions, is_relative
        from monitor.engine.stored_snapshot import stored_positions
        from monitor.feed.stored_prices import screened_prices

        portfolio = self._config.run_of(portfolio, is_relative(question))
        with self._database.read() as session:
            if isinstance(question, Positions):
                return stored_positions(session, self._config, portfolio)
            snapshot_of = functools.partial(self._snapshot, session)
            prices = functools.partial(screened_prices, session, self._config)
            found = answer(question, snapshot := snapshot_of(portfolio), prices)
            return with_limits(found, self._config, portfolio, snapshot, snapshot_of, prices)

    def limits(self, portfolio: str | None) -> "list[LimitUse]":
        """As the daemon last published them; after an edit, worked out from the stored prices."""
        from models.analysis.limits import check_limits
        from monitor.analysis.configured_limits import limits_of
        from monitor.analysis.limit_checks import limited
        from monitor.engine.activation import changes_since_last_run
        from monitor.engine.breach_log import BreachLog
        from monitor.feed.stored_prices import screened_prices

        found = []
        for status in (each for each in self.statuses() if portfolio in (None, each.name)):
            name, uses = status.name, status.limits
            configured = limits_of(name, self._config.portfolios[name])
            with self._database.read() as session:
                if len(uses) != len(configured) or changes_since_last_run(session, self._config):
                    snapshot_of = functools.partial(self._snapshot, session)
                    prices = functools.partial(screened_prices, session, self._config)
                    uses = check_limits(limited(self._config, name, snapshot_of), prices)
            found += BreachLog(self._database, name).marked(status.with_limits(uses).limits)
        return found

    def backup(self, target: Path) -> None:
        backup.copy_to(self._database, target)

    def _snapshot(self, session: Session, name: str) -> "Snapshot":
        from monitor.engine.stored_snapshot import stored_snapshot

        if name not in self._snapshots:
            self._snapshots[name] = stored_snapshot(session, self._config, name)
        return self._snapshots[name]

    def _status(self, session: Session, name: str) -> PortfolioStatus:
        if former := due_renames(session, self._config).get(name):
            problem = f"waiting for `tailwatch run` to take over the record of {former}"
            return PortfolioStatus(name=name, problems=[problem])
        progress = portfolios.progress_of(session, name)
        if progress is None or (status := PortfolioStatus.stored(progress.status)) is None:
            return PortfolioStatus(
                name=name, problems=["no forecast yet; `tailwatch run` makes them"]
            )
        section = self._config.portfolios[name]
        symbols = {*(status.units or section.book().amounts)}
        symbols |= {s for s, i in self._config.instruments.items() if i.pair}
        unseen = portfolios.unseen(session, progress, symbols, self._config.holders(name))
        news = [f"{kind} ({n:,})" for kind, n in unseen.items()]
        if news := news + ["the edited book"] * has_edits(session, self._config, name):
            if status.state == "waiting":  # for what may since have been stored
                status.problems = []
            status.problems.append(f"waiting for `tailwatch run` to take up {listed(news)}")
            status.state = "stale" if status.state == "ok" else status.state
        return status.model_copy(update={"name": name})
