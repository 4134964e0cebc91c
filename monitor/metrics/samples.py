"""A portfolio's metric samples: name, label values and value. A value of None is left out."""

import calendar
import typing
from collections.abc import Iterator

from models.analysis.answers import LimitState
from models.backtest.results import ZONES
from models.records import FlagKind
from monitor.status.actual import ActualStatus
from monitor.status.portfolio import ModelStatus, PortfolioStatus, State

Sample = tuple[str, tuple[object, ...], float | None]
_MOST_CONTRIBUTIONS = 5
_MOST_KEYS, _MOST_GROUPS = 8, 10


def portfolio_samples(status: PortfolioStatus) -> Iterator[Sample]:
    name = (status.name,)
    for state in typing.get_args(State):
        yield "portfolio_state", (*name, state), status.state == state
    yield "portfolio_value", name, status.value
    yield "pnl", name, status.pnl
    if status.as_of and status.due:
        yield "as_of_timestamp_seconds", name, calendar.timegm(status.as_of.timetuple())
        yield "due_timestamp_seconds", name, status.due.timestamp()
    yield "var_limit", name, status.var_limit
    yield "limit_use_ratio", name, status.limit_use
    yield "positions_noted", name, status.positions_noted
    if status.as_of:
        shares = status.approximations
        yield "exposure_proxied_ratio", name, shares.proxied.share
        yield "exposure_short_history_ratio", name, shares.short_history.share
        yield "exposure_left_out_ratio", name, shares.left_out.share
        yield "positions_left_out", name, len(shares.left_out.symbols)
    for use in status.limits:
        labels = *name, use.limit
        for limit_state in typing.get_args(LimitState):
            yield "limit_state", (*labels, limit_state), use.state == limit_state
        if use.state != "unknown":
            yield "limit_figure", labels, use.figure
            yield "limit_max", labels, use.max
            yield "limit_utilization_ratio", labels, use.use
        yield "limit_breach_age", labels, use.days_open or 0
        yield "limit_breach_overdue", labels, use.overdue
    yield "prices_awaited", name, len(status.feed.waiting_for)
    yield "prices_carried", name, len(status.feed.carried)
    yield "prices_held", name, status.feed.held
    for kind in typing.get_args(FlagKind):
        yield "prices_flagged", (*name, kind), status.feed.flagged.get(kind, 0)
    for part in status.contributions[:_MOST_CONTRIBUTIONS]:
        yield "var_contribution", (*name, part.name, status.risks[-1].level), part.var
        yield "es_contribution", (*name, part.name, status.risks[-1].level), part.es
    for horizon in status.horizons:
        yield "horizon_value_at_risk", (*name, horizon.level, horizon.days), horizon.var
        yield "horizon_expected_shortfall", (*name, horizon.level, horizon.days), horizon.es
    for scenario in status.scenarios:
        yield "scenario_pnl", (*name, scenario.name), scenario.pnl
        yield "scenario_failed", (*name, scenario.name), scenario.error is not None
    yield from _fund_samples(status)
    for model in status.models:
        yield from _model_samples(status, model)
    if status.actual and status.models:
        yield from _actual_samples(status.name, status.models[0].name, status.actual)


def _actual_samples(name: str, model: str, actual: ActualStatus) -> Iterator[Sample]:
    yield "actual_pnl_unmatched", (name,), actual.unmatched_days
    if last := actual.last:
        yield "actual_pnl", (name,), last.pnl
        yield "actual_pnl_timestamp_seconds", (name,), calendar.timegm(last.date.timetuple())
        for level, exceeded in last.exceeded.items():
            yield "actual_exceeded", (name, model, level), exceeded
    for each in actual.windows:
        yield "actual_pnl_missing", (name, each.window), each.missing
        yield "actual_pnl_rank_correlation", (name, each.window), each.rank_correlation
        for result in each.backtests:
            labels = name, model, result.level, each.window
            yield "actual_backtest_observations", labels, result.observations
            yield "actual_backtest_exceedances", labels, result.exceedances
            yield "actual_backtest_zone", labels, result.zone and ZONES.index(result.zone)


def _fund_samples(status: PortfolioStatus) -> Iterator[Sample]:
    if status.members:
        yield "members_in_doubt", (status.name,), sum(each.in_doubt for each in status.members)
    for each in status.breakdowns[:_MOST_KEYS]:
        level = status.risks[-1].level
        for part in each.contributions[:_MOST_GROUPS]:
            yield "group_var_contribution", (status.name, each.by, part.name, level), part.var
            yield "group_es_contribution", (status.name, each.by, part.name, level), part.es
        if each.diversification:
            yield "diversification_var", (status.name, level), each.diversification.var
    if relative := status.relative:
        for risk in relative.risks:
            yield "relative_value_at_risk", (status.name, risk.level), risk.var
            yield "relative_expected_shortfall", (status.name, risk.level), risk.es
        yield "var_ratio", (status.name, relative.risks[-1].level), relative.var_ratio


def _model_samples(status: PortfolioStatus, model: ModelStatus) -> Iterator[Sample]:
    names = status.name, model.name
    yield "model_leads", names, model.leads
    yield "model_failed", names, model.error is not None
    yield "model_recipe", names, model.recipe if model.risks else None
    if (refit := model.refit) and status.as_of:
        yield "refit_as_of_timestamp_seconds", names, calendar.timegm(refit.as_of.timetuple())
        yield "refit_age_seconds", names, (status.as_of - refit.as_of).total_seconds()
        yield "refit_duration_seconds", names, refit.seconds
        yield "refit_failed_parts", names, len(refit.failures)
        yield "refit_misfit_margins", names, len(refit.misfits)
        yield "refit_failures_total", names, refit.failures_total
    if model.verdict and model.verdict.p_value is not None:
        yield "backtest_failing", names, model.verdict.outcome == "fail"
        yield "backtest_verdict_p_value", names, model.verdict.p_value
    for risk in model.risks:
        labels = *names, risk.level
        yield "value_at_risk", labels, risk.var
        yield "expected_shortfall", labels, risk.es
        yield "exceeded", labels, risk.exceeded
        yield "uncalibrated_value_at_risk", labels, risk.uncalibrated_var
        factor = risk.var / risk.uncalibrated_var if risk.uncalibrated_var else 1
        yield "calibration_factor", labels, factor
    for each in model.backtests:
        result = each.result
        window = *names, result.level, each.window
        yield "backtest_observations", window, result.observations
        yield "backtest_exceedances", window, result.exceedances
        yield "backtest_zone", window, result.zone and ZONES.index(result.zone)
        for test, finding in result.tests.items():
            yield "backtest_p_value", (*window, test), finding.p_value
            yield "backtest_exact_p_value", (*window, test), finding.exact_p_value
        for loss, mean in result.losses.items():
            yield "backtest_loss", (*window, loss), mean
