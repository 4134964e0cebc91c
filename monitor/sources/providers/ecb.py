"""The European Central Bank's reference rates, and its other daily series, from its Data Portal."""

import re
from urllib.parse import quote

from monitor.config.schema import Config
from monitor.files import ReadOptions
from monitor.sources.download import Downloader
from monitor.sources.failures import FetchFailure
from monitor.sources.needed_series import Series
from monitor.sources.providers.provider import Claim, Provider, Query
from monitor.sources.replies import Reply, read_closes, read_reply

_ADDRESS = "https://data-api.ecb.europa.eu"
_CURRENCIES = re.compile(
    "AUD|BRL|CAD|CHF|CNY|CZK|DKK|EUR|GBP|HKD|HUF|IDR|ILS|INR|ISK|JPY|KRW|MXN|MYR|NOK|NZD|PHP|PLN|"
    "RON|SEK|SGD|THB|TRY|USD|ZAR"
)
_SERIES_KEY = re.compile(r"([A-Z]{2,4})\.([BD](?:\.\w+){3,})")  # a dataflow, and a daily series
_READING = ReadOptions(column="OBS_VALUE", decimal=".")


class Ecb(Provider):
    """A name is a pair such as ``GBP/USD``, or a series key such as ``EXR.D.USD.EUR.SP00.A``."""

    is_final = True

    def claim(self, series: Series) -> Claim | None:
        is_fixed = series.pair and all(map(_CURRENCIES.fullmatch, series.pair))
        return Claim.PUBLISHER if is_fixed or _SERIES_KEY.fullmatch(series.symbol) else None

    def name_of(self, series: Series) -> str:
        return "/".join(series.pair) if series.pair else series.symbol

    async def fetch(self, downloader: Downloader, query: Query, config: Config) -> Reply:
        if key := _SERIES_KEY.fullmatch(query.name):
            return await self._series(downloader, key[1], key[2], query)
        if not re.fullmatch(r"([A-Z]{3})/(?!\1)[A-Z]{3}", query.name):
            advice = "give its instrument a pair, or name a series key such as EXR.D.USD.EUR.SP00.A"
            raise FetchFailure("not_found", f"the ECB has no such name; {advice}")
        base, counter = query.name.split("/")
        if base == "EUR":
            return await self._per_euro(downloader, counter, query)
        # The ECB fixes every rate against the euro at one moment, so any other pair is a ratio.
        bases = _by_date(await self._per_euro(downloader, base, query))
        counters = dict.fromkeys(bases, 1.0)
        if counter != "EUR":
            counters = _by_date(await self._per_euro(downloader, counter, query))
        dates = sorted(date for date in bases.keys() & counters.keys() if bases[date])
        return await read_closes((date, f"{counters[date] / bases[date]:.8g}") for date in dates)

    async def _per_euro(self, downloader: Downloader, currency: str, query: Query) -> Reply:
        return await self._series(downloader, "EXR", f"D.{currency}.EUR.SP00.A", query)

    async def _series(self, downloader: Downloader, flow: str, key: str, query: Query) -> Reply:
        body = await downloader.get(
            f"{self._address(_ADDRESS)}/service/data/{flow}/{quote(key)}"
            f"?startPeriod={query.start}&format=csvdata&detail=dataonly"
        )
        # Its column CURRENCY is part of the key, and not what the series is priced in.
        return Reply((await read_reply(body, _READING)).submission)


def _by_date(reply: Reply) -> dict[str, float]:
    closes = reply.submission.closes
    return dict(zip(map(str, closes.dates), closes.values.tolist(), strict=True))
