"""The daemon's running parts, with its readiness, its faults and its own metrics."""

import asyncio
import calendar
import contextlib
import datetime
import importlib.metadata
import logging
import typing
from collections.abc import Iterator
from dataclasses import dataclass, field

from monitor.alerts.delivery import AlertDelivery
from monitor.alerts.journal import Notice
from monitor.alerts.service_alerts import raise_service_alerts
from monitor.clock import calendars
from monitor.config.schema import Config
from monitor.engine.engine import Engine
from monitor.feed.intake import Intake
from monitor.feed.submission import Reason
from monitor.feed.watcher import Watcher
from monitor.formatting import listed
from monitor.metrics.samples import Sample
from monitor.mqtt.link import Link
from monitor.reports.writer import ReportWriter
from monitor.sources.scheduler import Sources
from monitor.status.portfolio import PortfolioStatus
from storage.database import Database
from storage.errors import StorageError

log = logging.getLogger(__name__)

VERSION = importlib.metadata.version("tailwatch")
_POLL_SECONDS = 0.5


@dataclass
class Service:
    database: Database
    intake: Intake
    engine: Engine
    link: Link
    watcher: Watcher
    sources: Sources
    delivery: AlertDelivery
    reports: ReportWriter
    url: str
    reload_failure: str | None = None
    acknowledged: int = 0  # breaches since the start, so that open pages know to reload
    _calendar_ends: dict[str, datetime.date] = field(default_factory=dict, init=False)
    _calendar_warnings: list[str] = field(default_factory=list, init=False)

    @property
    def config(self) -> Config:
        return self.engine.config

    @property
    def storage_failure(self) -> str | None:
        return self.link.blocked or self.engine.failure or self.database.failure

    async def run(self) -> None:
        """Alert the broker's faults and warn of calendars that end, for ever."""
        alerted = checked = None
        while True:
            notices = self._broker_notices()
            state = [notice.key for notice in notices], self.link.tried_all
            if state != alerted:
                with contextlib.suppress(StorageError):  # it shows in /readyz, and is tried again
                    await asyncio.to_thread(
                        raise_service_alerts, self.database, self.config, notices, state[1]
                    )
                    alerted = state
            if checked != (now := (id(self.config), self.engine.clock().date())):
                await asyncio.to_thread(self._check_calendars, now[1])
                checked = now
            await asyncio.sleep(_POLL_SECONDS)

    def with_faults(self, status: PortfolioStatus) -> PortfolioStatus:
        """The status, with the daemon's own faults after the portfolio's problems."""
        return status.model_copy(update={"problems": [*status.problems, *self.faults()]})

    def unready(self) -> list[str]:
        """The reasons why the daemon is not ready; empty if it is."""
        reasons = []
        if failure := self.storage_failure:
            reasons.append(f"can't store: {failure}")
        if not self.link.connected:
            reasons.append(f"broker {self.link.broker}: {self.link.problem}")
        if refusal := self.link.shut_out:
            reasons.append(f"broker {self.link.broker} refused {refusal}")
        if self.link.session.contested:
            reasons.append(f"broker {self.link.broker}: {self.link.session.taken}")
        if not self.watcher.caught_up:
            reasons.append("reading the watched files")
        if not self.engine.caught_up:
            reasons.append("catching up with the stored prices")
        return reasons

    def faults(self) -> list[str]:
        """What is wrong with the daemon itself, for people."""
        faults = []
        if failure := self.storage_failure:
            faults.append(f"Nothing can be stored: {failure}")
        if not self.link.connected:
            faults.append(f"The broker can't be reached: {self.link.problem}")
        faults += (_sentence(notice.summary) for notice in self._broker_notices())
        if self.link.pnl.refusal:
            faults.append(_sentence(self.link.pnl.refusal))
        if self.reload_failure:
            faults.append(f"The edited configuration was refused: {self.reload_failure}")
        faults += (f"A watched file was refused: {why}" for why in self.watcher.refused.values())
        faults += map(_sentence, self.sources.faults())
        failing = (channel for channel in self.delivery.channels.values() if channel.pause)
        faults += (f"Alerts are not reaching {c.name}; {c.pending} are waiting" for c in failing)
        faults += (
            f"{c.name} takes other alerts, but keeps refusing {listed(list(c.refused))}"
            for c in self.delivery.channels.values()
            if c.refused
        )
        if self.reports.failure:
            faults.append(f"Daily reports can't be written: {self.reports.failure}")
        return faults + [_sentence(warning) for warning in self._calendar_warnings]

    def samples(self) -> Iterator[Sample]:
        """The metrics about the daemon itself."""
        for reason in typing.get_args(Reason):
            yield "messages_rejected_total", (reason,), self.intake.rejections[reason]
        yield "prices_stored_total", (), self.intake.closes_stored
        yield "basis_changes_total", (), self.intake.basis_changes
        yield "mqtt_connected", (), self.link.subscribed
        for operation, count in self.link.refusals.items():
            yield "mqtt_refusals_total", (operation,), count
        yield "mqtt_refused_topics", (), len(self.link.refused)
        yield "mqtt_pnl_refused", (), 1 if self.link.pnl.refusal else None
        session = self.link.session
        yield "mqtt_sessions_lost_total", (), session.losses
        yield "mqtt_session_lost", (), session.loss is not None
        yield "mqtt_session_expiry_seconds", (), session.expiry
        yield "mqtt_takeovers_total", (), session.takeovers
        yield "mqtt_client_id_taken", (), session.taken is not None
        for name, last in self._calendar_ends.items():
            yield "calendar_end_timestamp_seconds", (name,), calendar.timegm(last.timetuple())
        yield "ready", (), not self.unready()
        yield "storage_ok", (), self.storage_failure is None
        yield "config_ok", (), self.reload_failure is None
        for channel in self.delivery.channels.values():
            yield "alerts_pending", (channel.name,), channel.pending
            yield "alert_delivery_failures_total", (channel.name,), channel.failures
            yield "alerts_refused", (channel.name,), len(channel.refused)
        yield "reports_ok", (), self.reports.failure is None
        yield "files_refused", (), len(self.watcher.refused)
        yield from self.sources.samples()
        yield "worker_jobs_total", (), self.engine.dispatcher.sent
        yield "worker_failures_total", (), self.engine.dispatcher.failures
        yield "build_info", (VERSION,), 1

    def _broker_notices(self) -> list[Notice]:
        notices = []
        if loss := self.link.session.loss:
            when = f"{loss[0]:%Y%m%dT%H%M%S%f}"
            notices.append(Notice("session_lost", when, "critical", None, loss[1]))
        if taken := self.link.session.taken:
            notices.append(Notice("client_id_taken", "", "critical", None, taken))
        if refused := list(self.link.refused.values()):
            text = listed(refused, most=3)
            text = f"the broker refused {text}; check mqtt.prefix and its access list and limits"
            notices.append(Notice("broker_refusal", "", "critical", None, text))
        return notices

    def _check_calendars(self, today: datetime.date) -> None:
        self._calendar_ends = {
            each.calendar: last
            for each in self.config.instruments.values()
            if each.calendar and (last := calendars.last_day(each.calendar))
            if each.last_day is None or each.last_day > last
        }
        warnings = (calendars.ending_soon(name, today) for name in self._calendar_ends)
        self._calendar_warnings = list(filter(None, warnings))
        for warning in self._calendar_warnings:
            log.warning("%s", warning)


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
