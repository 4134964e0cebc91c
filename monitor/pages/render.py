"""Templates, and what they may call. Everything is escaped, so names stay text."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2
from markupsafe import Markup

from models.analysis.answers import Frontier
from monitor import wording
from monitor.analysis.tables import sheets

if TYPE_CHECKING:
    from monitor.reports.report import Report

STATIC = Path(__file__).with_name("static")


def render(template: str, **context: object) -> str:
    return _environment().get_template(template).render(context)


def report_document(report: "Report", as_json: bool) -> bytes:
    if as_json:
        return report.model_dump_json(indent=1).encode() + b"\n"
    from monitor.pages.charts import distribution_chart, history_chart

    distribution = distribution_chart(report.quantiles, report.models[0].risks[-1])
    charts = {"history": history_chart(report.history), "distribution": distribution}
    return render("report.html", report=report, **charts).encode()


def answer_context(answer: object) -> dict[str, object]:
    from monitor.pages.charts import frontier_chart

    chart = frontier_chart(answer) if isinstance(answer, Frontier) else None
    return {"sheets": sheets(answer) if answer else [], "chart": chart}


def answer_document(answer: object) -> bytes:
    return render("answer.html", **answer_context(answer)).encode()


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for name in ("money", "percent", "p_value", "listed", "share"):
        environment.filters[name] = getattr(wording, name)
    environment.globals["TESTS"] = wording.TESTS
    environment.globals["STYLE"] = Markup((STATIC / "style.css").read_text(encoding="utf-8"))
    return environment
