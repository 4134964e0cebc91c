"""The desk while a daemon has the database: its API."""

import contextlib
import datetime
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import httpx
from pydantic import TypeAdapter

from monitor.client.pidfile import DaemonAddress
from monitor.errors import InputError, ServiceError
from monitor.exports.request import Export
from monitor.status.portfolio import PortfolioStatus

if TYPE_CHECKING:
    from monitor.analysis.questions import Question
    from monitor.feed.submission import Receipt, Submission


class RemoteBackend:
    running = True

    def __init__(self, presence: DaemonAddress) -> None:
        self._presence = presence

    def statuses(self) -> list[PortfolioStatus]:
        return [PortfolioStatus(**each) for each in self._ask("GET", "portfolios").json()]

    def export(self, request: Export) -> bytes:
        query = request.model_dump(mode="json", exclude_none=True)
        return self._ask("GET", "export", params=query).content

    def store(self, submission: "Submission", name: str, whole: bool) -> "Receipt":
        from monitor.feed.import_payload import pack
        from monitor.feed.submission import Receipt

        query = {"name": name, "whole": whole}
        return Receipt(
            **self._ask("POST", "imports", params=query, content=pack(submission)).json()
        )

    def report(self, portfolio: str, date: datetime.date | None, as_json: bool) -> bytes:
        query = {"format": "json" if as_json else "html"} | ({"date": str(date)} if date else {})
        return self._ask("GET", f"{_route(portfolio)}/report", params=query).content

    def ask(self, portfolio: str, question: "Question") -> object:
        route, query = (
            f"{_route(portfolio)}/{question.kind}",
            question.model_dump(exclude_none=True),
        )
        return TypeAdapter(question.answer).validate_json(
            self._ask("GET", route, params=query).content
        )

    def backup(self, target: Path) -> None:
        with self._open("POST", "backup") as response, target.open("xb") as file:
            file.writelines(response.iter_bytes())

    def _ask(self, method: str, route: str, **arguments: Any) -> httpx.Response:
        with self._open(method, route, **arguments) as response:
            response.read()
        return response

    @contextlib.contextmanager
    def _open(self, method: str, route: str, **arguments: Any) -> Iterator[httpx.Response]:
        url, headers = self._presence.url, {"Authorization": f"Bearer {self._presence.key}"}
        try:
            # The daemon speaks plain HTTP on this machine: no proxy, and no certificates to load.
            with httpx.stream(
                method,
                f"{url}/api/v1/{route}",
                headers=headers,
                timeout=httpx.Timeout(600, connect=5),
                trust_env=False,
                verify=False,
                **arguments,
            ) as response:
                if response.is_error:
                    raise _failure(response)
                yield response
        except httpx.HTTPError as error:
            raise ServiceError(f"the daemon at {url} did not answer: {error}") from None


def _route(portfolio: str) -> str:
    return f"portfolios/{quote(portfolio, safe='')}"


def _failure(response: httpx.Response) -> Exception:
    response.read()
    try:
        detail = str(response.json()["detail"])
    except (ValueError, KeyError):
        detail = f"the daemon answered {response.status_code}; its log says why"
    return InputError(detail) if response.is_client_error else ServiceError(detail)
