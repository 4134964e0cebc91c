rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a limit warns, is breached, stays so and is cured
    interval: 10m
    input_series:
      - {series: 'tailwatch_limit_utilization_ratio{portfolio="p",limit="a"}', values: "0.9 1.2 1.2 0.5"}
      - {series: 'tailwatch_limit_state{portfolio="p",limit="a",state="warning"}', values: "1 0 0 0"}
      - {series: 'tailwatch_limit_breach_age{portfolio="p",limit="a"}', values: "0 1 5 0"}
      - {series: 'tailwatch_limit_breach_overdue{portfolio="p",limit="a"}', values: "0 0 1 0"}
      - {series: 'tailwatch_limit_breach_age{portfolio="p",limit="var_limit"}', values: "1x3"}
    alert_rule_test:
      - eval_time: 1m
        alertname: TailwatchLimitWarning
        exp_alerts:
          - exp_labels: {severity: warning, portfolio: p, limit: a}
            exp_annotations: {summary: p uses 90% of a}
      - {eval_time: 11m, alertname: TailwatchLimitWarning, exp_alerts: []}
      - {eval_time: 1m, alertname: TailwatchLimitBreached, exp_alerts: []}
      - eval_time: 11m
        alertname: TailwatchLimitBreached
        exp_alerts:
          - exp_labels: {severity: critical, portfolio: p, limit: a}
            exp_annotations: {summary: p is in breach of a}
      - {eval_time: 11m, alertname: TailwatchBreachOverdue, exp_alerts: []}
      - eval_time: 21m
        alertname: TailwatchBreachOverdue
        exp_alerts:
          - exp_labels: {severity: critical, portfolio: p, limit: a}
            exp_annotations: {summary: p's breach of a has been open for 5 business days}
      - {eval_time: 31m, alertname: TailwatchLimitBreached, exp_alerts: []}

  - name: an unknown limit alerts unless its whole portfolio is in trouble
    interval: 1m
    input_series:
      - {series: 'tailwatch_limit_state{portfolio="p",limit="a",state="unknown"}', values: "1x20"}
      - {series: 'tailwatch_limit_state{portfolio="q",limit="a",state="unknown"}', values: "1x20"}
      - {series: 'tailwatch_portfolio_state{portfolio="p",state="ok"}', values: "1x20"}
      - {series: 'tailwatch_portfolio_state{portfolio="q",state="ok"}', values: "0x20"}
    alert_rule_test:
      - {eval_time: 5m, alertname: TailwatchLimitUnknown, exp_alerts: []}
      - eval_time: 16m
        alertname: TailwatchLimitUnknown
        exp_alerts:
          - exp_labels: {severity: warning, portfolio: p, limit: a, state: unknown}
            exp_annotations: {summary: p's limit a can't be computed}

  - name: each of two exceedances in a row is an alert of its own, and only the leader's highest
    interval: 1m
    input_series:
      - {series: 'tailwatch_as_of_timestamp_seconds{portfolio="p"}', values: "86400x4 172800x4 259200x4"}
      - {series: 'tailwatch_exceeded{portfolio="p",model="m",level="0.99"}', values: "1x9 0x4"}
      - {series: 'tailwatch_exceeded{portfolio="p",model="m",level="0.95"}', values: "1x14"}
      - {series: 'tailwatch_exceeded{portfolio="p",model="rival",level="0.99"}', values: "1x14"}
      - {series: 'tailwatch_value_at_risk{portfolio="p",model="m",level="0.99"}', values: "9x14"}
      - {series: 'tailwatch_value_at_risk{portfolio="p",model="m",level="0.95"}', values: "5x14"}
      - {series: 'tailwatch_value_at_risk{portfolio="p",model="rival",level="0.99"}', values: "9x14"}
      - {series: 'tailwatch_model_leads{portfolio="p",model="m"}', values: "1x14"}
      - {series: 'tailwatch_model_leads{portfolio="p",model="rival"}', values: "0x14"}
      - {series: 'tailwatch_backtest_failing{portfolio="p",model="m"}', values: "1x14"}
      - {series: 'tailwatch_backtest_failing{portfolio="p",model="rival"}', values: "1x14"}
      - {series: 'tailwatch_backtest_zone{portfolio="p",model="m",level="0.99",window="250"}', values: "1x4 2x9"}
      - {series: 'tailwatch_limit_use_ratio{portfolio="p"}', values: "1x4 1.25x9"}
    alert_rule_test:
      - eval_time: 2m
        alertname: TailwatchExceedance
        exp_alerts:
          - exp_labels: {severity: critical, portfolio: p, model: m, level: "0.99", day: "86400"}
            exp_annotations: {summary: p lost more than its 0.99 VaR on 1970-01-02}
      - eval_time: 7m
        alertname: TailwatchExceedance
        exp_alerts:
          - exp_labels: {severity: critical, portfolio: p, model: m, level: "0.99", day: "172800"}
            exp_annotations: {summary: p lost more than its 0.99 VaR on 1970-01-03}
      - {eval_time: 12m, alertname: TailwatchExceedance, exp_alerts: []}
      - {eval_time: 2m, alertname: TailwatchOverLimit, exp_alerts: []}
      - eval_time: 7m
        alertname: TailwatchOverLimit
        exp_alerts:
          - exp_labels: {severity: critical, portfolio: p}
            exp_annotations: {summary: p's VaR is 125% of its limit}
      - {eval_time: 2m, alertname: TailwatchRedZone, exp_alerts: []}
      - eval_time: 7m
        alertname: TailwatchRedZone
        exp_alerts:
          - exp_labels: {severity: critical, portfolio: p, model: m, level: "0.99", window: "250"}
            exp_annotations: {summary: p is in the red Basel zone}
      - eval_time: 2m
        alertname: TailwatchModelFailing
        exp_alerts:
          - exp_labels: {severity: warning, portfolio: p, model: m}
            exp_annotations: {summary: m understates the risk of p}

  - name: Friday's figure is good until Tuesday morning
    interval: 1m
    input_series:
      # 1970-01-02 was a Friday.
      - {series: 'tailwatch_due_timestamp_seconds{portfolio="p"}', values: "453660x7600"}
    alert_rule_test:
      - {eval_time: 5d6h, alertname: TailwatchNoNewFigure, exp_alerts: []}
      - eval_time: 5d6h15m
        alertname: TailwatchNoNewFigure
        exp_alerts:
          - exp_labels: {severity: critical, portfolio: p}
            exp_annotations: {summary: p's figures are stale}

  - name: a restart is no outage
    interval: 1m
    input_series:
      - {series: 'up{job="tailwatch"}', values: "1 0 0 1 0x5 stale"}
    alert_rule_test:
      - {eval_time: 2m, alertname: TailwatchDown, exp_alerts: []}
      - eval_time: 8m
        alertname: TailwatchDown
        exp_alerts: &down
          - exp_labels: {severity: critical, job: tailwatch}
            exp_annotations: {summary: Tailwatch can't be scraped}
      - {eval_time: 20m, alertname: TailwatchDown, exp_alerts: *down}

  - name: every fault of the service fires once it has lasted
    interval: 1m
    input_series:
      - {series: 'up{job="tailwatch"}', values: "1x40"}
      - {series: 'tailwatch_portfolio_state{portfolio="p",state="failed"}', values: "1x40"}
      - {series: tailwatch_storage_ok, values: "0x40"}
      - {series: tailwatch_mqtt_connected, values: "0x40"}
      - {series: tailwatch_reports_ok, values: "0x40"}
      - {series: 'tailwatch_alerts_pending{channel="c"}', values: "2x40"}
      - {series: 'tailwatch_prices_held{portfolio="p"}', values: "1x40"}
      - {series: 'tailwatch_messages_rejected_total{reason="invalid"}', values: "0 1x39"}
    promql_expr_test:
      - {expr: 'count(ALERTS{alertstate="firing"})', eval_time: 0m, exp_samples: []}
      - {expr: 'count(ALERTS{alertstate="firing"})', eval_time: 35m, exp_samples: [{value: 7}]}

  - name: the broker's faults fire while they hold
    interval: 1m
    input_series:
      - {series: 'up{job="tailwatch"}', values: "1x14"}
      - {series: tailwatch_mqtt_session_lost, values: "0x4 1x4 0x4"}
      - {series: tailwatch_mqtt_refused_topics, values: "0x4 2x4 0x4"}
      - {series: tailwatch_mqtt_client_id_taken, values: "0x4 1x4 0x4"}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 4m, exp_samples: []}
      - expr: 'count by (alertname) (ALERTS{alertstate="firing"})'
        eval_time: 7m
        exp_samples:
          - {labels: '{alertname="TailwatchSessionLost"}', value: 1}
          - {labels: '{alertname="TailwatchBrokerRefuses"}', value: 1}
          - {labels: '{alertname="TailwatchClientIdTaken"}', value: 1}
      - {expr: ALERTS, eval_time: 12m, exp_samples: []}

  - name: an actual exceedance alerts at the highest level, until it is corrected or a week old
    interval: 1m
    input_series:
      - {series: 'tailwatch_as_of_timestamp_seconds{portfolio="p"}', values: "172800x9 691200x4"}
      - {series: 'tailwatch_actual_pnl_timestamp_seconds{portfolio="p"}', values: "86400x14"}
      - {series: 'tailwatch_actual_exceeded{portfolio="p",model="m",level="0.99"}', values: "1x4 0x4 1x4"}
      - {series: 'tailwatch_actual_exceeded{portfolio="p",model="m",level="0.95"}', values: "1x14"}
      - {series: 'tailwatch_value_at_risk{portfolio="p",model="m",level="0.99"}', values: "9x14"}
      - {series: 'tailwatch_value_at_risk{portfolio="p",model="m",level="0.95"}', values: "5x14"}
    alert_rule_test:
      - eval_time: 2m
        alertname: TailwatchActualExceedance
        exp_alerts:
          - exp_labels: {severity: critical, portfolio: p, model: m, level: "0.99", day: "86400"}
            exp_annotations: {summary: p actually lost more than its 0.99 VaR on 1970-01-02}
      - {eval_time: 7m, alertname: TailwatchActualExceedance, exp_alerts: []}
      - {eval_time: 12m, alertname: TailwatchActualExceedance, exp_alerts: []}

  - name: a calendar's end is announced 60 days ahead
    interval: 1m
    input_series:
      # 60 days and 5 minutes.
      - {series: 'tailwatch_calendar_end_timestamp_seconds{calendar="XSES"}', values: "5184300x10"}
    alert_rule_test:
      - {eval_time: 4m, alertname: TailwatchCalendarEnding, exp_alerts: []}
      - eval_time: 6m
        alertname: TailwatchCalendarEnding
        exp_alerts:
          - exp_labels: {severity: warning, calendar: XSES}
            exp_annotations: {summary: "Calendar XSES ends within 60 days, or has ended"}

  - name: a source alerts once its retries have failed for a while, and at once if it is stale
    interval: 1m
    input_series:
      - {series: 'tailwatch_source_symbols_failing{source="blip"}', values: "3x5 0x24"}
      - {series: 'tailwatch_source_symbols_failing{source="down"}', values: "2x20 0x9"}
      - {series: 'tailwatch_source_symbols_stale{source="old"}', values: "0x4 1x15 0x9"}
    alert_rule_test:
      - {eval_time: 4m, alertname: TailwatchSourceFailing, exp_alerts: []}
      - eval_time: 16m
        alertname: TailwatchSourceFailing
        exp_alerts:
          - exp_labels: {severity: warning, source: down}
            exp_annotations: {summary: "Source down can't fetch 2 of its symbols"}
      - eval_time: 6m
        alertname: TailwatchSourceStale
        exp_alerts:
          - exp_labels: {severity: warning, source: old}
            exp_annotations: {summary: Source old has had no new close for 1 of its symbols}
      - {eval_time: 25m, alertname: TailwatchSourceFailing, exp_alerts: []}
      - {eval_time: 25m, alertname: TailwatchSourceStale, exp_alerts: []}
