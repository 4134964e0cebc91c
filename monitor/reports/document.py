"""A daily report as an HTML or a JSON file."""

from monitor.pages.charts import distribution_chart, history_chart
from monitor.pages.render import render
from monitor.reports.report import Report


def report_document(report: Report, as_json: bool) -> bytes:
    if as_json:
        return report.model_dump_json(indent=1).encode() + b"\n"
    distribution = distribution_chart(report.quantiles, report.models[0].risks[-1])
    charts = {"history": history_chart(report.history), "distribution": distribution}
    return render("report.html", report=report, **charts).encode()
