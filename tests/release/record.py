"""The live record in the format 1 database: how it was written, is read, and is carried on."""

import json

from tests.monitor.processes import until
from tests.release import book, database

TABLES = ("prices", "forecasts", "revisions", "restatements", "refits", "flags", "alerts")
REPORT_DAYS = ("2008-08-15", "2008-09-29", "2008-10-01")  # backfilled, exceeded, superseded
WRONG_DAY, CORRECTED_AFTER = "2008-09-17", "2008-09-19"
# The first is corrected. The second stands, and so does its flag.
WRONG_CLOSES = {WRONG_DAY: {"SP500": 1756.39}, "2008-10-07": {"EURGBP": 0.8766}}


def write(product, folder):
    """Make the database, and a backup in ``folder / "backup"`` while the daemon runs."""
    (folder / "tailwatch.toml").write_text(database.SETTINGS)
    book.closes(last=database.LAST_BACKFILLED_DAY).to_csv(folder / "history.csv")
    assert product.commands(folder, {"import": "import history.csv"})["import"].code == 0
    # The channel refuses every alert, so that some are left in the outbox.
    with product.service(folder, database.SETTINGS, channel_status=503) as service:
        daemon, client = service.daemon, service.client
        daemon.wait_for(database.LAST_BACKFILLED_DAY)
        live = book.closes(database.LAST_BACKFILLED_DAY, database.LAST_LIVE_DAY).iloc[1:]
        for date, prices in live.iterrows():
            for action in (book.SPLIT, book.DIVIDEND):
                if action["date"] == date:
                    client.send([json.dumps(action)], "actions/test")
            _close_day(service, date, {**prices, **WRONG_CLOSES.get(date, {})})
            if date == CORRECTED_AFTER:
                client.send([book.day_message(WRONG_DAY, live.loc[WRONG_DAY, ["SP500"]])])
                until(lambda: daemon.export("restatements")["portfolio"].nunique() == 2)
            if date == book.NEW_POSITIONS["date"]:
                client.send([json.dumps(book.NEW_POSITIONS)], "positions/test")
                until(lambda: _units(daemon) == book.NEW_POSITIONS["positions"])
            daemon.wait_ready()
        until(lambda: _all_published(service), "the alerts")
        assert product.commands(folder, {"backup": "backup backup"})["backup"].code == 0


def read(product, folder):
    """Restore the backup beside the database, then export from both with no daemon running."""
    database.unpack_database(folder)
    database.unpack_backup(folder / "backup")
    (folder / "restored.toml").write_text(f'database = "restored.duckdb"\n{database.SETTINGS}')
    lines = {"restore": "restore backup -c restored.toml", "status": "status --json"}
    for table in TABLES:
        lines[f"export {table}"] = f"export {table}"
        lines[f"restored {table}"] = f"export {table} -c restored.toml"
    for date in REPORT_DAYS:
        lines[f"report {date}"] = f"report --portfolio global --date {date} --json"
    return product.commands(folder, lines)


def carry_on(product, folder):
    """Start the daemon on the database, send the remaining days, and stop it."""
    database.unpack_database(folder)
    with product.service(folder, database.pinned_settings(product)) as service:
        daemon = service.daemon
        daemon.wait_for(database.LAST_LIVE_DAY)
        for date, prices in book.closes(database.LAST_LIVE_DAY).iloc[1:].iterrows():
            _close_day(service, date, prices)
        until(lambda: _all_published(service), "the alerts")
        until(lambda: daemon.metric("alerts_pending", channel="desk") == 0, "the outbox")
        rows = daemon.http.get("/api/v1/export", params={"table": "forecasts"})
        status = daemon.http.get("/api/v1/portfolios/global").json()
        return {
            "forecasts": rows.text,
            "status": {key: status[key] for key in _FIGURES},
            "published": sorted(alert["id"] for alert in _heard(service)),
            "delivered": "\n".join(body["message"] for body in service.posted),
        }


_FIGURES = ("as_of", "value", "pnl", "units", "limit_use", "contributions", "horizons", "scenarios")


def _close_day(service, date, prices):
    service.client.send([book.day_message(date, prices)])
    service.daemon.wait_for(date)


def _units(daemon):
    return daemon.http.get("/api/v1/portfolios/global").json()["units"]


def _heard(service):
    return service.client.json("alerts/global") + service.client.json("alerts/weighted")


def _all_published(service):
    """Alerts are published in order, so all have come once the newest has."""
    [newest] = service.daemon.http.get("/api/v1/alerts", params={"limit": 1}).json()
    return newest["id"] in {alert["id"] for alert in _heard(service)}
