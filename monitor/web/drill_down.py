"""The page that lists a portfolio's risk by the groups of a key, or by the positions of one."""

from fastapi import APIRouter, HTTPException, Request, Response

from models.analysis.grouping import ByLabel, grouping
from models.analysis.snapshot import Snapshot
from models.errors import SpecError
from monitor.service import Service
from monitor.status.portfolio import Contribution
from monitor.web.dashboard import PageFrame
from monitor.web.reading import status_of


def drill_down_routes(service: Service) -> APIRouter:
    routes = APIRouter(include_in_schema=False)

    @routes.get("/group")
    def page(request: Request, name: str, by: str, group: str | None = None) -> Response:
        frame, status = PageFrame(service, request), status_of(service, name)
        snapshot, rows = service.engine.snapshot(name), None
        if snapshot and status.risks and snapshot.day.date == status.as_of:
            try:
                rows = _contributions(snapshot, status.risks[-1].level, by, group)
            except SpecError as error:
                raise HTTPException(404, str(error)) from None
        return frame.page("group.html", status=status, by=by, group=group, rows=rows)

    return routes


def _contributions(
    snapshot: Snapshot, level: float, by: str, group: str | None
) -> list[Contribution]:
    """The largest first. Raises ``SpecError``."""
    pnl, groups = (
        snapshot.latest.scenario_pnl,
        grouping(by, snapshot.timeline.portfolio, snapshot.day),
    )
    [risk] = pnl.forecast((level,)).risks
    if group is None:
        euler = pnl.euler_weights(risk)
        parts = groups.parts(pnl.scenarios.select(euler.scenarios)) @ euler.weights
        named = list(zip(groups.names, parts.tolist(), strict=True))
    elif isinstance(groups, ByLabel):
        rows = zip(snapshot.day.holdings.names, pnl.contributions(risk).tolist(), strict=True)
        named = [row for row, label in zip(rows, groups.labels, strict=True) if label == group]
    else:
        raise SpecError(f'a group by "{by}" is not a list of positions')
    found = (Contribution(name=name, var=var, es=es) for name, (var, es) in named)
    return sorted(found, key=lambda each: -abs(each.var))
