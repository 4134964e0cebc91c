# The receiver is empty, so alerts only show on Alertmanager's page until you fill it in.
route:
  receiver: team
  # With the day among these, a second exceedance in a row is a new notification.
  group_by: [alertname, portfolio, day]
  group_wait: 30s
  repeat_interval: 12h
  routes:
    - matchers: [alertname="TailwatchExceedance"]
      repeat_interval: 4d  # a Friday's stands until Monday's close

inhibit_rules:
  - source_matchers: [alertname="TailwatchCannotStore"]
    target_matchers: [alertname=~"TailwatchNoNewFigure|TailwatchNoForecast|TailwatchReportsFailing"]

receivers:
  - name: team
    # slack_configs:
    #   - api_url_file: /etc/alertmanager/slack_url
    #     channel: "#risk"
    #     text: "{{ .CommonAnnotations.summary }}"
    # webhook_configs:
    #   - url: https://example.com/hook
