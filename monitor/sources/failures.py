"""The ways in which fetching fails, and keeping keys out of what is said about them."""

import re
from collections.abc import Iterable
from typing import Literal
from urllib.parse import parse_qsl, quote, quote_plus, unquote, urlsplit

FailureReason = Literal[
    "connection",
    "timeout",
    "rate_limited",
    "server_error",
    "refused",
    "not_found",
    "redirect",
    "too_large",
    "empty",
    "html",
    "unreadable",
    "currency",
    "storage",
]
_SECRET_PARAMETER = re.compile(r"key|token|secret|pass|auth|sig", re.IGNORECASE)
_SHORTEST_PIECE = 6


class FetchFailure(Exception):
    """A request that gave no closes. The server may ask for a ``wait``, in seconds."""

    def __init__(self, reason: FailureReason, detail: str, wait: float | None = None) -> None:
        super().__init__(detail)
        self.reason, self.wait = reason, wait

    @property
    def is_transient(self) -> bool:
        """Whether the same request may well succeed a moment later."""
        return self.reason in ("connection", "timeout", "rate_limited", "server_error")

    @property
    def may_pass(self) -> bool:
        """Whether it is like an outage, which ends with no change on this side."""
        return self.is_transient or self.reason in ("empty", "html", "storage")


class Secrets:
    """A source's key, and whatever looks like one in its URL, in all their spellings."""

    def __init__(self, key: str | None, url: str | None) -> None:
        parts = urlsplit(url or "")
        written = [x for name, x in parse_qsl(parts.query) if _SECRET_PARAMETER.search(name)]
        written.append(unquote(parts.password or ""))
        plain = [key or "", *(each for each in written if "{" not in each)]
        self._spellings = {s.lower() for each in plain if each for s in _spellings(each)}

    def appear_in(self, text: str) -> bool:
        readings = text, unquote(text), unquote(unquote(text))
        return any(s in reading.lower() for s in self._spellings for reading in readings)

    def hidden(self, text: str) -> str:
        """The text without them, nor any piece of one: an error may quote a cell cut short."""
        marked = list(text)
        for secret in self._spellings:
            size = min(_SHORTEST_PIECE, len(secret))
            pieces = {re.escape(secret[i : i + size]) for i in range(len(secret) - size + 1)}
            for match in re.finditer(f"(?={'|'.join(pieces)})", text, re.IGNORECASE):
                marked[match.start() : match.start() + size] = "\0" * size
        return re.sub("\0+", "(hidden)", "".join(marked))


def _spellings(secret: str) -> Iterable[str]:
    return secret, quote(secret, safe=""), quote_plus(secret)
