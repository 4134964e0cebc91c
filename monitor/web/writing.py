"""The API's routes that need the right to write. Each answers after the commit."""

import shutil
from collections.abc import Awaitable, Callable
from typing import Literal

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import FileResponse, JSONResponse
from starlette.background import BackgroundTask
from starlette.concurrency import run_in_threadpool

from monitor import input_caps
from monitor.feed.import_payload import unpack
from monitor.feed.intake import Origin
from monitor.feed.messages import KINDS, MESSAGES, Kind, parse
from monitor.feed.submission import Receipt, Rejection
from monitor.feed.withdrawing import Withdrawal
from monitor.service import Service
from monitor.sources.report import FetchReport
from storage import backup


def writing_routes(service: Service) -> APIRouter:
    routes = APIRouter()

    async def body_of(request: Request, limit: int) -> bytes:
        body, declared = bytearray(), int(request.headers.get("content-length", 0))
        if declared <= limit:
            async for chunk in request.stream():
                body += chunk
                if len(body) > limit:
                    break
            else:
                return bytes(body)
        detail = f"the body is over the limit of {limit:,} bytes"
        rejection = Rejection(reason="too_large", detail=detail, source=request.url.path)
        service.intake.reject([rejection])
        raise HTTPException(413, detail)

    def receiver(kind: Kind) -> Callable[[Request], Awaitable[Response]]:
        async def receive(request: Request) -> Response:
            payload = kind, request.url.path, await body_of(request, input_caps.MESSAGE_BYTES)
            receipt = await run_in_threadpool(
                lambda: service.intake.submit(parse([payload]), Origin("http"))
            )
            return JSONResponse(receipt.model_dump(), 422 if receipt.rejected else 200)

        return receive

    for kind in KINDS:
        one = MESSAGES[kind].model_json_schema()
        schema = {"oneOf": [one, {"type": "array", "items": one}]}
        content = {"application/json": {"schema": schema}}
        routes.post(
            f"/{kind}",
            name=kind,
            description="The same JSON as on MQTT: one object, or an array of them.",
            response_model=Receipt,
            responses={422: {"model": Receipt, "description": "Some refused; the rest are stored"}},
            openapi_extra={"requestBody": {"required": True, "content": content}},
        )(receiver(kind))

    @routes.post("/imports", include_in_schema=False)
    async def import_file(request: Request, name: str, whole: bool) -> Receipt:
        body, origin = await body_of(request, input_caps.FILE_BYTES), Origin("import", name, whole)
        return await run_in_threadpool(lambda: service.intake.submit(unpack(body), origin))

    @routes.post("/withdrawals")
    def withdraw(wanted: Withdrawal, route: Literal["http", "command"] = "http") -> Receipt:
        """What `tailwatch withdraw` does. `route` is for the audit trail."""
        return service.intake.withdraw(wanted, route)

    @routes.post("/fetch")
    async def fetch() -> list[FetchReport]:
        """What `tailwatch fetch` does: run every source once, and say how each fared."""
        return await service.sources.fetch_all()

    @routes.post("/backup")
    def copy() -> FileResponse:
        """A consistent copy of the database."""
        target = backup.temporary_copy(service.database)
        return FileResponse(target, background=BackgroundTask(shutil.rmtree, target.parent))

    return routes
