"""The report on a period as an HTML, a JSON or an Excel file."""

from monitor.pages.charts import history_chart
from monitor.pages.render import render
from monitor.reports.period import Format
from monitor.reports.period.figures import PeriodReport
from monitor.reports.period.sections import Cell, Section, daily_section, sections
from monitor.reports.period.workbook import workbook
from monitor.status.history import History

MEDIA_TYPES: dict[Format, str] = {
    "html": "text/html",
    "json": "application/json",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def period_document(report: PeriodReport, format: Format) -> bytes:
    if format == "json":
        return report.model_dump_json(indent=1).encode() + b"\n"
    if format == "xlsx":
        return workbook([_cover(report), *sections(report), daily_section(report)])
    chart = history_chart(_history(report))
    return render("period.html", report=report, sections=sections(report), history=chart).encode()


def _cover(report: PeriodReport) -> Section:
    rows: list[list[Cell]] = [
        ["Portfolio", report.portfolio],
        ["Currency", report.currency],
        ["Period", f"{report.start} to {report.end}"],
        ["Closes", f"{report.first_close} to {report.last_close}"],
        ["Written", f"{report.written:%Y-%m-%d %H:%M} UTC"],
        ["Figures", "As they were issued. VaR and ES are positive losses."],
    ]
    rows += (["Model", note] for note in report.recipe_notes)
    rows += (["Warning", problem] for problem in report.problems)
    return Section("Report", report.disclaimer, {"Item": "text", "Detail": "words"}, rows)


def _history(report: PeriodReport) -> History:
    level = max(day.level for day in report.days)
    days = [day for day in report.days if day.level == level and day.date]
    columns = {name: [getattr(day, name) for day in days] for name in ("pnl", "var", "es")}
    return History(level=level, dates=[day.date for day in days if day.date], **columns)
