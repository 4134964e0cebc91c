"""A client of the release. It uses each command, route and topic, and notes what it is given."""

import json
import shutil
from pathlib import Path

import httpx
from prometheus_client.parser import text_string_to_metric_families

from tests.monitor.processes import until
from tests.release import book, database, record
from tests.release.comparing import keys_of
from tests.release.product import TOKEN

EVERY_KEY = Path(__file__).with_name("every_key.toml")
GLOBAL = "/api/v1/portfolios/global"
JSON_ROUTES = (
    "/healthz",
    "/readyz",
    "/api/v1/portfolios",
    GLOBAL,
    f"{GLOBAL}/forecasts?model=vine&level=0.99&start=2008-10-01&end=2008-10-31&retired=true",
    f"{GLOBAL}/report?date=2008-09-29&format=json",
    f"{GLOBAL}/explain?levels=0.99&horizon=1",
    f"{GLOBAL}/whatif?trade=SP500=-100&amount=WTI=5000&weight=NASDAQ=0.1",
    f"{GLOBAL}/stress?start=2008-09-12&end=2008-09-29&worst=2",
    f"{GLOBAL}/stress?shock=SP500=-0.1",
    f"{GLOBAL}/optimize?points=2&min_weight=0&max_weight=0.9&at_least=WTI=0.1&at_most=WTI=0.5",
    f"{GLOBAL}/scenarios?horizon=1",
    *(f"/api/v1/export?table={table}&format=json" for table in record.TABLES),
    "/api/v1/portfolios/unknown",
    "/api/v1/alerts?limit=0",
    "/api/v1/export?table=forecasts&model=unknown",
)
OTHER_ROUTES = (
    "/",
    "/portfolio?name=global&level=0.95&days=20",
    "/analysis?name=global&kind=whatif",
    "/metrics",
    f"{GLOBAL}/report?format=html",
    f"{GLOBAL}/forecasts?format=csv",
    "/api/v1/export?table=prices&format=parquet",
    "/api/v1/export?table=openmetrics&job=risk&instance=desk&start=2008-10-09",
)
ON_FILES = "closes.csv --weights SP500=0.6,WTI=0.4 --value 1000"
JSON_COMMANDS = {
    "status": "status",
    "report": "report --portfolio global --date 2008-09-29",
    "explain": "explain --portfolio global",
    "whatif": "whatif --portfolio global --trade SP500=-100",
    "stress period": "stress --portfolio global --from 2008-09-12 --to 2008-09-29",
    "stress shock": "stress --portfolio global --shock SP500=-10%",
    "optimize": "optimize --portfolio global --points 2 --scenarios-out scenarios.csv",
    "backtest": f"backtest {ON_FILES} --model ewma --jobs 1 --out backtest.csv",
    "compare": f"compare {ON_FILES} --models ewma,historical --jobs 1 --out compare.csv",
    "score": "score backtest.csv --level 0.99",
    "diagnose": f"diagnose {ON_FILES} --model t-copula",
}
WRITTEN_TABLES = ("scenarios.csv", "backtest.csv", "compare.csv")
OTHER_COMMANDS = {
    "version": "--version",
    "init": "init closes.csv -c first.toml",
    "every setting": "import closes.csv -c every_key.toml",
    "import, dry run": "import closes.csv --dry-run",
    "import": "import last.csv",
    "publish": "publish last.csv",
    "test-alert": "test-alert",
    "backup": "backup copy",
    "-c before the command": "-c tailwatch.toml status",
    **{f"export {table}": f"export {table}" for table in record.TABLES},
    "export openmetrics": "export openmetrics --start 2008-10-09",
    "unknown command": "no-such-command",
    "unknown flag": "status --no-such-flag",
    "no configuration": "status -c absent.toml",
    "unknown setting": "status -c misspelt.toml",
    "no price file": "backtest absent.csv",
    "unknown model": "backtest closes.csv --model no-such-model --jobs 1",
    "unknown portfolio": "report --portfolio unknown",
    "restore under a running daemon": "restore copy",
}


def observe(product, folder):
    """What a client sees of a daemon on the format 1 database, and of the commands."""
    database.unpack_database(folder)
    with product.service(folder, database.SETTINGS) as service:
        daemon, client = service.daemon, service.client
        daemon.wait_for(database.LAST_LIVE_DAY)
        seen = {"statuses": {}, "keys": {}, "columns": {}}
        _use_topics(service, seen)
        _use_routes(daemon, seen)
        _use_commands(product, service, seen)
        seen["routes"] = _routes(daemon.http.get("/api/v1/openapi.json").json())
        seen["metrics"] = _metrics(daemon.http.get("/metrics").text)
        seen["exit codes"]["run, on SIGTERM"] = daemon.stop()
        until(lambda: client.texts("status") == ["online", "offline"], "online, then offline")
    return seen


