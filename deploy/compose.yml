# Run ./make-secrets.sh first. Every port is published on loopback only.
services:
  mosquitto:
    image: eclipse-mosquitto:2.0.22
    restart: unless-stopped
    command:
      - sh
      - -ec
      - |
        file=/mosquitto/data/passwords
        umask 077
        rm -f $$file
        printf 'tailwatch:%s\nfeed:%s\n' "$$(cat /run/secrets/mqtt_password)" "$$(cat /run/secrets/feed_password)" >$$file
        mosquitto_passwd -U $$file
        chown -R mosquitto:mosquitto /mosquitto/data
        exec mosquitto -c /mosquitto/config/mosquitto.conf
    ports: ["127.0.0.1:1883:1883"]
    secrets: [mqtt_password, feed_password]
    volumes: ["./mosquitto:/mosquitto/config:ro", "mosquitto:/mosquitto/data"]

  tailwatch:
    build: {context: .., dockerfile: deploy/Dockerfile, args: {EXTRAS: "${TAILWATCH_EXTRAS:-}"}}
    image: tailwatch:local
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    tmpfs: [/tmp]
    stop_grace_period: 30s
    environment:
      TAILWATCH_HTTP_TOKEN_FILE: /run/secrets/http_token
      TAILWATCH_MQTT_PASSWORD_FILE: /run/secrets/mqtt_password
    ports: ["127.0.0.1:9750:9750"]
    secrets: [http_token, mqtt_password]
    volumes:
      # A folder, since a mounted file stays the old one when an editor saves by renaming.
      - ./config:/etc/tailwatch:ro
      - ./inbox:/inbox:ro
      - tailwatch:/data
    depends_on: [mosquitto]

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=30y
    ports: ["127.0.0.1:9090:9090"]
    secrets: [{source: http_token, target: /etc/secrets/http_token}]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    ports: ["127.0.0.1:9093:9093"]
    volumes: ["./alertmanager:/etc/alertmanager:ro", "alertmanager:/alertmanager"]

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana_password
    ports: ["127.0.0.1:3000:3000"]
    secrets: [grafana_password]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

secrets:
  http_token: {file: secrets/http_token}
  mqtt_password: {file: secrets/mqtt_password}
  feed_password: {file: secrets/feed_password}
  grafana_password: {file: secrets/grafana_password}

volumes: {mosquitto: {}, tailwatch: {}, prometheus: {}, alertmanager: {}, grafana: {}}
