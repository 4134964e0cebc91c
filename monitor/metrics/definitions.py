"""Every metric's name after `tailwatch_`, its labels and its meaning."""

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
