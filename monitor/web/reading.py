"""The API's routes that change nothing."""

import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query, Response

from models.analysis.answers import LimitUse
from monitor.alerts.journal import as_message
from monitor.exports.frames import MEDIA_TYPES, Format
from monitor.exports.request import Export
from monitor.exports.tables import export
from monitor.reports import period
from monitor.reports.document import report_document
from monitor.reports.period.figures import PeriodReport
from monitor.reports.report import Report, report_of
from monitor.service import Service
from monitor.status.portfolio import PortfolioStatus
from storage import alerts, withdrawals


def status_of(service: Service, name: str) -> PortfolioStatus:
    statuses = service.engine.statuses()
    if name not in statuses:
        raise HTTPException(404, f'there is no portfolio "{name}"; there are {", ".join(statuses)}')
    return statuses[name]


def reading_routes(service: Service) -> APIRouter:
    routes = APIRouter()

    @routes.get("/portfolios")
    async def portfolios() -> list[PortfolioStatus]:
        """The latest risk, backtests and feed state of every portfolio."""
        return [service.with_faults(status) for status in service.engine.statuses().values()]

    @routes.get("/portfolios/{name:path}/forecasts")
    def forecasts(
        name: str,
        model: str | None = None,
        level: float | None = None,
        start: datetime.date | None = None,
        end: datetime.date | None = None,
        retired: bool = False,
        format: Format = "json",
    ) -> Response:
        """Forecast rows, oldest first. `start` and `end` bound `as_of`."""
        status_of(service, name)
        span = {"start": start, "end": end, "retired": retired, "format": format}
        wanted = {"table": "forecasts", "portfolio": name, "model": model, "level": level, **span}
        return table(Export.model_validate(wanted))

    @routes.get("/portfolios/{name:path}/report", response_model=Report)
    def report(
        name: str, date: datetime.date | None = None, format: Literal["json", "html"] = "json"
    ) -> Response:
        """The daily report as of a close, by default the latest, with the figures as issued."""
        status = status_of(service, name)
        with service.database.read() as session:
            found = report_of(session, service.config, name, date).beside(status)
        media_type = "text/html" if format == "html" else MEDIA_TYPES["json"]
        return Response(report_document(found, format == "json"), media_type=media_type)

    @routes.get("/portfolios/{name:path}/period", response_model=PeriodReport)
    def report_on_period(
        name: str,
        start: Annotated[datetime.date, Query(alias="from")],
        end: Annotated[datetime.date | None, Query(alias="to")] = None,
        format: period.Format = "json",
    ) -> Response:
        """The report on a period, by default up to the latest close, with the figures as issued."""
        from monitor.reports.period import document
        from monitor.reports.period.report import period_report

        status = status_of(service, name)
        with service.database.read() as session:
            found = period_report(session, service.config, status, start, end)
        body = document.period_document(found, format)
        return Response(body, media_type=document.MEDIA_TYPES[format])

    @routes.get("/portfolios/{name:path}")
    async def portfolio(name: str) -> PortfolioStatus:
        """The latest risk, backtests and feed state of one portfolio."""
        return service.with_faults(status_of(service, name))

    @routes.get("/limits")
    async def limits(portfolio: str | None = None) -> list[LimitUse]:
        """The use of each limit, of one portfolio or of all."""
        every = service.engine.statuses().values()
        chosen = every if portfolio is None else [status_of(service, portfolio)]
        return [use for status in chosen for use in status.limits]

    @routes.get("/alerts")
    def recent_alerts(
        portfolio: str | None = None, limit: Annotated[int, Query(ge=1, le=10_000)] = 100
    ) -> list[dict[str, object]]:
        """The latest alerts, newest first."""
        with service.database.read() as session:
            return [as_message(alert) for alert in alerts.recent(session, portfolio, limit)]

    @routes.get("/batches")
    def batches() -> list[withdrawals.Batch]:
        """What came in and what was withdrawn, oldest first."""
        with service.database.read() as session:
            return withdrawals.batches(session)

    @routes.get("/export")
    def table(request: Annotated[Export, Query()]) -> Response:
        """What `tailwatch export` gives."""
        body = export(service.database, service.config, request)
        is_text = request.table == "openmetrics"
        return Response(body, media_type="text/plain" if is_text else MEDIA_TYPES[request.format])

    return routes
