"""A URL of the user's own, whose reply is anything that the file reader reads."""

import calendar
import datetime
import re
from urllib.parse import quote

from monitor.clock.schedule import DAY
from monitor.config.schema import Config
from monitor.config.sources import PLACEHOLDER, SourceConfig
from monitor.files import ReadOptions
from monitor.sources.download import Downloader
from monitor.sources.needed_series import Series
from monitor.sources.providers.provider import Claim, Provider, Query
from monitor.sources.replies import Reply, read_reply


class UrlTemplate(Provider):
    def __init__(self, settings: SourceConfig, key: str | None) -> None:
        super().__init__(settings, key)
        self.is_table = "symbol" not in settings.placeholders

    def claim(self, series: Series) -> Claim:
        return Claim.IF_PRESENT if self.is_table else Claim.GENERAL

    async def fetch(self, downloader: Downloader, query: Query, config: Config) -> Reply:
        def filled(place: re.Match[str]) -> str:
            if place[1] in ("symbol", "key"):
                return quote(query.name if place[1] == "symbol" else self._key or "", safe="")
            if place[2] == "unix":  # the span takes in all of its last day
                return str(unix_time(query.start if place[1] == "start" else query.end + DAY))
            date = query.start if place[1] == "start" else query.end
            return quote(date.strftime(place[2] or "%Y-%m-%d"))

        body = await downloader.get(PLACEHOLDER.sub(filled, self._settings.url or ""))
        return await read_reply(body, ReadOptions(**self._settings.reading.model_dump()), config)


def unix_time(date: datetime.date) -> int:
    """That of the date's start in UTC."""
    return calendar.timegm(date.timetuple())
