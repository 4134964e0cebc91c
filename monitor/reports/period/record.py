"""A portfolio's record as it was issued: for each day, the forecast of the model that then led."""

import bisect
import datetime
import json
from dataclasses import dataclass

import pandas as pd

from monitor.status.portfolio import DailyAnalytics
from storage import actual_pnl, periods, series
from storage.series import Series
from storage.session import Session


@dataclass(frozen=True)
class IssuedRecord:
    """``rows`` are forecast rows up to a close, with the P&L as issued and its ``current_pnl``."""

    rows: pd.DataFrame
    series: dict[int, Series]
    issues: list[tuple[datetime.date, DailyAnalytics]]  # every one of each day, in order
    actual: dict[datetime.date, float]


def issued_record(session: Session, name: str, through: datetime.date) -> IssuedRecord:
    every = {each.id: each for each in series.series_of(session, name)}
    issues = [
        (brief.as_of, DailyAnalytics.model_validate_json(brief.document))
        for brief in periods.briefs(session, name)
    ]
    issues = [(day, analytics) for day, analytics in issues if analytics.series]
    rows = _leading(periods.forecasts_as_issued(session, name, through), every, issues)
    sent = actual_pnl.of_portfolio(session, name)
    currencies = {n: json.loads(each.definition)["currency"] or "" for n, each in every.items()}
    rows = rows.assign(
        model=rows["series"].map({n: each.model for n, each in every.items()}),
        currency=rows["series"].map(currencies),
        actual_pnl=pd.Series([sent.get(day) for day in rows["date"].dt.date], rows.index, float),
    )
    return IssuedRecord(rows, every, issues, sent)


def _leading(
    rows: pd.DataFrame, every: dict[int, Series], issues: list[tuple[datetime.date, DailyAnalytics]]
) -> pd.DataFrame:
    """The rows of one series a day.

    That is the one that the day's analytics name. A live day that closed in a burst has none, and
    takes that of the next day published. History takes the one that leads today.
    """
    stood, days = dict(issues), [day for day, _ in issues]
    leader = next((n for n, each in every.items() if each.active and each.leads), None)
    kept: dict[datetime.date, dict[tuple[bool, int, int], list[int]]] = {}
    columns = rows["as_of"].dt.date, rows["series"], rows["level"], rows["backfilled"], rows["date"]
    for i, (day, number, level, backfilled, date) in enumerate(zip(*columns, strict=True)):
        own, after = stood.get(day), issues[bisect.bisect_left(days, day) :][:1]
        reasons = [
            own is not None and own.series[0] == number,
            own is None and not backfilled and any(a.series[0] == number for _, a in after),
            number == leader,
        ]
        levels = own.levels if own and reasons[0] else every[number].levels
        if any(reasons) and level in levels:
            rank = pd.isna(date), reasons.index(True), number  # a retired one may never be scored
            kept.setdefault(day, {}).setdefault(rank, []).append(i)
    return rows.iloc[[i for ranked in kept.values() for i in ranked[min(ranked)]]]
