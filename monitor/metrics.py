"""Prometheus metrics, built at each scrape from the snapshot, so that what is gone vanishes."""

import calendar
import typing
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from models.backtest.results import ZONES
from models.records import FlagKind
from monitor.feed.submission import Reason
from monitor.service import VERSION, Service
from monitor.status import ModelStatus, PortfolioStatus, State


@dataclass(frozen=True)
class Definition:
    labels: tuple[str, ...]
    help: str


def _define(labels: str, **helps: str) -> dict[str, Definition]:
    return {name: Definition(tuple(labels.split()), text) for name, text in helps.items()}


DEFINITIONS = {
    **_define(
        "portfolio model level",
        value_at_risk="The next day's VaR, as a positive loss in the portfolio's currency.",
        expected_shortfall="The next day's ES, as a positive loss in the portfolio's currency.",
        exceeded="1 if the last closed day's loss was past the VaR forecast for it.",
        uncalibrated_value_at_risk="VaR before calibration.",
        calibration_factor="VaR over uncalibrated VaR.",
    ),
    **_define(
        "portfolio",
        portfolio_value="Value at the last close.",
        pnl="The last closed day's profit, or loss if negative.",
        as_of_timestamp_seconds="Midnight UTC of the last closed day.",
        due_timestamp_seconds="When the figures turn stale: the next trading day's cut-off.",
        var_limit="The limit on VaR at the highest level.",
        limit_use_ratio="The leading model's VaR at the highest level over its limit.",
        prices_awaited="Closes that the open day is waiting for.",
        prices_carried="Instruments whose price was carried into the last closed day.",
        prices_held="Closes of any date that are held until confirmed, corrected or explained.",
    ),
    **_define("portfolio state", portfolio_state="1 for its state. Only ok is safe to act on."),
    **_define("portfolio kind", prices_flagged="Closes flagged on the last closed day."),
    **_define(
        "portfolio model",
        model_leads="1 for the model whose figures are the portfolio's, 0 for a challenger.",
        model_failed="1 while a model can't forecast.",
        backtest_failing="1 while the verdict is that the model understates risk.",
        backtest_verdict_p_value="The verdict's p-value, which allows for the number of tests.",
        refit_as_of_timestamp_seconds="Midnight UTC of the last close in the last refit.",
        refit_age_seconds="From that close to the last closed day.",
        refit_duration_seconds="How long the last refit took.",
        refit_failed_parts="Margins or copulas that the last refit could not renew.",
        refit_failures_total="Margins or copulas that refits could not renew.",
    ),
    **_define(
        "portfolio model level window",
        backtest_observations="Scored days in the window.",
        backtest_exceedances="Exceedances in the window.",
        backtest_zone="Basel zone: 0 green, 1 amber, 2 red.",
    ),
    **_define(
        "portfolio model level window test",
        backtest_p_value="Asymptotic p-value. Absent while there are too few days.",
        backtest_exact_p_value="Enumerated or simulated p-value.",
    ),
    **_define("portfolio model level window loss", backtest_loss="Mean pinball or FZ0 loss."),
    **_define("reason", messages_rejected_total="Messages, rows and files refused."),
    **_define(
        "",
        prices_stored_total="New or revised closes stored since the daemon started.",
        mqtt_connected="1 while subscribed to the broker.",
        ready="1 while subscribed and caught up with the stored prices.",
        storage_ok="0 while the database can't be written.",
        config_ok="0 if the last reload was refused, and the earlier configuration runs on.",
        worker_jobs_total="Stretches of a backfill, or refits, sent to Dask or to other processes.",
        worker_failures_total="Times that those failed, and the daemon computed by itself.",
        files_refused="Watched files that can't be read as they stand.",
    ),
    **_define("version", build_info="Always 1."),
}

Sample = tuple[str, tuple[object, ...], float | None]


def registry_for(service: Service) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_Snapshot(service))
    ProcessCollector(namespace="tailwatch", registry=registry)
    return registry


class _Snapshot(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterable[Metric]:
        families: dict[str, CounterMetricFamily | GaugeMetricFamily] = {}
        for name, labels, value in _service_samples(self._service):
            if value is None:
                continue
            if name not in families:
                kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
                definition = DEFINITIONS[name]
                families[name] = kind(
                    f"tailwatch_{name}", definition.help, labels=definition.labels
                )
            families[name].add_metric([str(label) for label in labels], value)
        return families.values()


def _service_samples(service: Service) -> Iterator[Sample]:
    for status in service.engine.statuses().values():
        yield from _portfolio_samples(status)
    for reason in typing.get_args(Reason):
        yield "messages_rejected_total", (reason,), service.intake.rejections[reason]
    yield "prices_stored_total", (), service.intake.closes_stored
    yield "mqtt_connected", (), service.link.connected
    yield "ready", (), not service.unready()
    yield "storage_ok", (), service.storage_failure is None
    yield "config_ok", (), service.reload_failure is None
    yield "files_refused", (), len(service.watcher.refused)
    yield "worker_jobs_total", (), service.engine.dispatcher.sent
    yield "worker_failures_total", (), service.engine.dispatcher.failures
    yield "build_info", (VERSION,), 1


def _portfolio_samples(status: PortfolioStatus) -> Iterator[Sample]:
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
    yield "prices_awaited", name, len(status.feed.waiting_for)
    yield "prices_carried", name, len(status.feed.carried)
    yield "prices_held", name, status.feed.held
    for kind in typing.get_args(FlagKind):
        yield "prices_flagged", (*name, kind), status.feed.flagged.get(kind, 0)
    for model in status.models:
        yield from _model_samples(status, model)


def _model_samples(status: PortfolioStatus, model: ModelStatus) -> Iterator[Sample]:
    names = status.name, model.name
    yield "model_leads", names, model.leads
    yield "model_failed", names, model.error is not None
    if (refit := model.refit) and status.as_of:
        yield "refit_as_of_timestamp_seconds", names, calendar.timegm(refit.as_of.timetuple())
        yield "refit_age_seconds", names, (status.as_of - refit.as_of).total_seconds()
        yield "refit_duration_seconds", names, refit.seconds
        yield "refit_failed_parts", names, len(refit.failures)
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
        yield (
            "calibration_factor",
            labels,
            risk.var / risk.uncalibrated_var if risk.uncalibrated_var else 1,
        )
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
