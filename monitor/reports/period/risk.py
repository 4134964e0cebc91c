"""A period's VaR and exceedances, from the rows of an ``IssuedRecord``."""

import datetime
import itertools
import json
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from models.backtest.actual import rank_correlation
from models.backtest.battery import at_risk
from monitor.reports.period import figures
from monitor.reports.period.figures import UCITS_DAYS, UCITS_LEVEL, UCITS_MOST, Basis, Spread
from monitor.reports.period.record import IssuedRecord


def spread(values: Sequence[float]) -> Spread:
    return Spread(median=float(np.median(values)), min=min(values), max=max(values))


def var_summaries(record: IssuedRecord, issued: pd.DataFrame) -> Iterator[figures.VarSummary]:
    """For the forecasts ``issued`` in a period: each level at one day, then at each horizon."""
    stood, days = dict(record.issues), issued.drop_duplicates("as_of").to_dict("records")
    longer = [
        day | {"horizon": each.days, "level": each.level, "var": each.var, "es": each.es}
        for day in days
        if (analytics := stood.get(day["as_of"].date()))
        for each in analytics.horizons
        if each.days > 1
    ]
    rows = pd.DataFrame([*issued.assign(horizon=1).to_dict("records"), *longer])
    for _, own in rows.groupby(["horizon", "level", "currency"]):
        shares = (own["var"] / own["value"])[own["value"] > 0].tolist()
        yield figures.VarSummary(
            level=own["level"].iloc[0],
            horizon=own["horizon"].iloc[0],
            currency=own["currency"].iloc[0] or None,
            days=len(own),
            var=spread(own["var"].tolist()),
            share=spread(shares) if shares else None,
            median_es=own["es"].median(),
        )


def counts(scored: pd.DataFrame) -> Iterator[figures.ExceedanceCount]:
    for basis, rows in _by_basis(scored):
        for _, own in rows.groupby("level"):
            level = own["level"].iloc[0]
            yield figures.ExceedanceCount(
                basis=basis,
                level=level,
                days=len(own),
                exceedances=own["exceeded"].sum(),
                expected=len(own) * round(1 - level, 12),
                restated_exceedances=own["now_exceeded"].sum(),
            )


def exceedances(scored: pd.DataFrame) -> list[figures.Exceedance]:
    found = [
        figures.Exceedance(
            **{key: row[key] for key in ("level", "model", "var", "backfilled")},
            date=row["date"].date(),
            basis=basis,
            pnl=row["tested"],
            restated_pnl=None if row["now"] == row["tested"] else row["now"],
            hypothetical_pnl=row["pnl"],
            causes=dict(json.loads(row["drivers"])),
        )
        for basis, rows in _by_basis(scored)
        for row in rows[rows["exceeded"]].to_dict("records")
    ]
    return sorted(found, key=lambda each: each.date)


def overshootings(scored: pd.DataFrame, start: datetime.date) -> Iterator[figures.Overshootings]:
    """UCITS's count. ``scored`` has every scored day up to the period's end."""
    every = scored[scored["level"] == UCITS_LEVEL]
    last, in_period = every.index[-UCITS_DAYS:], every["date"] >= pd.Timestamp(start)
    for basis, rows in _by_basis(every) if in_period.any() else ():
        hits = rows["exceeded"].reindex(every.index, fill_value=False).astype(int)
        if len(own := rows[rows.index.isin(last)]):
            yield figures.Overshootings(
                basis=basis,
                through=every["date"].iloc[-1].date(),
                days=len(own),
                backfilled_days=own["backfilled"].sum(),
                exceedances=(count := int(own["exceeded"].sum())),
                restated_exceedances=own["now_exceeded"].sum(),
                more_than_4=count > UCITS_MOST,
                most_in_period=int(hits.rolling(UCITS_DAYS, 1).sum()[in_period].max()),
                chance=float(stats.binom.sf(UCITS_MOST, len(own), 1 - UCITS_LEVEL)),
            )


def actual_summary(
    scored: pd.DataFrame, sent: Mapping[datetime.date, float]
) -> figures.ActualSummary:
    days = scored.drop_duplicates("date")
    both, dates = days.dropna(subset="actual_pnl"), set(days["date"].dt.date)
    return figures.ActualSummary(
        days=len(both),
        missing=len(days) - len(both),
        rank_correlation=rank_correlation(both["pnl"].to_numpy(), both["actual_pnl"].to_numpy()),
        unmatched={date: pnl for date, pnl in sent.items() if date not in dates},
    )


def backfilled(rows: pd.DataFrame) -> Iterator[figures.Stretch]:
    days = rows.groupby("as_of")["backfilled"].all().reset_index().to_dict("records")
    for is_backfilled, group in itertools.groupby(days, key=lambda day: day["backfilled"]):
        if is_backfilled:
            dates = [day["as_of"].date() for day in group]
            yield figures.Stretch(first=dates[0], last=dates[-1], days=len(dates))


def _by_basis(scored: pd.DataFrame) -> Iterator[tuple[Basis, pd.DataFrame]]:
    """The rows that test each kind of P&L: ``tested`` is as issued, and ``now`` as it stands."""
    kinds: dict[Basis, tuple[str, str]] = {
        "hypothetical": ("pnl", "current_pnl"),
        "actual": ("actual_pnl", "actual_pnl"),
    }
    for basis, (issued, now) in kinds.items():
        rows = scored.assign(tested=scored[issued], now=scored[now]).dropna(subset="tested")
        rows = rows[at_risk(rows["tested"].to_numpy(), rows["var"].to_numpy())]
        past = {
            "exceeded": rows["tested"] < -rows["var"],
            "now_exceeded": rows["now"] < -rows["var"],
        }
        yield basis, rows.assign(**past)
