"""Alerts on how the figures stand: the Basel zone, and the models' fit."""

from models.backtest.battery import SIZE
from models.backtest.results import ZONES
from monitor.alerts.journal import Journal, Notice
from monitor.formatting import money, p_value, percent
from monitor.status.portfolio import PortfolioStatus
from storage.alerts import Severity

_CLEARS_AT = 2 * SIZE  # so that a verdict on the edge doesn't alert every other day


def on_figures(journal: Journal, status: PortfolioStatus, exceeded: set[float]) -> None:
    """Start or end these alerts. ``exceeded`` are the levels that live days have just passed."""
    if status.risks:
        _zone(journal, status, status.risks[-1].level in exceeded)
        _verdict(journal, status, bool(exceeded))


def on_no_figures(journal: Journal) -> None:
    """End the alerts on figures, when all the days that they came from have been withdrawn."""
    for kind in (
        "var_limit",
        "limit_warning",
        "zone",
        "failing_model",
        "stale_figure",
        "refit_failed",
    ):
        for started in journal.lasting(kind):
            journal.end(started, None, f"the figures behind the {kind} alert have been withdrawn")


def with_drivers(
    status: PortfolioStatus, kind: str, subject: str, severity: Severity, text: str, **more: object
) -> Notice:
    """A notice that also names the leading model, and the positions with the most VaR."""
    led = ", ".join(f"{name} {money(var)}" for name, var in status.riskiest.items())
    details = {"model": status.models[0].name, **more, "contributions": status.riskiest}
    summary = text + (f"; most of the VaR is in {led}" if led else "")
    return Notice(kind, subject, severity, status.as_of, summary, details)


def _zone(journal: Journal, status: PortfolioStatus, may_start: bool) -> None:
    if (result := status.basel) is None or result.zone is None:
        return
    expected = result.observations * (1 - result.level)
    record = (
        f"{result.exceedances} exceedances of the {percent(result.level)} VaR in "
        f"{result.observations} days, against {expected:.1f} expected"
    )
    for started in journal.lasting("zone"):
        if started.details["zone"] in ZONES[ZONES.index(result.zone) + 1 :]:
            summary = f"the Basel zone is back from {started.details['zone']} to {result.zone}"
            journal.end(started, status.as_of, f"{summary}: {record}")
    if may_start and result.zone != "green":
        severity: Severity = "critical" if result.zone == "red" else "warning"
        text = f"the Basel zone is {result.zone}: {record}"
        figures = {"zone": result.zone, "level": result.level, "exceedances": result.exceedances}
        journal.start(with_drivers(status, "zone", result.zone, severity, text, **figures))


def _verdict(journal: Journal, status: PortfolioStatus, may_start: bool) -> None:
    name, verdict = status.models[0].name, status.models[0].verdict
    if verdict is None or verdict.p_value is None:
        return
    for started in journal.lasting("failing_model"):
        if verdict.p_value > _CLEARS_AT or started.details["model"] != name:
            journal.end(started, status.as_of, "the leading model is no longer failing")
    if may_start and verdict.outcome == "fail":
        text = f"{name} fails its backtests (p {p_value(verdict.p_value)}): {verdict.reason}"
        p = verdict.p_value
        journal.start(with_drivers(status, "failing_model", name, "critical", text, p_value=p))
