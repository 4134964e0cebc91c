"""A real Prometheus, with the demo's exported history in it, scraping the demo."""

import contextlib
import json
import re
import string
import subprocess
import time

import httpx
import pytest

import tailwatch
from deploy.grafana.build import FOLDER
from monitor.metrics.definitions import DEFINITIONS
from tests.monitor.processes import ROOT, TAILWATCH, free_port, listening, program, until

VARIABLES = {"portfolio": "global", "model": "default", "level": "0.99", "window": "250"}
MARCH_2008 = 1_205_000_000


@contextlib.contextmanager
def running(*line, **options):
    with subprocess.Popen(line, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@pytest.fixture(scope="module")
def demo():
    program("prometheus")
    line = *TAILWATCH, "demo", "--port", "0", "--days", "1"
    with running(*line, stdout=subprocess.PIPE, cwd=ROOT) as process:
        text = ""
        while "status -c" not in text:
            text += process.stdout.readline() or pytest.fail(f"the demo ended after {text}")
        yield re.search(r"http://([\d.:]+)", text)[1], text.split()[-1]


@pytest.fixture(scope="module")
def query(demo, tmp_path_factory):
    (address, config), folder, port = demo, tmp_path_factory.mktemp("prometheus"), free_port()
    client, name = tailwatch.Client(f"http://{address}"), VARIABLES["portfolio"]
    days = client.forecasts(name, model="default", level=0.99).dropna(subset="date").tail(30)
    assert client.send_pnl(name, days.set_index("date")["pnl"] - 1).stored == 30
    until(lambda: client.status()[name].actual)
    export = *TAILWATCH, "export", "openmetrics", "-c", config, "--out", folder / "history.txt"
    subprocess.run(export, check=True, cwd=ROOT)
    blocks = "tsdb", "create-blocks-from", "openmetrics", "--max-block-duration=8760h"
    subprocess.run([program("promtool"), *blocks, "history.txt", "data"], check=True, cwd=folder)
    target = {"targets": [address], "labels": {"instance": "tailwatch"}}
    settings = {
        "global": {"scrape_interval": "500ms"},
        "scrape_configs": [{"job_name": "tailwatch", "static_configs": [target]}],
    }
    (folder / "prometheus.yml").write_text(json.dumps(settings))
    flags = "--config.file=prometheus.yml", "--storage.tsdb.path=data"
    flags += f"--web.listen-address=127.0.0.1:{port}", "--storage.tsdb.retention.time=100y"

    def ask(expression, at=None):
        parameters = {"query": expression, "time": at or time.time()}
        url = f"http://127.0.0.1:{port}/api/v1/query"
        answer = httpx.get(url, params=parameters, trust_env=False)
        return answer.json()["data"]["result"] if answer.is_success else []

    with running(program("prometheus"), *flags, cwd=folder, stderr=subprocess.DEVNULL):
        until(lambda: listening(port) and ask("count_over_time(tailwatch_ready[1m]) > 2"))
        yield ask


def queries():
    for path in FOLDER.glob("*.json"):
        board = json.loads(path.read_text())
        for variable in board["templating"]["list"][1:]:
            series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
            yield f'count_values("v", {series}) by ({label})'
        yield from (target["expr"] for panel in board["panels"] for target in panel["targets"])


def test_every_panel_and_variable_has_data(query):
    filled = [string.Template(each).substitute(VARIABLES) for each in queries()]
    assert len(filled) > 40
    assert [each for each in filled if not query(each)] == []


def test_the_panels_name_real_metrics():
    named = set(re.findall(r"tailwatch_(?!process_)(\w+)", " ".join(queries())))
    assert "relative_value_at_risk" in named
    assert named <= DEFINITIONS.keys()


def test_imported_years_show_in_the_graphs_under_the_live_labels(query):
    for each in (q for q in queries() if "last_over_time" in q):
        filled = string.Template(each).substitute(VARIABLES)
        past, now = ([r["metric"] for r in query(filled, at)] for at in (MARCH_2008, None))
        assert past == now != [], filled


def test_a_scrape_passes_promtool_and_the_rules_name_real_metrics(demo):
    text = httpx.get(f"http://{demo[0]}/metrics", trust_env=False).text
    subprocess.run([program("promtool"), "check", "metrics"], input=text, text=True, check=True)
    rules = (ROOT / "deploy" / "prometheus" / "rules.yml").read_text()
    assert set(re.findall(r"tailwatch_(\w+)", rules)) <= DEFINITIONS.keys()
