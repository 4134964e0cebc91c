"""The release's live record goes on by today's recipe, with its configuration unchanged."""

import io

import pandas as pd
import pytest

from tests.release import book, database
from tests.release.product import Product
from tests.release.test_database import HISTORY, Versions

NEXT_DAYS = book.closes(database.LAST_LIVE_DAY, "2008-10-15").iloc[1:]
FIRST_NEW = NEXT_DAYS.index[0]
SAID = f"house: recipe 1, then recipe 2 from the close of {FIRST_NEW}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("hand over")


@pytest.fixture(scope="module")
def seen(folder):
    """What commands and the daemon show, before the next close and after it."""
    product, which = Product(), "--portfolio global"
    database.unpack_database(folder)
    seen = product.commands(
        folder, {"stored": "status --json", "stopped": f"explain {which} --json"}
    )
    with product.service(folder, database.SETTINGS) as service:
        daemon = service.daemon
        daemon.wait_for(database.LAST_LIVE_DAY)
        daemon.wait_ready()
        seen["waiting"] = daemon.http.get("/api/v1/portfolios/global").json()
        for date, prices in NEXT_DAYS.iterrows():
            service.client.send([book.day_message(date, prices)])
            daemon.wait_for(date)
        daemon.wait_ready()
        seen["gauge"] = daemon.metric("model_recipe", portfolio="global", model="house")
        seen["dashboard"] = daemon.http.get("/portfolio", params={"name": "global"}).text
    lines = {
        "rows": f"export forecasts {which} --model house",
        "status": "status",
        "daily": f"report {which} --out daily.html",
        "period": f"report {which} --from 2008-10-01 --out period.html",
    }
    return seen | product.commands(folder, lines)


@pytest.fixture(scope="module")
def versions(folder, seen):
    return Versions(database.unpack_database(folder / "original"), folder / database.FILE_NAME)


def test_the_same_series_go_on_and_nothing_is_superseded(versions):
    query = "SELECT id, model, definition, active FROM {}.series ORDER BY id"
    assert versions.rows(query.format("new")) == versions.rows(query.format("old"))
    assert versions.lost(HISTORY) == {}
    assert versions.only_in("new", "old", "superseded_risks") == []
    assert versions.only_in("new", "old", "restated_outcomes") == []


def test_the_issued_figure_stands_until_the_next_close(seen):
    [model, *_] = seen["waiting"]["models"]
    assert (model["recipe"], model["next_recipe"]) == (1, 2)
    issued = model["risks"][-1]["var"]
    assert f"{issued!r}" in seen["stored"].output
    assert sum(x["var"] for x in seen["waiting"]["contributions"]) == pytest.approx(issued, 1e-4)
    assert seen["stopped"].json[-1]["var"] == pytest.approx(issued, 1e-4)


def test_rows_say_which_recipe_made_them(seen):
    rows = pd.read_csv(io.StringIO(seen["rows"].text))
    assert list(rows.recipe) == [1 if day < FIRST_NEW else 2 for day in rows.as_of]
    assert (rows.as_of.iloc[-1], seen["gauge"]) == (NEXT_DAYS.index[-1], 2)


def test_one_alert_marks_the_hand_over(versions):
    query = "SELECT id, severity FROM new.alerts WHERE kind IN ('recipe_changed', 'record_retired')"
    assert versions.rows(query) == [(f"global:recipe_changed:house:2:{FIRST_NEW}", "info")]


def test_the_status_the_dashboard_and_the_reports_give_the_date(seen, folder):
    assert (seen["daily"].code, seen["period"].code) == (0, 0)
    pages = [(folder / f"{name}.html").read_text() for name in ("daily", "period")]
    for text in (seen["status"].text, seen["dashboard"], *pages):
        assert SAID in text
        assert "historical: recipe" not in text
    assert "recipe 2 takes over from recipe 1" in pages[1]
