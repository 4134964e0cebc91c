"""Templates, and what they may call. Everything is escaped, so names stay text."""

import functools
from pathlib import Path

import jinja2
from markupsafe import Markup

from models.analysis.answers import Frontier
from monitor import formatting, input_caps
from monitor.analysis.limit_tables import remarks
from monitor.analysis.tables import sheets

STATIC = Path(__file__).with_name("static")


def render(template: str, **context: object) -> str:
    return _environment().get_template(template).render(context)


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
    for name in ("basis_points", "money", "percent", "p_value", "listed", "share"):
        environment.filters[name] = getattr(formatting, name)
    environment.filters |= {"counted": formatting.counted, "remarks": remarks}
    environment.filters["limit_amount"] = formatting.limit_amount
    environment.globals["COMMENT_LENGTH"] = input_caps.COMMENT_LENGTH
    environment.globals["TESTS"] = formatting.TESTS
    environment.globals["STYLE"] = Markup((STATIC / "style.css").read_text(encoding="utf-8"))
    return environment
