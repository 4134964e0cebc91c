"""Requests to one source during one run, with limits on time and size, and with retries."""

import asyncio
import collections
import contextlib
import datetime
import email.utils
import functools
import http
import importlib.metadata
import ssl
import time
import zlib
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass, field
from typing import TypeVar

import httpx

from monitor.clock.schedule import utc_now
from monitor.config.network import is_loopback
from monitor.sources.failures import FailureReason, FetchFailure, Secrets

T = TypeVar("T")

REPLY_BYTES = 64 * 2**20  # also once decompressed
BACKOFF_SECONDS = (1.0, 3.0)  # before the second and the third attempt
LONGEST_RETRY_AFTER = 3600.0
_LONGEST_PAUSE = 60.0  # within a run; a longer wait ends it
_MOST_REDIRECTS = 5
# After so many requests in a row have failed, the rest are tried once each, and then not at all.
_STOP_RETRYING, _STOP_ASKING = 2, 6
_HEADERS = {
    "User-Agent": f"tailwatch/{importlib.metadata.version('tailwatch')}",
    "Accept-Encoding": "gzip",
}


@dataclass
class Counts:
    """A source's requests and failures since the start."""

    requests: int = 0
    failures: collections.Counter[FailureReason] = field(default_factory=collections.Counter)


class Downloader:
    """Makes one run's requests. Its methods raise ``FetchFailure``, which never has the URL."""

    def __init__(self, secrets: Secrets, timeout: float, counts: Counts) -> None:
        self.timeout = timeout
        self.given_up: FetchFailure | None = None  # why no more requests are made
        self._secrets, self._counts = secrets, counts
        self._failed_in_a_row, self._not_before = 0, 0.0
        self._clients: dict[bool, httpx.AsyncClient] = {}

    async def aclose(self) -> None:
        for client in self._clients.values():
            await client.aclose()

    async def get(self, url: str) -> bytes:
        return await self.attempt(lambda: self._get(url))

    async def attempt(self, request: Callable[[], Awaitable[T]]) -> T:
        """The request's result, tried again while its failures are transient."""
        pauses = list(BACKOFF_SECONDS if self._failed_in_a_row < _STOP_RETRYING else ())
        while not self.given_up:
            await asyncio.sleep(max(self._not_before - time.monotonic(), 0))
            try:
                result = await self._once(request)
            except FetchFailure as failure:
                self._not_before = max(self._not_before, time.monotonic() + (failure.wait or 0))
                if not (failure.is_transient and pauses) or (failure.wait or 0) > _LONGEST_PAUSE:
                    self._note_last(failure)
                    raise
                self._counts.failures[failure.reason] += 1  # the caller counts the last
                await asyncio.sleep(pauses.pop(0))
            else:
                self._failed_in_a_row = 0
                return result
        raise self.given_up

    async def _once(self, request: Callable[[], Awaitable[T]]) -> T:
        self._counts.requests += 1
        try:
            async with asyncio.timeout(self.timeout):  # for all of it, however it trickles
                return await request()
        except TimeoutError:
            raise FetchFailure("timeout", f"no whole reply came in {self.timeout:g} s") from None

    def _note_last(self, failure: FetchFailure) -> None:
        """Stop asking a server that asks for that, or that is away."""
        self._failed_in_a_row = self._failed_in_a_row + 1 if failure.is_transient else 0
        is_away = failure.reason != "server_error" and self._failed_in_a_row >= _STOP_ASKING
        if is_away or failure.reason == "rate_limited" or (failure.wait or 0) > _LONGEST_PAUSE:
            self.given_up = failure

    async def _get(self, url: str) -> bytes:
        try:
            address = httpx.URL(url)
            for _ in range(_MOST_REDIRECTS + 1):
                async with self._reply(address) as response:
                    if not response.has_redirect_location:
                        _check_status(response)
                        return await _body(response)
                    address = self._redirected(address, response.headers["location"])
        except (httpx.HTTPError, httpx.InvalidURL, OSError) as error:
            cause = self._secrets.hidden(str(error))[:200] or type(error).__name__
            raise FetchFailure("connection", f"the connection failed: {cause}") from None
        raise FetchFailure("redirect", f"it redirects more than {_MOST_REDIRECTS} times")

    @contextlib.asynccontextmanager
    async def _reply(self, address: httpx.URL) -> AsyncIterator[httpx.Response]:
        # A proxy from the environment can't reach this machine's loopback, and would see the key.
        if (is_remote := not is_loopback(address.host)) not in self._clients:
            self._clients[is_remote] = httpx.AsyncClient(
                headers=_HEADERS, timeout=None, trust_env=is_remote, verify=_authorities()
            )
        async with self._clients[is_remote].stream("GET", address) as response:
            yield response

    def _redirected(self, origin: httpx.URL, location: str) -> httpx.URL:
        target = origin.join(location)
        if target.scheme not in (origin.scheme, "https"):
            raise FetchFailure("redirect", f"it redirects away from {origin.scheme}")
        is_same = (target.host, target.port) == (origin.host, origin.port)
        if not is_same and self._secrets.appear_in(str(target)):
            raise FetchFailure("redirect", "it redirects to another host, which would get the key")
        return target


