"""Actual P&L beside one model's scored forecasts, for the daemon, reports and `backtest` alike."""

import datetime
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from models.backtest.battery import backtest, verdict
from monitor.status.actual import ActualDay, ActualStatus, ActualWindow, ScoredActual

if TYPE_CHECKING:
    import pandas as pd

_DAYS_SHOWN = 20
Sent = Mapping[datetime.date, float]


def with_actual(rows: "pd.DataFrame", sent: Sent) -> "pd.DataFrame":
    """Forecast rows with the columns ``actual_pnl`` and ``actual_exceeded``."""
    actual = rows["date"].dt.date.map(lambda date: sent.get(date)).astype(float)
    exceeded = (actual < -rows["var"]).astype("boolean").mask(actual.isna())
    return rows.assign(actual_pnl=actual, actual_exceeded=exceeded)


def actual_status(
    scored: "pd.DataFrame", sent: Sent, windows: Sequence[int], as_of: datetime.date | None
) -> ActualStatus:
    """The backtests on ``sent``. ``scored`` has date, level, pnl, var and es, oldest first."""
    rows, dates = with_actual(scored, sent), scored["date"].drop_duplicates()
    tested = [_window(rows[rows["date"].isin(dates.tail(days))], days) for days in windows]
    untested = [
        ActualDay(date=date, pnl=sent[date])
        for date in sorted(sent.keys() - set(dates.dt.date), reverse=True)
    ]
    unmatched = [day for day in untested if as_of and day.date <= as_of]
    return ActualStatus(
        last=_last(rows.dropna(subset="actual_pnl")),
        windows=tested,
        verdict=verdict([result for window in tested for result in window.backtests]),
        waiting=untested[: len(untested) - len(unmatched)][:_DAYS_SHOWN],
        unmatched=unmatched[:_DAYS_SHOWN],
        unmatched_days=len(unmatched),
    )


def _window(rows: "pd.DataFrame", window: int) -> ActualWindow:
    from models.backtest.actual import rank_correlation  # which loads scipy.stats

    both = rows.dropna(subset="actual_pnl")
    days, backtests, hypothetical = both.drop_duplicates("date"), [], []
    for level in sorted(rows["level"].unique().tolist()):
        own = both[both["level"] == level]
        actual, pnl, var, es = (
            own[name].to_numpy(float, copy=True) for name in ("actual_pnl", "pnl", "var", "es")
        )
        backtests.append(backtest(actual, var, level, es))
        hypothetical.append(int((pnl < -var).sum()))
    return ActualWindow(
        window=window,
        days=len(days),
        missing=rows["date"].nunique() - len(days),
        rank_correlation=rank_correlation(days["pnl"].to_numpy(), days["actual_pnl"].to_numpy()),
        backtests=backtests,
        hypothetical_exceedances=hypothetical,
    )


def _last(both: "pd.DataFrame") -> ScoredActual | None:
    if both.empty:
        return None
    day = both[both["date"] == both["date"].max()]
    return ScoredActual(
        date=day["date"].iloc[0].date(),
        pnl=day["actual_pnl"].iloc[0],
        hypothetical_pnl=day["pnl"].iloc[0],
        exceeded=dict(zip(day["level"].tolist(), day["actual_exceeded"].tolist(), strict=True)),
    )
