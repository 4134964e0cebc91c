"""The report on a period: one portfolio between two dates, with the figures as they were issued."""

import datetime

import numpy as np
import pandas as pd

from models.analysis.notes import largest
from monitor.clock.schedule import DAY, utc_now
from monitor.config.schema import Config
from monitor.errors import InputError
from monitor.formatting import counted, listed
from monitor.reports.period import events, risk
from monitor.reports.period.figures import Day, PeriodReport
from monitor.reports.period.record import IssuedRecord, issued_record
from monitor.status.portfolio import PortfolioStatus
from storage import breaches
from storage.session import Session


def period_report(
    session: Session,
    config: Config,
    status: PortfolioStatus,
    start: datetime.date,
    end: datetime.date | None,
) -> PeriodReport:
    """The report from ``start`` to ``end``, by default the last close. Raises ``InputError``."""
    name = status.name
    if end and start > end:
        raise InputError(f"the period ends on {end}, before it begins on {start}")
    record = issued_record(session, name, end or datetime.date.max)
    rows, closes = record.rows, record.rows["as_of"].dt.date
    if rows.empty or closes.iloc[-1] < start:
        span = f"from {start}" + (f" to {end}" if end else "")
        hint = f"; the last one before is as of {closes.iloc[-1]}" if len(rows) else ""
        raise InputError(f"{name} has no forecast {span}{hint}")
    issued, last = rows[closes >= start], closes.iloc[-1]
    first, period = issued["as_of"].iloc[0].date(), (start, end or last)
    scored_so_far = rows[rows["date"] <= pd.Timestamp(last)]
    scored = scored_so_far[scored_so_far["date"] >= pd.Timestamp(first)]
    shown = rows[rows.index.isin(issued.index.union(scored.index))]
    sent = {day: pnl for day, pnl in record.actual.items() if start <= day <= period[1]}
    return PeriodReport(
        portfolio=name,
        currency=issued["currency"].iloc[-1] or None,
        start=start,
        end=period[1],
        first_close=first,
        last_close=last,
        written=utc_now().replace(microsecond=0),
        problems=_problems(record, issued, status, period),
        var=list(risk.var_summaries(record, issued)),
        counts=list(risk.counts(scored)),
        exceedances=risk.exceedances(scored),
        actual=risk.actual_summary(scored, sent) if record.actual else None,
        last_250_days=list(risk.overshootings(scored_so_far, first)),
        breaches=[events.breach_by(b, last) for b in breaches.during(session, name, *period)],
        limits=list(events.limit_summaries(record, issued)),
        recipes=events.recipes_of(shown),
        model_changes=events.model_changes(session, record, period),
        restatements=list(events.restatements(session, name, record, period)),
        withdrawals=list(events.withdrawn(session, _with_members(config, name), period)),
        backfilled=list(risk.backfilled(shown)),
        days=_days(shown, last),
    )


def _with_members(config: Config, name: str) -> set[str]:
    return {name}.union(*(_with_members(config, each) for each in config.portfolios[name].members))


def _problems(
    record: IssuedRecord, issued: pd.DataFrame, status: PortfolioStatus, period: events.Period
) -> list[str]:
    """What would make the report pass for more complete than it is."""
    problems, (start, end) = [], period
    first, last = (record.rows["as_of"].iloc[i].date() for i in (0, -1))
    if start < first and np.busday_count(start, first):
        problems.append(f"The record begins on {first}, after the period does.")
    is_latest = status.as_of is None or status.as_of <= last
    if is_latest and np.busday_count(last + DAY, min(end, datetime.date.max - DAY) + DAY):
        problems.append(f"The record ends on {last}, before the period does.")
    if status.state != "ok":  # a correction may be waiting, whatever its date
        state = status.state.replace("_", " ") + (": " if status.problems else "")
        problems.append(f"As this is written, its state is {state}{'; '.join(status.problems)}.")
    if len(currencies := issued["currency"].unique().tolist()) > 1:
        names = listed([each or "none" for each in currencies])
        problems.append(f"The currency changed ({names}); each day's amounts are in its own.")
    if failed := [
        str(d) for d, a in dict(record.issues).items() if a.problems and start <= d <= end
    ]:
        days = counted(len(failed), "day")
        problems.append(f"The figures were incomplete on {days}: {listed(failed)}.")
    daily = [a.approximations for d, a in dict(record.issues).items() if start <= d <= end]
    if shares := str(largest(daily)):
        problems.append(f"At the most on any day, {shares}.")
    return problems


def _days(rows: pd.DataFrame, last: datetime.date) -> list[Day]:
    """The rows, without the outcome of the last forecast, which falls after the period."""
    rows = rows.assign(restated_pnl=rows["current_pnl"].mask(rows["current_pnl"] == rows["pnl"]))
    outcome = ["date", "pnl", "restated_pnl", "actual_pnl"]
    rows = rows.assign(**{c: rows[c].where(rows["date"] <= pd.Timestamp(last)) for c in outcome})
    cells = rows.astype(object).where(rows.notna(), None)
    return [Day.model_validate(row) for row in cells.to_dict("records")]