@functools.cache
def _authorities() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def _check_status(response: httpx.Response) -> None:
    if (code := response.status_code) == 200:
        return
    phrase = next((f" {each.phrase}" for each in http.HTTPStatus if each == code), "")
    detail = f"the server answered {code}{phrase}"
    if code in (408, 425, 429) or code >= 500:
        wait = retry_after(response.headers.get("retry-after"), response.headers.get("date"))
        detail += f", and asks for a wait of {wait:,.0f} s" if wait else ""
        raise FetchFailure("rate_limited" if code == 429 else "server_error", detail, wait)
    if code in (404, 410):
        raise FetchFailure("not_found", detail)
    detail += "; check the key" if code in (401, 403) else ""
    raise FetchFailure("empty" if code == 204 else "refused", detail)


def retry_after(header: str | None, server_date: str | None) -> float | None:
    """The seconds that Retry-After asks for, capped. A date counts by the server's own clock."""
    if header and header.isascii() and header.strip().isdigit():
        return min(float(header), LONGEST_RETRY_AFTER)
    if (until := _http_date(header)) is None:
        return None
    seconds = (until - (_http_date(server_date) or utc_now())).total_seconds()
    return min(max(seconds, 0), LONGEST_RETRY_AFTER)


def _http_date(text: str | None) -> datetime.datetime | None:
    try:
        moment = email.utils.parsedate_to_datetime(text or "")
    except (ValueError, OverflowError):
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=datetime.UTC)


async def _body(response: httpx.Response) -> bytes:
    """Decompressed here, since httpx would unpack each chunk to any size."""
    too_large = FetchFailure("too_large", f"the reply is over {REPLY_BYTES / 2**20:g} MiB")
    if int(response.headers.get("content-length", 0)) > REPLY_BYTES:
        raise too_large
    body = bytearray()
    async for chunk in response.aiter_raw():
        body += chunk
        if len(body) > REPLY_BYTES:
            raise too_large
    encoding = response.headers.get("content-encoding", "").strip().lower()
    if encoding in ("", "identity") or not body:
        return bytes(body)
    whole, packed = bytearray(), bytes(body)
    while packed:  # gzip may come in several members
        unpacker = zlib.decompressobj(zlib.MAX_WBITS | 32)  # gzip or deflate, by its header
        with contextlib.suppress(zlib.error):
            whole += unpacker.decompress(packed, REPLY_BYTES + 1 - len(whole))
        if len(whole) > REPLY_BYTES:
            raise too_large
        if not unpacker.eof:
            raise FetchFailure("unreadable", "the reply's compression is damaged or cut short")
        packed = unpacker.unused_data
    return bytes(whole)
