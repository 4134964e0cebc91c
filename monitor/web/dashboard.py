"""The dashboard's pages. They work without scripts, which only refresh, hover and zoom."""

import datetime
import hashlib
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse, HTMLResponse, PlainTextResponse

from monitor.alerts.journal import headlines
from monitor.analysis.tables import positions_sheet
from monitor.pages import charts
from monitor.pages.render import STATIC, render
from monitor.service import Service
from monitor.status.history import HISTORY_DAYS, History
from monitor.status.portfolio import PortfolioStatus
from monitor.web.guard import Access
from monitor.web.reading import status_of
from storage import alerts, breaches, forecasts, reports, series
from storage.session import Session

_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; base-uri 'none'"
_HEADERS = {"Content-Security-Policy": _POLICY, "Cache-Control": "no-store"}
_BREACHES_SHOWN = 5
_EVERY_DAY = 10**6
_MOST_POSITIONS = 15
_RECENT = datetime.timedelta(days=90)
Span = tuple[datetime.date | None, datetime.date | None]


def page_routes(service: Service, access: Access) -> APIRouter:
    routes = APIRouter(include_in_schema=False)

    @routes.get("/")
    def overview(request: Request) -> Response:
        frame = PageFrame(service, request)
        statuses = sorted(service.engine.statuses().values(), key=lambda s: not s.concerns)
        with service.database.read() as session:
            recent = headlines(alerts.recent(session, None, 40))[:8]
        return frame.page("overview.html", statuses=statuses, alerts=recent)

    @routes.get("/portfolio")
    def portfolio(
        request: Request,
        name: str,
        level: float | None = None,
        days: int = HISTORY_DAYS,
        start: datetime.date | None = None,
        end: datetime.date | None = None,
    ) -> Response:
        frame, status = PageFrame(service, request), status_of(service, name)
        most = _EVERY_DAY if start or days <= 0 else min(days, _EVERY_DAY)
        with service.database.read() as session:
            recent = headlines(alerts.recent(session, name, 40))
            newest = breaches.during(session, name)[::-1]
            figures = _charts(session, status, level, most, (start, end)) if status.risks else {}
        snapshot = service.engine.snapshot(name) if status.risks else None
        return frame.page(
            "portfolio.html",
            status=status,
            alerts=recent,
            flags=[f for f in status.feed.flags if (status.as_of or f.date) - f.date <= _RECENT],
            breaches=[b for i, b in enumerate(newest) if not b.closed or i < _BREACHES_SHOWN],
            form_token=access.form_token,
            days=None if start else days,
            dependence=snapshot and snapshot.dependence,
            positions=snapshot and positions_sheet(snapshot.positions, _MOST_POSITIONS),
            **figures,
        )

    @routes.get("/pulse")
    async def pulse() -> Response:
        return PlainTextResponse(_pulse(service), headers=_HEADERS)

    @routes.get("/dashboard.js")
    async def script() -> Response:
        return FileResponse(STATIC / "dashboard.js", headers={"Cache-Control": "no-cache"})

    return routes


class PageFrame:
    """The parts common to all pages. Make it before reading figures, so no change is missed."""

    def __init__(self, service: Service, request: Request) -> None:
        self._service, self._query = service, dict(request.query_params)
        self._pulse = _pulse(service)

    def page(self, template: str, **context: object) -> Response:
        def link(**changes: object) -> str:
            query = {**self._query, **changes}
            return "?" + urlencode({key: v for key, v in query.items() if v is not None})

        text = render(
            template,
            pulse=self._pulse,
            faults=self._service.faults(),
            rejections=list(self._service.intake.recent_rejections)[::-1][:5],
            query=self._query,
            link=link,
            **context,
        )
        # Inside another site's frame, a form could be filled in by a trick.
        framing = {"X-Frame-Options": "SAMEORIGIN"} if 'method="post"' in text else {}
        return HTMLResponse(text, headers=_HEADERS | framing)


def _pulse(service: Service) -> str:
    """A digest that changes whenever a page would. Browsers poll it to know when to reload."""
    marks = [(status.name, status.state) for status in service.engine.statuses().values()]
    rest = service.faults(), service.intake.rejections.total(), service.engine.revision
    return hashlib.sha256(repr((marks, rest, service.acknowledged)).encode()).hexdigest()[:16]


def _charts(
    session: Session, status: PortfolioStatus, level: float | None, days: int, span: Span
) -> dict[str, object]:
    start, end = span
    assert status.as_of is not None
    risk = next((each for each in status.risks if each.level == level), status.risks[-1])
    running = {s.model: s.id for s in series.series_of(session, status.name) if s.active}
    histories, last = {}, min(end or status.as_of, status.as_of)
    for name in (model.name for model in status.models if model.name in running):
        rows = reports.scored_days(session, running[name], last, session.now, days)
        rows = rows[rows["date"] >= str(start)] if start else rows
        histories[name] = History.of(rows, risk.level)
    leader = status.models[0].name
    entry = forecasts.entries(session, running.get(leader, 0), status.as_of).get(status.as_of)
    return {
        "risk": risk,
        "history": charts.history_chart(histories[leader]) if leader in histories else None,
        "rivals": charts.models_chart(histories) if histories else None,
        "distribution": entry and charts.distribution_chart(entry.forecast.quantiles, risk),
    }
