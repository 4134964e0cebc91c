"""The routes that acknowledge a breach: the API's, and that of the page's form."""

from typing import Literal
from urllib.parse import parse_qsl, urlencode

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from monitor import input_caps
from monitor.alerts.acknowledging import acknowledge
from monitor.errors import InputError
from monitor.service import Service
from monitor.web.guard import FORM_PATH, Access
from storage.breaches import Breach, Route

_FORM_BYTES = 12 * input_caps.COMMENT_LENGTH + 4096  # a character is up to four escaped bytes


class Acknowledgement(BaseModel, extra="forbid"):
    comment: str


def acknowledging_routes(service: Service, access: Access) -> APIRouter:
    routes = APIRouter()

    def store(id: int, comment: str, route: Route) -> Breach:
        breach = acknowledge(service.database, id, comment, route)
        service.acknowledged += 1
        return breach

    @routes.post("/api/v1/breaches/{id}/ack")
    def ack(id: int, body: Acknowledgement, route: Literal["http", "command"] = "http") -> Breach:
        """What `tailwatch ack` does. `route` is for the audit trail."""
        return store(id, body.comment, route)

    @routes.post(FORM_PATH, include_in_schema=False)
    async def form(request: Request) -> Response:
        body = bytearray()
        async for chunk in request.stream():
            body += chunk
            if len(body) > _FORM_BYTES:
                raise HTTPException(413, f"the form is over the limit of {_FORM_BYTES:,} bytes")
        fields = dict(parse_qsl(body.decode(errors="replace")))
        if refusal := access.form_refusal(fields.get("form_token", ""), fields.get("token", "")):
            raise HTTPException(403, refusal)
        if not (id := fields.get("id", "")).isdecimal() or len(id) > 18:
            raise InputError("the form names no breach")
        breach = await run_in_threadpool(store, int(id), fields.get("comment", ""), "page")
        return RedirectResponse(f"portfolio?{urlencode({'name': breach.portfolio})}#limits", 303)

    return routes
