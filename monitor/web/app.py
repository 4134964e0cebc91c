"""The routes, put together."""

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from starlette.middleware.gzip import GZipMiddleware

from monitor.errors import InputError
from monitor.metrics.scrape import Scraper
from monitor.service import VERSION, Service
from monitor.web.acknowledging import acknowledging_routes
from monitor.web.analysis import analysis_routes
from monitor.web.dashboard import page_routes
from monitor.web.drill_down import drill_down_routes
from monitor.web.guard import Access, Guard
from monitor.web.reading import reading_routes
from monitor.web.writing import writing_routes
from storage.errors import StorageError


def make_app(service: Service, access: Access) -> FastAPI:
    # FastAPI's own documentation pages would load scripts from the internet.
    app = FastAPI(title="Tailwatch", version=VERSION, docs_url=None, redoc_url=None)
    app.add_middleware(GZipMiddleware, minimum_size=100_000, compresslevel=1)
    app.add_middleware(Guard, access=access)
    app.include_router(writing_routes(service), prefix="/api/v1")
    app.include_router(acknowledging_routes(service, access))
    app.include_router(analysis_routes(service))
    app.include_router(reading_routes(service), prefix="/api/v1")
    app.include_router(page_routes(service, access))
    app.include_router(drill_down_routes(service))
    scraper = Scraper()

    @app.get("/api/v1/openapi.json", include_in_schema=False)
    async def description() -> Response:
        return JSONResponse(app.openapi())

    @app.get("/metrics", response_class=Response)
    async def metrics() -> Response:
        """Prometheus metrics."""
        text = scraper.text(service.engine.statuses(), service.samples())
        return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    @app.get("/healthz")
    async def healthy() -> Response:
        """200 while the process is doing its work, or trying to."""
        alive = service.engine.alive
        return JSONResponse({"healthy": alive}, 200 if alive else 503)

    @app.get("/readyz")
    async def ready() -> Response:
        """200 while subscribed and caught up with the stored prices; otherwise 503 and why."""
        reasons = service.unready()
        return JSONResponse({"ready": not reasons, "reasons": reasons}, 503 if reasons else 200)

    @app.exception_handler(InputError)
    @app.exception_handler(StorageError)
    async def explain(request: Request, error: Exception) -> Response:
        return JSONResponse({"detail": str(error)}, 400 if isinstance(error, InputError) else 503)

    return app
