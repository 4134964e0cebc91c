"""The backend while a daemon has the database: its HTTP API."""

import contextlib
import datetime
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar
from urllib.parse import quote

import httpx
from pydantic import TypeAdapter, ValidationError

from models.analysis.answers import LimitUse
from monitor.errors import InputError, ServiceError
from monitor.exports.request import Export
from monitor.reports.period import Format
from monitor.status.portfolio import PortfolioStatus

if TYPE_CHECKING:
    from monitor.analysis.questions import Question
    from monitor.feed.submission import Receipt, Submission
    from monitor.feed.withdrawing import Withdrawal
    from monitor.sources.report import FetchReport
    from storage.breaches import Breach, Route
    from storage.market_data import Channel
    from storage.withdrawals import Batch

T = TypeVar("T")

_MESSAGES_A_REQUEST = 20_000  # well within input_caps.MESSAGE_BYTES, whatever the symbols


class RemoteBackend:
    """The daemon at ``url``. A refusal raises ``InputError``, and no answer ``ServiceError``."""

    running = True

    def __init__(self, url: str, token: str | None) -> None:
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise InputError(f'"{url}" is no address such as http://127.0.0.1:9750')
        self._url, self._tls = url.rstrip("/"), address.scheme == "https"
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    def statuses(self) -> list[PortfolioStatus]:
        return self._json(list[PortfolioStatus], "GET", "portfolios")

    def export(self, request: Export) -> bytes:
        query = request.model_dump(mode="json", exclude_none=True)
        return self._body("GET", "export", params=query)

    def store(self, submission: "Submission", name: str, whole: bool) -> "Receipt":
        """Store one file's contents, in one transaction."""
        from monitor.feed.import_payload import pack
        from monitor.feed.submission import Receipt

        query = {"name": name, "whole": whole}
        return self._json(Receipt, "POST", "imports", params=query, content=pack(submission))

    def send(self, kind: str, messages: Sequence[Mapping[str, object]]) -> "Receipt":
        """Send feed messages. If any is rejected, raise once the others are stored."""
        from monitor.feed.submission import Receipt

        total = Receipt()
        for first in range(0, len(messages), _MESSAGES_A_REQUEST):
            part = messages[first : first + _MESSAGES_A_REQUEST]
            total += self._json(Receipt, "POST", kind, json=part, also_accept=422)
        if total.rejected:
            counts = f"{len(total.rejected):,} rejected, {total.stored:,} stored"
            raise InputError(f"{total.rejected[0].detail} ({counts})")
        return total

    def fetch(self) -> "list[FetchReport]":
        from monitor.sources.report import FetchReport

        return self._json(list[FetchReport], "POST", "fetch", seconds=None)

    def batches(self) -> "list[Batch]":
        from storage.withdrawals import Batch

        return self._json(list[Batch], "GET", "batches")

    def withdraw(self, wanted: "Withdrawal", route: "Channel") -> "Receipt":
        from monitor.feed.submission import Receipt

        body = wanted.model_dump(mode="json", exclude_none=True)
        return self._json(Receipt, "POST", "withdrawals", params={"route": route}, json=body)

    def acknowledge(self, id: int, comment: str, route: "Route") -> "Breach":
        from storage.breaches import Breach

        query, body = {"route": route}, {"comment": comment}
        return self._json(Breach, "POST", f"breaches/{id}/ack", params=query, json=body)

    def limits(self, portfolio: str | None) -> list[LimitUse]:
        query = {"portfolio": portfolio} if portfolio else {}
        return self._json(list[LimitUse], "GET", "limits", params=query)

    def report(self, portfolio: str, date: datetime.date | None, as_json: bool) -> bytes:
        query = {"format": "json" if as_json else "html"} | ({"date": str(date)} if date else {})
        return self._body("GET", f"{_route(portfolio)}/report", params=query)

    def period_report(
        self, portfolio: str, start: datetime.date, end: datetime.date | None, format: Format
    ) -> bytes:
        query = {"from": str(start), "format": format} | ({"to": str(end)} if end else {})
        return self._body("GET", f"{_route(portfolio)}/period", params=query)

    def ask(self, portfolio: str, question: "Question") -> object:
        route = f"{_route(portfolio)}/{question.kind}"
        query = question.model_dump(exclude_none=True)
        return self._json(question.answer, "GET", route, params=query)

    def backup(self, target: Path) -> None:
        with self._open("POST", "backup") as response, target.open("xb") as file:
            file.writelines(response.iter_bytes())

    def _json(self, form: type[T], method: str, route: str, **arguments: Any) -> T:
        try:
            return TypeAdapter(form).validate_json(self._body(method, route, **arguments))
        except ValidationError:
            raise ServiceError(f"{self._url} answered, but not as a Tailwatch daemon") from None

    def _body(self, method: str, route: str, **arguments: Any) -> bytes:
        with self._open(method, route, **arguments) as response:
            return response.read()

    @contextlib.contextmanager
    def _open(
        self,
        method: str,
        route: str,
        also_accept: int | None = None,
        seconds: float | None = 600,
        **arguments: Any,
    ) -> Iterator[httpx.Response]:
        try:
            # Plain HTTP needs no certificates, and avoids any proxy, which would see the token.
            with httpx.stream(
                method,
                f"{self._url}/api/v1/{route}",
                headers=self._headers,
                timeout=httpx.Timeout(seconds, connect=5),
                trust_env=self._tls,
                verify=self._tls,
                **arguments,
            ) as response:
                if not response.is_success and response.status_code != also_accept:
                    raise _failure(response)
                yield response
        except httpx.HTTPError as error:
            raise ServiceError(f"the daemon at {self._url} did not answer: {error}") from None


def _route(portfolio: str) -> str:
    return f"portfolios/{quote(portfolio, safe='')}"


def _failure(response: httpx.Response) -> Exception:
    response.read()
    try:
        detail = str(response.json()["detail"])
    except (ValueError, KeyError, TypeError):
        detail = f"the daemon answered {response.status_code}; its log says why"
    return InputError(detail) if response.is_client_error else ServiceError(detail)
