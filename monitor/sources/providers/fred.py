"""FRED, of the Federal Reserve Bank of St. Louis: its API with a key, or else its charts' CSV."""

import json
import re
from urllib.parse import urlencode

from monitor.config.schema import Config
from monitor.files import ReadOptions
from monitor.sources.download import Downloader
from monitor.sources.failures import FetchFailure
from monitor.sources.needed_series import Series
from monitor.sources.providers.provider import Claim, Provider, Query
from monitor.sources.replies import Reply, check_is_data, read_closes, read_reply

_API, _CHARTS = "https://api.stlouisfed.org", "https://fred.stlouisfed.org"
_NAMES = {
    "VIX": "VIXCLS",
    "VIX3M": "VXVCLS",
    "SPX": "SP500",
    "NDX": "NASDAQ100",
    **{f"{months} Mo": f"DGS{months}MO" for months in (1, 3, 6)},
    **{f"{years} Yr": f"DGS{years}" for years in (1, 2, 3, 5, 7, 10, 20, 30)},
}


class Fred(Provider):
    """A name is a series' id, such as ``DGS10``."""

    is_final = True

    def claim(self, series: Series) -> Claim | None:
        name = self.name_of(series)
        if series.pair or series.kind == "future" or not re.fullmatch(r"[A-Z0-9_]+", name):
            return None
        return Claim.SPECIALIST if series.kind == "rate" else Claim.LAST_RESORT

    def name_of(self, series: Series) -> str:
        return _NAMES.get(series.symbol, series.symbol)

    async def fetch(self, downloader: Downloader, query: Query, config: Config) -> Reply:
        if self._key is None:
            asked = urlencode({"id": query.name, "cosd": query.start})
            body = await downloader.get(f"{self._address(_CHARTS)}/graph/fredgraph.csv?{asked}")
            return await read_reply(body, ReadOptions(decimal="."))
        asked = urlencode(
            {"series_id": query.name, "observation_start": query.start}
            | {"file_type": "json", "api_key": self._key}
        )
        body = await downloader.get(f"{self._address(_API)}/fred/series/observations?{asked}")
        check_is_data(body)
        try:  # each row has two more dates, which say when the value was known
            rows = [(each["date"], each["value"]) for each in json.loads(body)["observations"]]
        except (ValueError, LookupError, TypeError, RecursionError):
            raise FetchFailure("unreadable", "the reply has no list of observations") from None
        return await read_closes(row for row in rows if row[1] != ".")
