"""The daemon's running parts, with its readiness, its faults and its own metrics."""

import importlib.metadata
import typing
from collections.abc import Iterator
from dataclasses import dataclass

from monitor.alerts.delivery import AlertDelivery
from monitor.config.schema import Config
from monitor.engine.engine import Engine
from monitor.feed.intake import Intake
from monitor.feed.submission import Reason
from monitor.feed.watcher import Watcher
from monitor.metrics.samples import Sample
from monitor.mqtt.link import Link
from monitor.reports.writer import ReportWriter
from storage.database import Database

VERSION = importlib.metadata.version("tailwatch")


@dataclass
class Service:
    database: Database
    intake: Intake
    engine: Engine
    link: Link
    watcher: Watcher
    delivery: AlertDelivery
    reports: ReportWriter
    url: str
    reload_failure: str | None = None

    @property
    def config(self) -> Config:
        return self.engine.config

    @property
    def storage_failure(self) -> str | None:
        return self.link.blocked or self.engine.failure or self.database.failure

    def unready(self) -> list[str]:
        """The reasons why the daemon is not ready; empty if it is."""
        reasons = []
        if failure := self.storage_failure:
            reasons.append(f"can't store: {failure}")
        if not self.link.connected:
            reasons.append(f"broker {self.link.broker}: {self.link.problem}")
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
        if self.reload_failure:
            faults.append(f"The edited configuration was refused: {self.reload_failure}")
        faults += (f"A watched file was refused: {why}" for why in self.watcher.refused.values())
        failing = (channel for channel in self.delivery.channels.values() if channel.pause)
        faults += (f"Alerts are not reaching {c.name}; {c.pending} are waiting" for c in failing)
        if self.reports.failure:
            faults.append(f"Daily reports can't be written: {self.reports.failure}")
        return faults

    def samples(self) -> Iterator[Sample]:
        """The metrics about the daemon itself."""
        for reason in typing.get_args(Reason):
            yield "messages_rejected_total", (reason,), self.intake.rejections[reason]
        yield "prices_stored_total", (), self.intake.closes_stored
        yield "basis_changes_total", (), self.intake.basis_changes
        yield "mqtt_connected", (), self.link.connected
        yield "ready", (), not self.unready()
        yield "storage_ok", (), self.storage_failure is None
        yield "config_ok", (), self.reload_failure is None
        for channel in self.delivery.channels.values():
            yield "alerts_pending", (channel.name,), channel.pending
            yield "alert_delivery_failures_total", (channel.name,), channel.failures
        yield "reports_ok", (), self.reports.failure is None
        yield "files_refused", (), len(self.watcher.refused)
        yield "worker_jobs_total", (), self.engine.dispatcher.sent
        yield "worker_failures_total", (), self.engine.dispatcher.failures
        yield "build_info", (VERSION,), 1
