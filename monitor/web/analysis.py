"""Questions about a running portfolio: in the API, and as a page of forms."""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import ValidationError
from pydantic_core import to_json

from models.analysis.grouping import keys_of
from models.market.screening import Screening
from monitor.analysis.answering import answer
from monitor.analysis.limit_checks import with_limits
from monitor.analysis.questions import QUESTIONS, Positions, Question, is_relative
from monitor.config.load import describe
from monitor.engine.stored_snapshot import stored_positions
from monitor.errors import InputError
from monitor.feed.stored_prices import screened_prices
from monitor.pages.render import answer_context
from monitor.service import Service
from monitor.web.dashboard import PageFrame
from monitor.web.reading import status_of


def ask(service: Service, name: str, question: Question) -> object:
    status = status_of(service, name)
    run = service.config.run_of(name, is_relative(question))
    snapshot = service.engine.snapshot(run) if run == name or status.relative else None
    if snapshot is None or not status.risks or snapshot.day.date != status.as_of:
        if isinstance(question, Positions):  # which needs no forecast
            with service.database.read() as session:
                return stored_positions(session, service.config, run)
        reason = "; ".join(status.problems) or "it is catching up"
        raise InputError(f"{name} has no forecast to ask about: {reason}")

    def prices(symbols: tuple[str, ...]) -> Screening:
        with service.database.read() as session:
            return screened_prices(session, service.config, symbols)

    found = answer(question, snapshot, prices)
    return with_limits(found, service.config, name, snapshot, service.engine.sound_snapshot, prices)


def analysis_routes(service: Service) -> APIRouter:
    routes = APIRouter()

    def handler(form: type[Question]) -> Callable[..., Response]:
        def respond(name: str, question: Question) -> Response:
            body, state = to_json(ask(service, name, question)), status_of(service, name).state
            return Response(body, media_type="application/json", headers={"Tailwatch-State": state})

        respond.__annotations__["question"] = Annotated[form, Query()]
        return respond

    for kind, form in QUESTIONS.items():
        path, text = f"/api/v1/portfolios/{{name:path}}/{kind}", form.__doc__
        routes.get(path, name=kind, description=text, response_model=form.answer)(handler(form))

    @routes.get("/analysis", include_in_schema=False)
    def page(request: Request, name: str, kind: str = "explain") -> Response:
        frame, status = PageFrame(service, request), status_of(service, name)
        if kind not in QUESTIONS.keys() - {"scenarios"}:
            raise HTTPException(404, f'there is no analysis "{kind}"')
        form, error, found = QUESTIONS[kind], None, None
        given = {k: v for k, v in request.query_params.items() if v and k in form.model_fields}
        try:
            if given or kind in ("positions", "explain", "stress"):
                found = ask(service, name, form.model_validate(given))
        except ValidationError as problem:
            error = describe(problem.errors()[0], form)
        except InputError as problem:
            error = str(problem)
        snapshot = service.engine.snapshot(name)
        keys = keys_of(snapshot.timeline.portfolio, snapshot.day) if snapshot else []
        context = answer_context(found) | {"groupings": keys}
        return frame.page("analysis.html", status=status, kind=kind, error=error, **context)

    return routes
