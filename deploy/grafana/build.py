"""Writes dashboards/*.json with Grafana's own SDK: python -m deploy.grafana.build"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from grafana_foundation_sdk.builders import dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.builders.common import VizLegendOptions, VizTooltipOptions
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models import dashboard as model

FOLDER = Path(__file__).with_name("dashboards")
SOURCE = model.DataSourceRef("prometheus", "${datasource}")
BOOK = 'portfolio="$portfolio"'
MODEL = f'{BOOK},model="$model"'
LEVEL = f'{MODEL},level="$level"'
RIVALS = f'{BOOK},level="$level"'
WINDOW = f'{LEVEL},window="$window"'

Steps = Sequence[tuple[float | None, str]]
GOOD_AT_ONE: Steps = ((None, "red"), (1, "green"))
BAD_AT_ONE: Steps = ((None, "green"), (1, "red"))


def daily(metric: str, labels: str) -> str:
    """Imported history has one sample a day, which must be carried over long weekends."""
    return f"last_over_time(tailwatch_{metric}{{{labels}}}[5d])"


def figure(
    title: str,
    query: str,
    unit: str = "short",
    steps: Steps = ((None, "blue"),),
    words: Sequence[str] = (),
    legend: str = "",
    span: int = 4,
) -> stat.Panel:
    """The value now, and none at all if the daemon is down. ``words`` stand for 0, 1 and so on."""
    thresholds = [model.Threshold(value, colour) for value, colour in steps]
    names = {str(i): model.ValueMappingResult(word) for i, word in enumerate(words)}
    return (
        stat.Panel()
        .title(title)
        .datasource(SOURCE)
        .with_target(prometheus.Dataquery().expr(query).legend_format(legend).instant().ref_id("A"))
        .unit(unit)
        .no_value("no figure")
        .thresholds(
            dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(thresholds)
        )
        .mappings([model.ValueMap(names)] if names else [])
        .color_mode(common.BigValueColorMode.BACKGROUND)
        .graph_mode(common.BigValueGraphMode.NONE)
        .text_mode(common.BigValueTextMode("value_and_name" if legend else "value"))
        .span(span)
        .height(4 if span < 12 else 7)
    )


def graph(
    title: str, queries: dict[str, str], unit: str = "short", span: int = 12
) -> timeseries.Panel:
    panel = timeseries.Panel().title(title).datasource(SOURCE).unit(unit).span(span).height(9)
    for letter, (legend, query) in zip("ABCD", queries.items(), strict=False):
        panel.with_target(prometheus.Dataquery().expr(query).legend_format(legend).ref_id(letter))
    panel.legend(VizLegendOptions().show_legend(True).placement(common.LegendPlacement.BOTTOM))
    panel.tooltip(VizTooltipOptions().mode(common.TooltipDisplayMode.MULTI))
    return panel.line_interpolation(common.LineInterpolation.STEP_AFTER)


def board(name: str, since: str, variables: int, panels: Sequence[Any]) -> dict[str, Any]:
    built = dashboard.Dashboard(f"Tailwatch: {name}").uid(f"tailwatch-{name}").tags(["tailwatch"])
    built.time(since, "now").refresh("1m").timezone("utc")
    built.with_variable(
        dashboard.DatasourceVariable("datasource").id("datasource").type("prometheus")
    )
    sources = {
        "portfolio": "tailwatch_model_leads",
        "model": f"tailwatch_model_leads{{{BOOK}}}",
        "level": f"tailwatch_value_at_risk{{{MODEL}}}",
        "window": f"tailwatch_backtest_zone{{{LEVEL}}}",
    }
    for label, series in list(sources.items())[:variables]:
        variable = dashboard.QueryVariable(label).id(label).datasource(SOURCE)
        variable.query(f"label_values({series}, {label})")
        variable.refresh(model.VariableRefresh.ON_DASHBOARD_LOAD)
        if usual := {"model": "default", "level": "0.99", "window": "250"}.get(label):
            variable.current(model.VariableOption(True, usual, usual))
        built.with_variable(variable)
    for number, panel in enumerate(panels, start=1):
        built.with_panel(panel.id(number))
    return dict(json.loads(JSONEncoder().encode(built.build())))


def risk() -> dict[str, Any]:
    current = f'tailwatch_portfolio_state{{{BOOK},state="ok"}}'
    use: Steps = ((None, "green"), (0.8, "orange"), (1, "red"))
    parts = f"tailwatch_var_contribution{{{BOOK}}}"
    groups = f"tailwatch_group_var_contribution{{{BOOK}}}"
    relative = f"tailwatch_value_at_risk{{{LEVEL}}} or tailwatch_relative_value_at_risk{{{RIVALS}}}"
    record = {
        "P&L of the last close": daily("pnl", BOOK),
        "VaR for the next": "-" + daily("value_at_risk", LEVEL),
        "ES for the next": "-" + daily("expected_shortfall", LEVEL),
    }
    panels = [
        figure("Figures", current, steps=GOOD_AT_ONE, words=("NOT CURRENT", "current")),
        figure("As of", f"1000 * tailwatch_as_of_timestamp_seconds{{{BOOK}}}", "time:YYYY-MM-DD"),
        figure("VaR", f"tailwatch_value_at_risk{{{LEVEL}}}"),
        figure("ES", f"tailwatch_expected_shortfall{{{LEVEL}}}"),
        figure("Limit use", f"tailwatch_limit_use_ratio{{{BOOK}}}", "percentunit", use),
        figure(
            "Last day", f"tailwatch_exceeded{{{LEVEL}}}", "none", BAD_AT_ONE, ("within", "exceeded")
        ),
        graph("P&L, VaR and ES", record, span=24),
        figure("Largest contributions to the leader's VaR", parts, legend="{{position}}", span=12),
        figure(
            "Stress scenarios", f"tailwatch_scenario_pnl{{{BOOK}}}", legend="{{scenario}}", span=12
        ),
        graph("Each model's VaR", {"{{model}}": daily("value_at_risk", RIVALS)}),
        graph("Value", {"value": daily("portfolio_value", BOOK)}),
        figure("VaR by member, tag, type and factor", groups, legend="{{by}}: {{group}}", span=12),
        graph("VaR, and relative VaR where there is a benchmark", {"{{__name__}}": relative}),
    ]
    return board("risk", "now-1y", 3, panels)


def limits() -> dict[str, Any]:
    named = "{{portfolio}}: {{limit}}"
    use: Steps = ((None, "green"), (0.8, "orange"), (1, "red"))
    used, days = "tailwatch_limit_utilization_ratio", "tailwatch_limit_breach_age"
    panels = [
        *(
            figure(title, f'sum(tailwatch_limit_state{{state="{state}"}})', steps=steps, span=8)
            for title, state, steps in (
                ("In breach", "breach", BAD_AT_ONE),
                ("In the warning band", "warning", ((None, "green"), (1, "orange"))),
                ("Unknown", "unknown", BAD_AT_ONE),
            )
        ),
        figure("Use of each limit", used, "percentunit", use, legend=named, span=12),
        figure("Business days in breach", days, steps=BAD_AT_ONE, legend=named, span=12),
        graph("Limit use", {named: used}, "percentunit", span=24),
    ]
    return board("limits", "now-90d", 0, panels)


def backtests() -> dict[str, Any]:
    zones: Steps = ((None, "green"), (1, "orange"), (2, "red"))
    zone, failing = f"tailwatch_backtest_zone{{{WINDOW}}}", f"tailwatch_backtest_failing{{{MODEL}}}"
    counts = {
        "exceedances": daily("backtest_exceedances", WINDOW),
        "expected": daily("backtest_observations", WINDOW) + " * (1 - $level)",
    }
    ranks = f'tailwatch_actual_pnl_rank_correlation{{{BOOK},window="$window"}}'
    actual = {
        "exceedances": f"tailwatch_actual_backtest_exceedances{{{WINDOW}}}",
        "expected": f"tailwatch_actual_backtest_observations{{{WINDOW}}} * (1 - $level)",
    }
    exact = f"tailwatch_backtest_exact_p_value{{{WINDOW}}}"
    p_values = f"{exact} or tailwatch_backtest_p_value{{{WINDOW}}}"
    losses = f'tailwatch_backtest_loss{{{RIVALS},window="$window",loss="pinball"}}'
    panels = [
        figure("Verdict", failing, "none", BAD_AT_ONE, ("pass", "FAIL"), span=6),
        figure("Basel zone", zone, "none", zones, ("green", "amber", "red"), span=6),
        figure("Exceedances", f"tailwatch_backtest_exceedances{{{WINDOW}}}", span=6),
        figure("Days", f"tailwatch_backtest_observations{{{WINDOW}}}", span=6),
        figure("p-values", p_values, "none", ((None, "red"), (0.05, "green")), (), "{{test}}", 12),
        figure("Pinball loss: lower is better", losses, legend="{{model}}", span=12),
        graph("Exceedances in the window", counts),
        graph("Calibration factor", {"factor": daily("calibration_factor", LEVEL)}),
        graph("Exceedances of actual P&L, where it is sent", actual),
        graph("Rank correlation of actual and hypothetical P&L", {"Spearman": ranks}, "none"),
    ]
    return board("backtests", "now-1y", 4, panels)


def service() -> dict[str, Any]:
    lights = {
        "Daemon": 'up{job="tailwatch"}',
        "Ready": "tailwatch_ready",
        "Broker": "tailwatch_mqtt_connected",
        "Database": "tailwatch_storage_ok",
        "Configuration": "tailwatch_config_ok",
        "Reports": "tailwatch_reports_ok",
    }
    traffic = {
        "stored": "increase(tailwatch_prices_stored_total[1h])",
        "rejected: {{reason}}": "increase(tailwatch_messages_rejected_total[1h])",
    }
    doubts = {kind: f"tailwatch_prices_{kind}{{{BOOK}}}" for kind in ("awaited", "carried", "held")}
    due = {"{{portfolio}}": "tailwatch_due_timestamp_seconds - time()"}
    panels = [
        *(figure(t, query, "none", GOOD_AT_ONE, ("NO", "ok")) for t, query in lights.items()),
        graph("Time until the figures turn stale", due, "s"),
        graph("Closes and rejections an hour", traffic),
        graph("Prices in doubt", doubts, span=8),
        graph("Last refit", {"seconds": f"tailwatch_refit_duration_seconds{{{MODEL}}}"}, "s", 8),
        graph("Memory", {"resident": "tailwatch_process_resident_memory_bytes"}, "bytes", 8),
    ]
    return board("service", "now-7d", 2, panels)


def dashboards() -> dict[str, dict[str, Any]]:
    return {build.__name__: build() for build in (risk, limits, backtests, service)}


if __name__ == "__main__":
    for name, document in dashboards().items():
        (FOLDER / f"{name}.json").write_text(json.dumps(document, indent=1) + "\n")
