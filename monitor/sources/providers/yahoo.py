"""Yahoo Finance's adjusted closes: through yfinance, or from a mirror of its chart API."""

import asyncio
import concurrent.futures
import datetime
import importlib
import json
import re
import threading
from collections.abc import Callable, Mapping
from typing import Any, TypeVar
from urllib.parse import quote
from zoneinfo import ZoneInfo

from monitor.clock.schedule import DAY
from monitor.config.schema import Config
from monitor.sources.download import Downloader
from monitor.sources.failures import FetchFailure
from monitor.sources.needed_series import Series
from monitor.sources.providers.provider import Claim, Provider, Query
from monitor.sources.providers.url_template import unix_time
from monitor.sources.replies import Reply, check_is_data, read_closes

T = TypeVar("T")
Chart = tuple[list[tuple[str, float]], Mapping[str, Any]]  # dates with closes, and the metadata

_INDICES = {"SPX": "^GSPC"} | {
    name: f"^{name}"
    for name in ("NDX", "RUT", "XSP", "VIX", "VIX9D", "VIX3M", "VIX6M", "VXN", "VVIX")
}
_COINS = ("BTC", "ETH")
# A class of shares, perhaps before an exchange's suffix. Other letters, as in VOD.L, are exchanges.
_SHARE_CLASS = re.compile(r"([A-Z]{1,5})[./ ]([ABC]|UN)(\.[A-Z]{1,2})?")


class Yahoo(Provider):
    """A name is Yahoo's ticker, or an ISIN, which yfinance looks up."""

    def claim(self, series: Series) -> Claim | None:
        name = self.name_of(series)
        is_ticker = re.fullmatch(r"\^?[A-Za-z0-9][A-Za-z0-9.=&-]*", name)
        # Its rates and futures have marks in their names, as ^TNX, ES=F and ESH27.CME do.
        is_own = series.kind == "price" or set(name) & set("^=.")
        return Claim.GENERAL if is_ticker and is_own else None

    def name_of(self, series: Series) -> str:
        if series.pair:
            return (
                "-".join(series.pair) if series.pair[0] in _COINS else "".join(series.pair) + "=X"
            )
        if share := _SHARE_CLASS.fullmatch(series.symbol):
            return f"{share[1]}-{share[2]}{share[3] or ''}"
        return _INDICES.get(series.symbol, series.symbol)

    async def fetch(self, downloader: Downloader, query: Query, config: Config) -> Reply:
        if self._settings.url:
            span = f"period1={unix_time(query.start)}&period2={unix_time(query.end + DAY)}"
            path = f"/v8/finance/chart/{quote(query.name, safe='')}?{span}&interval=1d"
            rows, metadata = _chart_in(await downloader.get(self._address("") + path))
        else:
            rows, metadata = await downloader.attempt(
                lambda: _in_own_thread(lambda: _history(query, downloader.timeout))
            )
        # Yahoo has single precision, so further digits are noise.
        reply = await read_closes((date, f"{close:.7g}") for date, close in rows)
        stated = {name: {code} for name in reply.names if (code := metadata.get("currency"))}
        return Reply(reply.submission, stated, _session_end(metadata))


def _history(query: Query, timeout: float) -> Chart:
    try:
        yfinance = importlib.import_module("yfinance")
    except ImportError:
        raise FetchFailure("refused", "it needs yfinance: `pip install yfinance`") from None
    options: dict[str, object] = {"auto_adjust": True, "actions": False, "timeout": timeout}
    if hasattr(yfinance, "config"):  # or an outage would pass for a symbol without prices
        yfinance.config.debug.hide_exceptions = False
    else:  # before version 1
        options["raise_errors"] = True
    try:
        ticker = yfinance.Ticker(query.name)
        closes = ticker.history(start=str(query.start), interval="1d", **options)["Close"].dropna()
        metadata = ticker.get_history_metadata()
    except Exception as error:
        raise _failure(error) from None
    return [(f"{time:%Y-%m-%d}", close) for time, close in closes.items()], metadata


def _failure(error: Exception) -> FetchFailure:
    kinds = {kind.__name__ for kind in type(error).__mro__}
    status = getattr(getattr(error, "response", None), "status_code", None)
    text = re.sub(r"(https?://|url: )\S+", "its address", str(error))[:200]  # which has a token
    detail = f"yfinance says: {text or type(error).__name__}"
    if "YFRateLimitError" in kinds:
        return FetchFailure("rate_limited", detail)
    if "YFTickerMissingError" in kinds or status == 404 or type(error) is ValueError:  # of an ISIN
        return FetchFailure("not_found", f"{detail}; `symbols` can give Yahoo's name for it")
    if "YFDataException" in kinds or "JSONDecodeError" in kinds or (status or 0) >= 500:
        return FetchFailure("server_error", detail)
    return FetchFailure("connection" if isinstance(error, OSError) else "unreadable", detail)


async def _in_own_thread(work: Callable[[], T]) -> T:
    """Run blocking work in a thread that neither a timeout nor the daemon's exit waits for."""
    future: concurrent.futures.Future[T] = concurrent.futures.Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, name="yfinance", daemon=True).start()
    return await asyncio.wrap_future(future)


def _chart_in(body: bytes) -> Chart:
    check_is_data(body)
    try:
        [chart] = json.loads(body)["chart"]["result"]
        zone, series = ZoneInfo(chart["meta"]["exchangeTimezoneName"]), chart["indicators"]
        closes = series["adjclose"][0]["adjclose"] if "adjclose" in series else None
        pairs = zip(chart["timestamp"], closes or series["quote"][0]["close"], strict=True)
        # Of a day's bar and its latest quote, the later counts.
        by_date = {
            str(datetime.datetime.fromtimestamp(time, zone).date()): float(close)
            for time, close in pairs
            if close is not None
        }
    except (ValueError, LookupError, TypeError, RecursionError):
        raise FetchFailure("unreadable", "the reply is no chart of daily closes") from None
    return list(by_date.items()), chart["meta"]


def _session_end(metadata: Mapping[str, Any]) -> datetime.datetime | None:
    try:
        zone = ZoneInfo(metadata["exchangeTimezoneName"])
        end = metadata["currentTradingPeriod"]["regular"]["end"]
    except (LookupError, TypeError):
        return None
    # yfinance gives a timestamp, and the API seconds.
    return datetime.datetime.fromtimestamp(end if isinstance(end, int) else end.timestamp(), zone)
