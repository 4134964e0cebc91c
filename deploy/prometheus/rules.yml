# docs/alerts.md says what to do about each.
groups:
  - name: tailwatch-risk
    rules:
      - alert: TailwatchExceedance
        # At the leading model's highest level. The day is a label, so that each day's is a new alert.
        expr: |
          (
            tailwatch_exceeded == 1
            and on (portfolio, model, level) topk by (portfolio, model) (1, tailwatch_value_at_risk)
            and on (portfolio, model) tailwatch_model_leads == 1
          )
          * on (portfolio) group_left (day)
          count_values by (portfolio) ("day", tailwatch_as_of_timestamp_seconds)
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ $labels.portfolio }} lost more than its {{ $labels.level }} VaR on
            {{ $labels.day | humanizeTimestamp | printf "%.10s" }}
      - alert: TailwatchActualExceedance
        # Likewise, for the latest day that has actual P&L, until that is a week behind the closes.
        expr: |
          (
            tailwatch_actual_exceeded == 1
            and on (portfolio, model, level) topk by (portfolio, model) (1, tailwatch_value_at_risk)
            and on (portfolio)
            tailwatch_as_of_timestamp_seconds - tailwatch_actual_pnl_timestamp_seconds < 7 * 86400
          )
          * on (portfolio) group_left (day)
          count_values by (portfolio) ("day", tailwatch_actual_pnl_timestamp_seconds)
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ $labels.portfolio }} actually lost more than its {{ $labels.level }} VaR on
            {{ $labels.day | humanizeTimestamp | printf "%.10s" }}
      - alert: TailwatchOverLimit
        expr: tailwatch_limit_use_ratio > 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.portfolio }}'s VaR is {{ $value | humanizePercentage }} of its limit"
      - alert: TailwatchLimitBreached
        # var_limit has the rule above. A breach stays open while its limit is unknown.
        expr: tailwatch_limit_breach_age{limit!="var_limit"} > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.portfolio }} is in breach of {{ $labels.limit }}"
      - alert: TailwatchLimitWarning
        expr: |
          tailwatch_limit_utilization_ratio{limit!="var_limit"}
          and on (portfolio, limit) tailwatch_limit_state{state="warning"} == 1
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.portfolio }} uses {{ $value | humanizePercentage }} of {{ $labels.limit }}
      - alert: TailwatchBreachOverdue
        expr: tailwatch_limit_breach_age and tailwatch_limit_breach_overdue == 1
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ $labels.portfolio }}'s breach of {{ $labels.limit }} has been open for {{ $value }}
            business days
      - alert: TailwatchLimitUnknown
        # A portfolio that isn't ok has an alert of its own.
        expr: |
          tailwatch_limit_state{state="unknown"} == 1
          and on (portfolio) tailwatch_portfolio_state{state="ok"} == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.portfolio }}'s limit {{ $labels.limit }} can't be computed"
      - alert: TailwatchRedZone
        expr: |
          tailwatch_backtest_zone{window="250"} == 2
          and on (portfolio, model, level) topk by (portfolio, model) (1, tailwatch_value_at_risk)
          and on (portfolio, model) tailwatch_model_leads == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.portfolio }} is in the red Basel zone"
      - alert: TailwatchModelFailing
        expr: tailwatch_backtest_failing == 1 and on (portfolio, model) tailwatch_model_leads == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.model }} understates the risk of {{ $labels.portfolio }}"

  - name: tailwatch-service
    rules:
      - alert: TailwatchDown
        expr: up{job="tailwatch"} == 0 or absent(up{job="tailwatch"})
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: Tailwatch can't be scraped
      - alert: TailwatchNoNewFigure
        # The daemon works out when the next figure is due, past weekends and calendars' holidays.
        expr: time() > tailwatch_due_timestamp_seconds
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.portfolio }}'s figures are stale"
      - alert: TailwatchNoForecast
        expr: tailwatch_portfolio_state{state=~"failed|waiting|catching_up"} == 1
        for: 30m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.portfolio }} is {{ $labels.state }}"
      - alert: TailwatchCannotStore
        expr: tailwatch_storage_ok == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Tailwatch can't write its database
      - alert: TailwatchBrokerLost
        expr: tailwatch_mqtt_connected == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Tailwatch can't reach its broker
      - alert: TailwatchSessionLost
        expr: tailwatch_mqtt_session_lost == 1
        labels: {severity: critical}
        annotations:
          summary: The broker lost Tailwatch's session, and any closes queued in it
      - alert: TailwatchBrokerRefuses
        expr: tailwatch_mqtt_refused_topics > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The broker refuses Tailwatch's messages or subscriptions
      - alert: TailwatchClientIdTaken
        expr: tailwatch_mqtt_client_id_taken == 1
        labels: {severity: critical}
        annotations:
          summary: Another client is using Tailwatch's MQTT client id
      - alert: TailwatchCalendarEnding
        expr: tailwatch_calendar_end_timestamp_seconds - time() < 60 * 86400
        labels: {severity: warning}
        annotations:
          summary: >-
            Calendar {{ $labels.calendar }} ends within 60 days, or has ended
      - alert: TailwatchAlertsUndelivered
        expr: tailwatch_alerts_pending > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Alerts are not reaching {{ $labels.channel }}"
      - alert: TailwatchPricesHeld
        expr: tailwatch_prices_held > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.portfolio }} has closes that await confirmation"
      - alert: TailwatchInputRefused
        expr: |
          sum by (job, instance) (increase(tailwatch_messages_rejected_total[1h])) > 0
          or tailwatch_files_refused > 0
          or tailwatch_config_ok == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Tailwatch has refused a message, a file or a reloaded configuration
      - alert: TailwatchSourceFailing
        expr: tailwatch_source_symbols_failing > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Source {{ $labels.source }} can't fetch {{ $value }} of its symbols"
      - alert: TailwatchSourceStale
        expr: tailwatch_source_symbols_stale > 0
        labels: {severity: warning}
        annotations:
          summary: "Source {{ $labels.source }} has had no new close for {{ $value }} of its symbols"
      - alert: TailwatchReportsFailing
        expr: tailwatch_reports_ok == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Tailwatch can't write its daily reports
