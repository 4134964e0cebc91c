"""Every metric's name after `tailwatch_`, its labels and its meaning."""

import functools
from dataclasses import dataclass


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
        positions_noted="Positions whose figures rest on a stand-in or leave a risk out.",
        positions_left_out="Positions that the figures leave out, whatever they are worth.",
        exposure_proxied_ratio="The share of gross exposure whose moves a proxy lends.",
        exposure_short_history_ratio="The share with under a year of history, and no proxy.",
        exposure_left_out_ratio="The share that the figures leave out. Over 0.05 is a failure.",
        members_in_doubt="Portfolios below a parent that are stale, failed or waiting.",
        prices_awaited="Closes that the open day is waiting for.",
        prices_carried="Instruments whose price was carried into the last closed day.",
        prices_held="Closes of any date that are held until confirmed, corrected or explained.",
    ),
    **_define("portfolio state", portfolio_state="1 for its state. Only ok is safe to act on."),
    **_define(
        "portfolio limit",
        limit_figure="The figure that a limit is on. An unknown one has no sample.",
        limit_max="The limit as an amount, or for a VaR ratio as a multiple.",
        limit_utilization_ratio="The figure over the limit.",
        limit_breach_age="Business days for which its breach has been open; 0 without one.",
        limit_breach_overdue="1 while a breach has been open for `escalate_after_days` or more.",
    ),
    **_define(
        "portfolio limit state", limit_state="1 for its state: ok, warning, breach or unknown."
    ),
    **_define("portfolio kind", prices_flagged="Closes flagged on the last closed day."),
    **_define(
        "portfolio model",
        model_leads="1 for the model whose figures are the portfolio's, 0 for a challenger.",
        model_failed="1 while a model can't forecast.",
        model_recipe="The version of the model's method that made its latest figures.",
        backtest_failing="1 while the verdict is that the model understates risk.",
        backtest_verdict_p_value="The verdict's p-value, which allows for the number of tests.",
        refit_as_of_timestamp_seconds="Midnight UTC of the last close in the last refit.",
        refit_age_seconds="From that close to the last closed day.",
        refit_duration_seconds="How long the last refit took.",
        refit_failed_parts="Margins or copulas that the last refit could not renew.",
        refit_misfit_margins="Margins that the last refit's residual tests reject.",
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
    **_define(
        "portfolio position level",
        var_contribution="Euler contribution to VaR, of the five largest positions.",
        es_contribution="Their contribution to ES.",
    ),
    **_define(
        "portfolio by group level",
        group_var_contribution="Euler contribution to VaR by member, tag, type or factor: the ten "
        "largest groups of up to eight keys.",
        group_es_contribution="Their contribution to ES.",
    ),
    **_define(
        "portfolio level",
        diversification_var="Its members' stand-alone VaRs, less its own.",
        relative_value_at_risk="VaR of the portfolio less its benchmark. Absent unless current.",
        relative_expected_shortfall="Its ES.",
        var_ratio="VaR as a share of value, over the benchmark's.",
    ),
    **_define(
        "portfolio level days",
        horizon_value_at_risk="The leading model's VaR over each of the portfolio's horizons.",
        horizon_expected_shortfall="Its ES over them.",
    ),
    **_define(
        "portfolio scenario",
        scenario_pnl="What today's book would make in a named scenario.",
        scenario_failed="1 while a scenario, or a horizon, can't be run.",
    ),
    **_define(
        "portfolio",
        actual_pnl="The actual P&L of the latest scored day that has one.",
        actual_pnl_timestamp_seconds="Midnight UTC of that day.",
        actual_pnl_unmatched="Past dates that have actual P&L and no forecast to test.",
    ),
    **_define(
        "portfolio model level",
        actual_exceeded="1 if the latest actual P&L was past the leading model's VaR for its day.",
    ),
    **_define(
        "portfolio model level window",
        actual_backtest_observations="Days in the window that were tested on actual P&L.",
        actual_backtest_exceedances="Exceedances of actual P&L in the window.",
        actual_backtest_zone="Basel zone on actual P&L: 0 green, 1 amber, 2 red.",
    ),
    **_define(
        "portfolio window",
        actual_pnl_missing="Scored days in the window that lack actual P&L.",
        actual_pnl_rank_correlation="Spearman's correlation of actual with hypothetical P&L.",
    ),
    **_define(
        "channel",
        alerts_pending="Alerts that a channel has not taken yet.",
        alert_delivery_failures_total="Failed attempts to deliver to a channel.",
        alerts_refused="Alerts that a channel keeps refusing while it takes others.",
    ),
    **_define(
        "source",
        source_requests_total="Requests made to a source, retries among them.",
        source_symbols_failing="Its symbols whose latest fetch failed.",
        source_symbols_stale="Its symbols for which it answers, but has had no new close for days.",
        source_success_timestamp_seconds="When a run last left none of its symbols failing.",
    ),
    **_define("source reason", source_failures_total="Its requests and replies that failed."),
    **_define("operation", mqtt_refusals_total="Times the broker refused to publish or subscribe."),
    **_define(
        "calendar",
        calendar_end_timestamp_seconds="Midnight UTC of a calendar's last day, if it has one.",
    ),
    **_define("reason", messages_rejected_total="Messages, rows and files refused."),
    **_define(
        "",
        prices_stored_total="New or revised closes stored since the daemon started.",
        basis_changes_total="Changes of adjustment basis found since the daemon started.",
        mqtt_connected="1 while subscribed to the broker.",
        mqtt_refused_topics="Topics on which the broker refuses a message or a subscription.",
        mqtt_pnl_refused="1 while the broker refuses the subscription to actual P&L; else absent.",
        mqtt_sessions_lost_total="Times the broker's session, and all it had queued, was gone.",
        mqtt_session_lost="1 for a day after that, across restarts.",
        mqtt_session_expiry_seconds="How long the broker says it keeps the session. MQTT 5 only.",
        mqtt_takeovers_total="Times the daemon was thrown out by another client with its id.",
        mqtt_client_id_taken="1 while another client has, or keeps taking, the client id.",
        ready="1 while subscribed and caught up with the stored prices.",
        storage_ok="0 while the database can't be written.",
        config_ok="0 if the last reload was refused, and the earlier configuration runs on.",
        worker_jobs_total="Stretches of a backfill sent to Dask or to other processes.",
        worker_failures_total="Times that those failed, and the daemon computed by itself.",
        reports_ok="0 while a daily report can't be written.",
        files_refused="Watched files that can't be read as they stand.",
    ),
    **_define("version", build_info="Always 1."),
}

_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


def header(name: str) -> str:
    kind = "counter" if name.endswith("_total") else "gauge"
    return f"# HELP tailwatch_{name} {DEFINITIONS[name].help}\n# TYPE tailwatch_{name} {kind}\n"


@functools.lru_cache(maxsize=1 << 14)  # portfolios share them
def around_portfolio(name: str, values: tuple[object, ...]) -> tuple[str, str]:
    """The text of a ``series_name`` before and after its portfolio. ``values`` are the others."""
    before, _, after = series_name(name, ("", *values)).partition('portfolio=""')
    return f'{before}portfolio="', f'"{after}'


def escaped(value: object) -> str:
    return str(value).translate(_ESCAPES)


def series_name(name: str, values: tuple[object, ...], **extra: str) -> str:
    labels = dict(zip(DEFINITIONS[name].labels, values, strict=True)) | extra
    pairs = (f'{key}="{escaped(labels[key])}"' for key in sorted(labels))
    return f"tailwatch_{name}{{{','.join(pairs)}}}" if labels else f"tailwatch_{name}"
