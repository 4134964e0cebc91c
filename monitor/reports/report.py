"""The daily report: one portfolio on one day, with the figures as they were issued."""

import datetime
import json
from collections.abc import Sequence

from pydantic import BaseModel, Field

from models.analysis.answers import LimitUse
from models.backtest.battery import verdict
from models.backtest.rolling import rolling_backtests
from models.records import Approximations, Flag
from monitor.alerts.journal import headlines
from monitor.backtest.actual import actual_status
from monitor.config.schema import Config
from monitor.errors import InputError
from monitor.status.actual import ActualStatus
from monitor.status.history import HISTORY_DAYS, History
from monitor.status.portfolio import (
    Breakdown,
    Contribution,
    DailyAnalytics,
    HorizonStatus,
    ModelStatus,
    PortfolioStatus,
    RelativeStatus,
    RiskStatus,
    ScenarioStatus,
    ShutStatus,
    WindowStatus,
)
from monitor.status.recipes import backtested
from storage import actual_pnl, alerts, breaches, forecasts, portfolios, recipes, reports, series
from storage.breaches import Breach
from storage.forecasts import Entry
from storage.series import Series
from storage.session import Frame, Session


class Report(BaseModel):
    portfolio: str
    currency: str | None
    as_of: datetime.date
    issued: datetime.datetime
    backfilled: bool = Field(description="Worked out later, from prices up to as_of only.")
    problems: list[str]
    notes: list[str] = Field(description="What the figures rest on or leave out.")
    approximations: Approximations = Field(description="How much of the book that is.")
    value: float
    pnl: float | None
    restated_pnl: float | None = Field(description="The P&L as it now stands, if it has changed.")
    drivers: dict[str, float] = Field(description="The largest parts of the P&L.")
    var_limit: float | None
    limit_use: float | None
    limits: list[LimitUse]
    breaches: list[Breach] = Field(description="Open on that day, as they stand today.")
    models: list[ModelStatus] = Field(description="The leader first.")
    contributions: list[Contribution]
    breakdowns: list[Breakdown]
    relative: RelativeStatus | None
    horizons: list[HorizonStatus]
    scenarios: list[ScenarioStatus]
    shut: ShutStatus | None
    actual: ActualStatus | None = Field(description="Through as_of, by the P&L sent so far.")
    quantiles: list[float] = Field(description="Of the next P&L, at normal scores -3.75 to 3.75.")
    history: History
    carried: list[str]
    flags: list[Flag]
    alerts: list[dict[str, object]]

    def beside(self, status: PortfolioStatus) -> "Report":
        """The report with ``status``'s problems added, so that a stale one can't pass as new."""
        if status.state == "ok" or (status.as_of and status.as_of > self.as_of):
            return self
        problems = [*self.problems, *(status.problems or ["the daemon is catching up"])]
        return self.model_copy(update={"problems": list(dict.fromkeys(problems))})


