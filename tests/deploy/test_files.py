import json
import shutil
import subprocess
import sys

import yaml
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models.dashboard import Dashboard

from deploy.grafana.build import FOLDER, dashboards
from monitor.config.load import load_config
from tests.monitor.conftest import cleanup, daemon, mosquitto  # noqa: F401
from tests.monitor.processes import ROOT, program, until

DEPLOY = ROOT / "deploy"


def run(*line, **options):
    result = subprocess.run(line, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_the_rules_pass_their_tests():
    run(program("promtool"), "test", "rules", DEPLOY / "prometheus" / "rules.test.yml")


def test_the_secrets_are_random_and_all_that_the_stack_needs_is_there(tmp_path):
    folder = shutil.copytree(DEPLOY, tmp_path / "d", ignore=shutil.ignore_patterns("secrets"))
    run(folder / "make-secrets.sh")
    compose = yaml.safe_load((folder / "compose.yml").read_text())
    secrets = {(folder / each["file"]).read_text() for each in compose["secrets"].values()}
    assert [len(secret) for secret in secrets] == [48] * 4
    for service in compose["services"].values():
        assert "build" in service or service["image"].rpartition(":")[2].count(".") == 2
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        for source, *_ in (volume.split(":") for volume in service["volumes"]):
            assert source in compose["volumes"] or (folder / source).is_dir()
    assert load_config(folder / "config" / "tailwatch.toml").mqtt.username == "tailwatch"
    run(program("promtool"), "check", "config", folder / "prometheus" / "prometheus.yml")


def test_alertmanager_routes_an_exceedance_by_its_day():
    config = DEPLOY / "alertmanager" / "alertmanager.yml"
    line = "config", "routes", "test", f"--config.file={config}", "alertname=TailwatchExceedance"
    assert run(program("amtool"), *line).strip() == "team"
    assert "day" in yaml.safe_load(config.read_text())["route"]["group_by"]


def test_the_dashboards_are_current_and_load_into_grafanas_own_model():
    register_default_plugins()
    for name, built in dashboards().items():
        stored = json.loads((FOLDER / f"{name}.json").read_text())
        assert stored == built, "run python -m deploy.grafana.build"
        loaded = json.loads(JSONEncoder().encode(Dashboard.from_json(stored)))
        assert [p["targets"] for p in loaded["panels"]] == [p["targets"] for p in stored["panels"]]


def test_the_brokers_settings_and_the_example_script_feed_a_daemon(mosquitto, daemon, tmp_path):  # noqa: F811
    (passwords := tmp_path / "passwords").write_text("tailwatch:one\nfeed:two\n")
    run(program("mosquitto_passwd"), "-U", passwords)
    text = (DEPLOY / "mosquitto" / "mosquitto.conf").read_text()
    text = text.replace("/mosquitto/data", str(tmp_path)).replace(
        "/mosquitto/config", f"{DEPLOY}/mosquitto"
    )
    own = [line for line in text.splitlines() if not line.startswith(("listener", "persistence"))]
    broker = mosquitto("\n".join(own)).start()
    mqtt, env = f'url = "{broker.url}"\nusername = "tailwatch"', {"TAILWATCH_MQTT_PASSWORD": "one"}
    running = daemon("portfolios.p.weights.SPY = 1", mqtt=mqtt, env=env).start()

    close = '{"symbol":"SPY","date":"2020-01-02","close":1}'
    login = "-h", "127.0.0.1", "-p", str(broker.port), "-u", "feed", "-P", "two"
    run(program("mosquitto_pub"), *login, "-q", "1", "-t", "tailwatch/prices/x", "-m", close)
    until(lambda: running.metric("prices_stored_total") == 1)
    script = sys.executable, DEPLOY / "send_closes.py", running.presence.url
    assert run(*script, "2020-01-03", "SPY=2", "EURUSD=X=1.1", env={}) == "2 stored\n"