def _use_topics(service, seen):
    """Send a day, a dividend, two kinds of book and a bad message, and wait for each to count."""
    daemon, client = service.daemon, service.client
    day = "2008-10-13"
    prices = book.closes().loc[day]
    client.send([json.dumps({"symbol": "WTI", "date": day, "dividend": 1})], "actions/any/thing")
    # A fall that is flagged, and exceeds VaR.
    client.send([book.day_message(day, {**prices, "SP500": 600})], "prices/any/thing")
    daemon.wait_for(day)
    units = {"SP500": 5000, "NASDAQ": 2000, "WTI": 1000}
    books = [
        {"portfolio": "global", "date": day, "positions": units, "cash": {"GBP": 100_000}},
        {"portfolio": "weighted", "date": day, "weights": {"SP500": 1}, "value": 500},
    ]
    client.send([json.dumps(books)], "positions/any/thing")
    until(lambda: daemon.http.get(GLOBAL).json()["units"] == units, "the new positions")
    until(lambda: daemon.metric("portfolio_value", portfolio="weighted") == 500, "the new weights")
    daemon.wait_ready()
    client.send(["not JSON"])
    for topic in ("risk/global", "alerts/global", "rejected"):
        messages = until(lambda topic=topic: client.json(topic), topic)
        if topic == "alerts/global":
            messages = until(lambda: _of_kind(client.json("alerts/global"), "exceedance"))
        seen["keys"][f"topic {topic}"] = keys_of(messages[-1])
    seen["keys"]["webhook"] = keys_of(until(lambda: service.posted, "the alert channel")[0])


def _use_routes(daemon, seen):
    def note(name, response, is_json=True):
        media_type = response.headers.get("content-type", "").partition(";")[0]
        state = " Tailwatch-State" if "Tailwatch-State" in response.headers else ""
        seen["statuses"][name] = f"{response.status_code} {media_type}{state}"
        if is_json:
            seen["keys"][name] = keys_of(response.json())

    headers = {"Authorization": f"Bearer {TOKEN}"}
    url = daemon.http.base_url
    with httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=60) as http:
        for route in (*JSON_ROUTES, *OTHER_ROUTES):
            note(f"GET {route}", http.get(route), route in JSON_ROUTES)
        alerts = http.get("/api/v1/alerts?portfolio=global&limit=1000").json()
        for kind in sorted({alert["kind"] for alert in alerts}):
            seen["keys"][f"alert {kind}"] = keys_of(_of_kind(alerts, kind))
        other = {"symbol": "OTHER", "date": "2008-10-13"}
        weights = {"portfolio": "weighted", "date": "2008-10-13", "weights": {"SP500": 1}}
        for name, body in {
            "prices": other | {"close": 10, "confirm": True},
            "actions": [other | {"split": 4}],
            "positions": weights | {"value": 500},
        }.items():
            note(f"POST /api/v1/{name}", http.post(f"/api/v1/{name}", json=body))
        note("POST /api/v1/prices, refused", http.post("/api/v1/prices", json=other))
        note("POST /api/v1/backup", http.post("/api/v1/backup"), is_json=False)
        del http.headers["Authorization"]
        for route in ("/healthz", "/api/v1/portfolios"):
            note(f"GET {route}, without the token", http.get(route), is_json=False)
    daemon.wait_ready()


def _use_commands(product, service, seen):
    folder = service.daemon.folder
    book.closes("2007-07-01", "2008-09-19").to_csv(folder / "closes.csv")
    book.closes("2008-10-10", "2008-10-10").to_csv(folder / "last.csv")
    shutil.copy(EVERY_KEY, folder)
    (folder / "misspelt.toml").write_text(f"no_such_key = 1\n{book.SETTINGS}")
    lines = {name: f"{line} --json" for name, line in JSON_COMMANDS.items()} | OTHER_COMMANDS
    results = product.commands(folder, lines, service.env)
    seen["exit codes"] = {name: result.code for name, result in results.items()}
    seen["errors"] = {name: result.errors for name, result in results.items()}
    for name, result in results.items():
        if result.code == 0 and name in JSON_COMMANDS:
            seen["keys"][f"command {name}"] = keys_of(result.json)
        if name.removeprefix("export ") in record.TABLES or name == "import, dry run":
            seen["columns"][name] = _header(result.output)
    for name in WRITTEN_TABLES:
        if (folder / name).exists():
            seen["columns"][name] = _header((folder / name).read_text())
    report = folder / "reports" / "global" / "2008-10-13.json"
    until(lambda: report.exists() and report.with_suffix(".html").exists(), "the daily report")
    seen["keys"]["report file"] = keys_of(json.loads(report.read_text()))


def _of_kind(alerts, kind):
    return [alert for alert in alerts if alert["kind"] == kind]


def _header(text):
    return text.partition("\n")[0].strip().split(",")


def _routes(description):
    """Each route's query parameters, and whether they are required."""
    return {
        f"{method.upper()} {path}": {
            parameter["name"]: parameter.get("required", False)
            for parameter in operation.get("parameters", ())
            if parameter["in"] == "query"
        }
        for path, methods in description["paths"].items()
        for method, operation in methods.items()
    }


def _metrics(text):
    """Each metric's type, and each set of labels that its samples have."""
    metrics = {}
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            if sample.name.startswith("tailwatch_"):
                form = f"{family.type} {{{','.join(sorted(sample.labels))}}}"
                metrics.setdefault(sample.name, set()).add(form)
    return {name: " or ".join(sorted(forms)) for name, forms in metrics.items()}