def report_of(session: Session, config: Config, name: str, date: datetime.date | None) -> Report:
    """A portfolio's report for a close, by default its latest. Raises ``InputError``."""
    section, as_of = config.portfolios[name], _close(session, name, date)
    stored = reports.brief_of(session, name, as_of)
    analytics = DailyAnalytics(currency=section.currency)
    if stored:
        analytics = DailyAnalytics.model_validate_json(stored[1])
    issued = _issued(session, name, as_of, analytics)
    leader, entry = issued[0]
    time = reports.issued_at(session, leader.id, as_of)
    assert time is not None
    known = max(time, stored[0]) if stored else time
    levels = analytics.levels or leader.levels
    windows = analytics.windows or section.backtest_windows
    most = max(*windows, HISTORY_DAYS)
    days = [reports.scored_days(session, each.id, as_of, known, most) for each, _ in issued]
    models = [
        _model(ModelStatus(name=each.model, leads=each is leader), own, rows, levels, windows)
        for (each, own), rows in zip(issued, days, strict=True)
    ]
    for model, (each, _), rows in zip(models, issued, days, strict=True):
        spans = recipes.spans(recipes.by_day(session, each.id, as_of))
        tested = rows["date"].dt.date.drop_duplicates().tail(max(windows))
        model.recipe, model.recipes = (
            spans[-1].recipe,
            backtested(spans, min(tested, default=as_of)),
        )
    today, top = days[0][days[0]["date"] == str(as_of)], models[0].risks[-1]
    pnl = float(today["pnl"].iloc[0]) if len(today) else None
    now = reports.current_pnl(session, leader.id, as_of)
    # The days that were read go back only so far, and an older figure is not unmatched for that.
    first = days[0]["date"].min().date() if days[0]["date"].nunique() >= most else datetime.date.min
    sent = {d: x for d, x in actual_pnl.of_portfolio(session, name).items() if first <= d <= as_of}
    scored = days[0][days[0]["level"].isin([risk.level for risk in models[0].risks])]
    return Report(
        **analytics.model_dump(exclude={"series", "levels", "windows"}),
        portfolio=name,
        as_of=as_of,
        issued=time.replace(tzinfo=datetime.UTC),
        backfilled=entry.backfilled,
        value=entry.forecast.value,
        pnl=pnl,
        restated_pnl=None if now == pnl else now,
        drivers=dict(json.loads(today["drivers"].iloc[0])) if len(today) else {},
        limit_use=top.var / analytics.var_limit if analytics.var_limit else None,
        breaches=breaches.during(session, name, as_of, as_of),
        models=models,
        actual=actual_status(scored, sent, windows, as_of) if sent else None,
        quantiles=list(entry.forecast.quantiles),
        history=History.of(days[0], top.level, HISTORY_DAYS),
        flags=[flag for flag in portfolios.flags_of(session, name) if flag.date == as_of],
        alerts=headlines(alerts.recent(session, name, 50, as_of)),
    )


def _close(session: Session, name: str, date: datetime.date | None) -> datetime.date:
    last = reports.last_close(session, name, date or datetime.date.max)
    if last is None:
        when = f"as of {date} or earlier" if date else "yet; `tailwatch run` makes them"
        raise InputError(f"{name} has no forecast {when}")
    if date and last != date:
        raise InputError(f"{name} has no close on {date}; the last one before it is {last}")
    return last


def _issued(
    session: Session, name: str, as_of: datetime.date, analytics: DailyAnalytics
) -> list[tuple[Series, Entry]]:
    """The series that ran that day, or else those that run now; the leader first."""
    every = {each.id: each for each in series.series_of(session, name)}
    running = sorted((each for each in every.values() if each.active), key=lambda s: not s.leads)
    for chosen in ([every[number] for number in analytics.series], running):
        entries = [forecasts.entries(session, s.id, as_of, as_of).get(as_of) for s in chosen]
        if entries and entries[0]:
            return [(each, entry) for each, entry in zip(chosen, entries, strict=True) if entry]
    raise InputError(f"{name} has no forecast as of {as_of}")


def _model(
    model: ModelStatus, entry: Entry, days: Frame, levels: Sequence[float], windows: Sequence[int]
) -> ModelStatus:
    today = days[days["date"] == str(entry.forecast.as_of)]
    risks = [risk for risk in entry.forecast.risks if risk.level in levels]
    for risk in risks or entry.forecast.risks:
        shown = RiskStatus(**vars(risk))
        model.risks.append(shown)
        for pnl, var, es in today.loc[today["level"] == risk.level, ["pnl", "var", "es"]].values:
            shown.previous_var, shown.previous_es, shown.exceeded = var, es, bool(pnl < -var)
    scores = ["pnl", "var", "es", "pit"]
    records = {r.level: days.loc[days["level"] == r.level, scores].to_numpy() for r in model.risks}
    results = rolling_backtests(records, windows)
    model.backtests = [WindowStatus(window=window, result=result) for window, result in results]
    model.verdict = verdict([each.result for each in model.backtests])
    return model
