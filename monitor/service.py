"""The daemon's running parts, and whether they are well."""

import importlib.metadata
from dataclasses import dataclass

from monitor.config.schema import Config
from monitor.engine.engine import Engine
from monitor.feed.intake import Intake
from monitor.feed.watcher import Watcher
from monitor.mqtt.link import Link
from storage.database import Database

VERSION = importlib.metadata.version("tailwatch")


@dataclass
class Service:
    database: Database
    intake: Intake
    engine: Engine
    link: Link
    watcher: Watcher
    url: str
    reload_failure: str | None = None

    @property
    def config(self) -> Config:
        return self.engine.config

    @property
    def storage_failure(self) -> str | None:
        return self.link.blocked or self.engine.failure or self.database.failure

    def unready(self) -> list[str]:
        """Why it is not ready, if it isn't."""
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
