"""The US Treasury's daily par yield curve, which it publishes as one table a year."""

import asyncio
import re

from models.market.prices import Closes
from monitor.config.schema import Config
from monitor.feed.submission import Submission
from monitor.files import ReadOptions
from monitor.sources.download import Downloader
from monitor.sources.needed_series import Series
from monitor.sources.providers.provider import Claim, Provider, Query
from monitor.sources.replies import Reply, read_reply

_ADDRESS = "https://home.treasury.gov"
_PATH = (
    "/resource-center/data-chart-center/interest-rates/daily-treasury-rates.csv/{year}/all"
    "?type=daily_treasury_yield_curve&field_tdr_date_value={year}&page&_format=csv"
)
_HEADER = re.compile(r"[12346] Mo|1\.5 Month|([12357]|[123]0) Yr")
_FIRST_YEAR = 1990
_YEARS_AT_ONCE = 4
_READING = ReadOptions(day_first=False, decimal=".")


class Treasury(Provider):
    """A name is the header of a column, such as ``10 Yr``."""

    is_table = is_final = True
    timeout_seconds = 90.0  # a year's table can take it 20 s

    def claim(self, series: Series) -> Claim | None:
        return Claim.PUBLISHER if _HEADER.fullmatch(series.symbol) else None

    async def fetch(self, downloader: Downloader, query: Query, config: Config) -> Reply:
        turns = asyncio.Semaphore(_YEARS_AT_ONCE)

        async def closes_of(year: int) -> Closes:
            async with turns:
                body = await downloader.get(self._address(_ADDRESS) + _PATH.format(year=year))
            is_new_year = (year, 1) == (query.end.year, query.end.month) and query.start.year < year
            if is_new_year and re.fullmatch(rb"\s*(Date,.*)?\s*", body):  # it has no rows yet
                return Closes.of(())
            return (await read_reply(body, _READING)).submission.closes

        years = range(max(query.start.year, _FIRST_YEAR), query.end.year + 1)
        parts = []
        for each in await asyncio.gather(*map(closes_of, years), return_exceptions=True):
            if isinstance(each, BaseException):  # a missing year would never be asked for again
                raise each
            parts.append(each)
        return Reply(Submission(Closes.joined(parts)))
