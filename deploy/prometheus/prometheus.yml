global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: tailwatch
    authorization:
      credentials_file: ../secrets/http_token
    static_configs:
      - targets: ["tailwatch:9750"]
        labels:
          # As in `tailwatch export openmetrics`, so that imported years join the live series.
          instance: tailwatch
