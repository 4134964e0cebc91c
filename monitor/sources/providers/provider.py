"""What every provider can do."""

import abc
import datetime
import enum
from dataclasses import dataclass

from monitor.config.schema import Config
from monitor.config.sources import SourceConfig
from monitor.sources.download import Downloader
from monitor.sources.needed_series import Series
from monitor.sources.replies import Reply


class Claim(enum.IntEnum):
    """How well a source suits a series that no source lists. The lowest gets it."""

    PUBLISHER = 1  # the series is its own
    SPECIALIST = 2
    GENERAL = 3
    LAST_RESORT = 4
    IF_PRESENT = 5  # a table of many, whose contents only its reply shows


@dataclass(frozen=True)
class Query:
    """The vendor's name of a series, and the first and last date wanted. A table needs no name."""

    name: str
    start: datetime.date
    end: datetime.date


class Provider(abc.ABC):
    is_table = False  # one reply has all its series
    is_final = False  # it publishes a close only once the session is over
    timeout_seconds = 30.0

    def __init__(self, settings: SourceConfig, key: str | None) -> None:
        self._settings, self._key = settings, key

    @abc.abstractmethod
    def claim(self, series: Series) -> Claim | None:
        """None if it can't serve the series without being told its name."""

    def name_of(self, series: Series) -> str:
        """The vendor's name for a series, where the configuration gives none."""
        return series.symbol

    @abc.abstractmethod
    async def fetch(self, downloader: Downloader, query: Query, config: Config) -> Reply:
        """Raises ``FetchFailure``."""

    def _address(self, own: str) -> str:
        """A preset's own address, unless a mirror takes its place."""
        return (self._settings.url or own).rstrip("/")
