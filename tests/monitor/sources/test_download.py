import asyncio
import contextlib
import gzip
import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.sources import download
from monitor.sources.download import Counts, Downloader, retry_after
from monitor.sources.failures import FetchFailure, Secrets

KEY = "k3y/s3cr3t+9f8e7d6c"
SENT = "k3y%2Fs3cr3t%2B9f8e7d6c"


def get(*urls, timeout=30, counts=None):
    """Each URL's body, or the reason for its failure."""

    async def run():
        results = []
        downloader = Downloader(Secrets(KEY, None), timeout, counts or Counts())
        async with contextlib.aclosing(downloader):
            for url in urls:
                try:
                    results.append(await downloader.get(url))
                except FetchFailure as failure:
                    results.append(failure.reason)
        return results

    return asyncio.run(run())


def test_a_passing_fault_is_tried_again_and_counted(vendor):
    server, counts = vendor(), Counts()
    replies = iter([(503, {}, ""), (200, {"Content-Length": 99}, "cut sh"), "whole"])
    server.answer = lambda request: next(replies)
    assert get(server.url, counts=counts) == [b"whole"]
    assert (counts.requests, counts.failures) == (3, {"server_error": 1, "connection": 1})


@pytest.mark.parametrize(
    ("status", "reason", "requests"),
    [(404, "not_found", 1), (401, "refused", 1), (204, "empty", 1), (500, "server_error", 3)],
)
def test_only_what_may_pass_is_tried_again(vendor, status, reason, requests):
    server = vendor()
    server.answer = lambda request: (status, {}, "")
    assert get(server.url) == [reason]
    assert len(server.requests) == requests


def test_a_reply_that_trickles_times_out(vendor):
    server = vendor()
    server.answer = lambda request: iter(lambda: b"" if server.closing.wait(0.01) else b"1", b"")
    assert get(server.url, timeout=0.1) == ["timeout"]


def test_a_server_that_is_away_is_not_asked_for_every_symbol(vendor):
    server, counts = vendor(), Counts()
    server.answer = server.hang
    assert get(*[server.url] * 50, timeout=0.02, counts=counts) == ["timeout"] * 50
    assert counts.requests == 3 + 3 + 4


def test_retry_after_is_waited_for_and_a_long_one_ends_the_run(vendor, monkeypatch):
    server, pauses, sleep = vendor(), [], asyncio.sleep
    monkeypatch.setattr(asyncio, "sleep", lambda seconds: pauses.append(seconds) or sleep(0))
    replies = iter([(429, {"Retry-After": 40}, ""), "fine", (503, {"Retry-After": 600}, "")])
    server.answer = lambda request: next(replies)
    assert get(*[server.url] * 3) == [b"fine", "server_error", "server_error"]
    assert len(server.requests) == 3
    assert 30 < max(pauses) <= 40


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("120", 120),
        ("9" * 400, 3600),
        ("Mon, 02 Mar 2026 10:05:00 GMT", 300),
        ("Mon, 02 Mar 2026 09:00:00 GMT", 0),
        ("Mon, 02 Mar 2099 09:00:00 GMT", 3600),
        ("-5", None),
        ("soon", None),
        (None, None),
    ],
)
def test_retry_after_is_seconds_or_a_date_and_is_capped(header, seconds):
    assert retry_after(header, "Mon, 02 Mar 2026 10:00:00 GMT") == seconds


def test_size_is_limited_as_declared_as_sent_and_as_unpacked(vendor, monkeypatch):
    monkeypatch.setattr(download, "REPLY_BYTES", 10_000)
    server, packed = vendor(), {"Content-Encoding": "gzip"}
    replies = {
        "declared": (200, {"Content-Length": 10**12}, ""),
        "endless": itertools.repeat(b"1" * 4096),
        "bomb": (200, packed, gzip.compress(b"1" * 10**6)),
        "cut": (200, packed, gzip.compress(b"date,close")[:-6]),
        "fine": (200, packed, gzip.compress(b"date,") + gzip.compress(b"close")),
    }
    server.answer = lambda request: replies[request.symbol]
    results = get(*(f"{server.url}/{name}" for name in replies))
    assert results == [*["too_large"] * 3, "unreadable", b"date,close"]


def test_a_redirect_never_takes_the_key_to_another_host(vendor):
    server, other = vendor(), vendor()
    other.answer = lambda request: "from the other"
    targets = {
        "near": f"/final?key={SENT}",
        "far": f"{other.url}/signed",
        "leak": f"{other.url}/?key={SENT}",
        "twice": f"{other.url}/?back={SENT.replace('%', '%25')}",
        "loop": "/loop",
    }
    server.answer = lambda r: (
        (302, {"Location": targets[r.symbol]}, "") if r.symbol in targets else "from here"
    )
    results = get(*(f"{server.url}/{name}?key={SENT}" for name in targets))
    assert results == [b"from here", b"from the other", *["redirect"] * 3]
    assert [request.path for request in other.requests] == ["/signed"]
    assert "s3cr3t" not in str(other.requests[0].headers)


@settings(derandomize=True, max_examples=50)
@given(st.text("abcXYZ019/+= ", min_size=8, max_size=40), st.integers(6, 40))
def test_no_piece_of_a_key_is_shown(key, cut):
    assert Secrets(key, None).hidden(f'"{key[:cut].upper()}..."') == '"(hidden)..."'


def test_a_key_written_into_the_url_is_hidden_too():
    secrets = Secrets(None, "https://me:hunter22@example.com/{symbol}?apikey=abc123def&format=csv")
    assert secrets.hidden("abc123def, hunter22, csv") == "(hidden), (hidden), csv"
