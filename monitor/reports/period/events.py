"""What happened in a period besides P&L: limits, breaches, model changes and corrections."""

import collections
import datetime
import itertools
import json
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from models.analysis.answers import LimitUse
from models.records import RecipeSpan
from monitor.clock.schedule import DAY
from monitor.config.portfolios import VAR_LIMIT
from monitor.feed.withdrawing import described
from monitor.formatting import listed, money, percent
from monitor.reports.period import figures
from monitor.reports.period.figures import ModelChange
from monitor.reports.period.record import IssuedRecord
from monitor.reports.period.risk import spread
from monitor.status.portfolio import DailyAnalytics
from storage import periods, recipes, withdrawals
from storage.breaches import Breach
from storage.series import Series
from storage.session import Session

Period = tuple[datetime.date, datetime.date]


def breach_by(breach: Breach, end: datetime.date) -> figures.PeriodBreach:
    days = min(breach.days, max(int(np.busday_count(breach.opened, end + DAY)), 1))
    return figures.PeriodBreach(
        breach=breach,
        days_by_end=days,
        open_at_end=breach.closed is None or breach.closed > end,
        five_days_or_more=days >= figures.LONG_BREACH_DAYS,
    )


def limit_summaries(record: IssuedRecord, issued: pd.DataFrame) -> Iterator[figures.LimitSummary]:
    """For the forecasts ``issued`` in a period that were published as their days closed."""
    stood = dict(record.issues)
    by_limit: dict[tuple[str, str], list[LimitUse]] = {}
    for top in issued.drop_duplicates("as_of", keep="last").to_dict("records"):
        if day := stood.get(top["as_of"].date()):
            for use in day.limits or _var_limit_alone(day, top["level"], top["var"]):
                by_limit.setdefault((use.limit, use.terms), []).append(use)
    for (limit, terms), uses in by_limit.items():
        known = [None if use.state == "unknown" else use.use for use in uses]
        values = [use for use in known if use is not None]
        states = collections.Counter(use.state for use in uses)
        yield figures.LimitSummary(
            limit=limit,
            terms=terms,
            days=len(uses),
            use=spread(values) if values else None,
            last_use=known[-1],
            days_in_warning=states["warning"],
            days_in_breach=states["breach"],
            days_unknown=states["unknown"],
        )


def model_changes(session: Session, record: IssuedRecord, period: Period) -> list[ModelChange]:
    """Each change is dated by the close at which it was first published."""
    changes: list[ModelChange] = []
    before: list[Series] = []
    ran: set[int] = set()
    for day, analytics in record.issues:
        now = [record.series[number] for number in analytics.series]
        if period[0] <= day <= period[1]:
            changes += _changes(day, before, now)
            ran |= {each.id for each in (*before, *now)}
        before = now
    for number in sorted(ran | _leaders(record, period)):
        model = record.series[number].model
        for old, new in itertools.pairwise(recipes.spans(recipes.by_day(session, number))):
            if period[0] <= new.first <= period[1]:
                detail = f"recipe {new.recipe} takes over from recipe {old.recipe}"
                changes.append(
                    ModelChange(date=new.first, kind="recipe", model=model, detail=detail)
                )
        for day, failures in periods.failed_refits(session, number, *period):
            detail = listed([f"{failure.part}: {failure.reason}" for failure in failures])
            changes.append(ModelChange(date=day, kind="refit failed", model=model, detail=detail))
    return sorted(changes, key=lambda change: change.date)


def recipes_of(rows: pd.DataFrame) -> dict[str, list[RecipeSpan]]:
    """The recipes that made these forecast rows, by model."""
    return {
        str(model): recipes.spans(dict(zip(own["as_of"].dt.date, own["recipe"], strict=True)))
        for model, own in rows.groupby("model", sort=False)
    }


def restatements(
    session: Session, name: str, record: IssuedRecord, period: Period
) -> Iterator[figures.Restatement]:
    """Of the hypothetical P&L, those of the series that led on the day, or on one withdrawn."""
    scored = record.rows.dropna(subset="date")
    led = dict(zip(scored["date"].dt.date, scored["series"], strict=True))
    leaders = _leaders(record, period)
    for each in periods.replaced_pnl(session, name, *period):
        own = {led[each.date]} if each.date in led else leaders
        if each.series is None or each.series in own:
            yield figures.Restatement(
                date=each.date,
                basis="actual" if each.series is None else "hypothetical",
                was=each.was,
                pnl=each.now,
                restated=each.when.replace(tzinfo=datetime.UTC),
            )


def withdrawn(
    session: Session, portfolios: Collection[str], period: Period
) -> Iterator[figures.Withdrawn]:
    """Withdrawals that reach into the period: of any symbol's prices, and of these portfolios'."""
    for batch in withdrawals.batches(session):
        rows = [
            each
            for each in batch.withdrew
            if each.first <= period[1] and each.last >= period[0]
            if each.kind in ("closes", "actions") or not set(each.names).isdisjoint(portfolios)
        ]
        if rows:
            yield figures.Withdrawn(
                batch=batch.id, withdrawn=batch.received, route=batch.channel, what=described(rows)
            )


def _var_limit_alone(day: DailyAnalytics, level: float, var: float) -> Iterator[LimitUse]:
    """The use of ``var_limit`` on a day stored in format 1, which has only the limit's size."""
    if day.var_limit:
        terms, use = f"{percent(level)} VaR at most {money(day.var_limit)}", var / day.var_limit
        yield LimitUse(
            "", VAR_LIMIT, "var", terms, 1.0, use=use, state="breach" if use > 1 else "ok"
        )


def _leaders(record: IssuedRecord, period: Period) -> set[int]:
    return set(record.rows["series"][record.rows["as_of"].dt.date >= period[0]].tolist())


def _changes(day: datetime.date, before: list[Series], now: list[Series]) -> Iterator[ModelChange]:
    gone = [each for each in before if each not in now]
    for old in gone:
        yield ModelChange(date=day, kind="retired", model=old.model, detail=f"series {old.id}")
    for new in (each for each in now if each not in before):
        detail = f"series {new.id}, {'leading' if new is now[0] else 'as a challenger'}"
        for old in (each for each in gone if each.model == new.model):
            detail += f"; changed: {listed(_edited(old, new))}"
        yield ModelChange(date=day, kind="begun", model=new.model, detail=detail)
    if before and before[0].model != now[0].model:
        detail = f"leads in place of {before[0].model}"
        yield ModelChange(date=day, kind="leader", model=now[0].model, detail=detail)


def _edited(old: Series, new: Series) -> list[str]:
    """The model's settings, and the other parts of a series' definition, that differ."""
    was, now = json.loads(old.definition), json.loads(new.definition)
    first, second = was.pop("model"), now.pop("model")
    settings = [
        f"{key} from {first.get(key, 'its default')} to {second.get(key, 'its default')}"
        for key in sorted(first | second)
        if first.get(key) != second.get(key)
    ]
    return settings + [key for key in sorted(was | now) if was.get(key) != now.get(key)]
