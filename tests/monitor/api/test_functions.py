import datetime
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tailwatch
from monitor.exports.frames import render
from tests.monitor.prices import wide
from tests.monitor.processes import ROOT

BOOK = {"weights": {"SP500": 0.6, "NASDAQ": 0.4}, "value": 1000, "start": "2008-10-20"}
FLAGS = "--weights", "SP500=0.6,NASDAQ=0.4", "--value", "1000", "--start", "2008-10-20"


@pytest.fixture
def prices(cli):
    wide().to_csv("prices.csv")
    return wide()


@pytest.fixture
def command(cli, prices):
    return lambda name, *flags: json.loads(cli(name, "prices.csv", *FLAGS, *flags, "--json").out)


def python(script, folder):
    (folder / "script.py").write_text(script)
    env = {**os.environ, "PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "2"}
    command = [sys.executable, "script.py"]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)


@pytest.mark.parametrize("horizon", [1, 5])
def test_rows_are_the_commands_and_a_forecast_is_the_last_of_them(command, prices, horizon):
    command("backtest", "--horizon", horizon, "--out", "rows.csv", "--jobs", 1)
    rows = tailwatch.backtest(prices, horizon=horizon, **BOOK)
    assert render(rows, "csv") == Path("rows.csv").read_bytes()
    latest = tailwatch.forecast(prices, horizon=horizon, **BOOK)
    pd.testing.assert_frame_equal(latest, rows.tail(3).reset_index(drop=True), rtol=1e-12)


def test_answers_have_the_figures_and_names_of_the_commands_json(command, prices):
    top, found = command("explain")[-1], tailwatch.explain(prices, **BOOK)
    assert found.risks.loc[0.99, "change.volatility.es"] == top["change"]["volatility"]["es"]
    alone = top["contributions"]["SP500"]["alone"]["var"]
    assert found.contributions.loc[(0.99, "SP500"), "alone.var"] == alone
    assert "contributions:\n" in repr(found)

    printed = command("whatif", "--trade", "SP500=-0.25", "--levels", "0.9")
    found = tailwatch.whatif(prices, trade={"SP500": -0.25}, levels=[0.9], **BOOK)
    assert found.risks.loc[0.9, "after.es"] == printed["risks"][0]["after"]["es"]

    printed = command("stress", "--shock", "SP500=-10%", "--from", "2008-09-15")
    found = tailwatch.stress(prices, shock={"SP500": -0.1}, from_="2008-09-15", **BOOK)
    assert found.shock.positions.to_dict() == printed["shock"]["positions"]
    assert found.replay.whole.pnl == printed["replay"]["whole"]["pnl"]
    assert tailwatch.stress(prices, worst=0, **BOOK).worst_days.empty

    printed = command("optimize", "--points", 2, "--at-most", "SP500=0.7")
    found = tailwatch.optimize(prices, points=2, at_most={"SP500": 0.7}, **BOOK)
    assert found.minimum_es.weights.to_dict() == printed["minimum_es"]["weights"]
    assert list(found.frontier.es) == [each["es"] for each in printed["frontier"]]


def test_comparisons_and_scores_are_the_commands(cli, command, prices):
    printed = command("compare", "--models", "ewma,historical", "--out", "rows.csv", "--jobs", 1)
    found = tailwatch.compare(prices, models=["ewma", "historical"], **BOOK)
    losses = [(each["model"], each["loss"]) for each in printed["rankings"][-1]["fz0"]]
    assert list(found.fz0.loc[0.99].loss.items()) == losses
    printed = json.loads(cli("score", "rows.csv", "--level", 0.95, "--model", "ewma", "--json").out)
    own = found.rows.query("model == 'ewma' and level == 0.95").dropna().set_index("date")
    for rows in (found.rows, "rows.csv", own.rename_axis(None)):
        score = tailwatch.score(rows, 0.95, model="ewma")
        assert (score.losses, score.observations) == (printed["losses"], 10)
        assert score.tests.loc["kupiec", "p_value"] == printed["tests"]["kupiec"]["p_value"]


SAME_PRICES = {
    "a file": lambda p: "prices.csv",
    "read from a file": lambda p: tailwatch.read_prices(Path("prices.csv")),
    "a frame and a file": lambda p: [p[:100], "prices.csv"],
    "series": lambda p: [p.SP500, p.NASDAQ],
    "unsorted": lambda p: p.sample(frac=1, random_state=0),
    "east of Greenwich": lambda p: p.tz_localize("Asia/Tokyo"),
    "in the evening": lambda p: p.shift(freq="23h").tz_localize("America/New_York"),
    "text dates": lambda p: p.set_axis(p.index.strftime("%Y-%m-%d")),
    "plain dates": lambda p: p.set_axis(p.index.date),
    "periods": lambda p: p.to_period("D"),
    "nullable": lambda p: p.astype("Float64").reindex(pd.date_range(p.index[0], p.index[-1])),
    "objects": lambda p: p.astype(object),
}


@pytest.mark.parametrize("form", SAME_PRICES)
def test_every_form_of_the_same_prices_gives_the_same_rows(prices, form):
    rows = tailwatch.backtest(SAME_PRICES[form](prices), model="ewma", **BOOK)
    pd.testing.assert_frame_equal(rows, tailwatch.backtest(prices, model="ewma", **BOOK))


def test_keywords_take_numpy_and_pandas_values_and_any_symbol(prices):
    plain = tailwatch.forecast(prices, model="ewma", set={"window": 100}, end="2008-10-30", **BOOK)
    names = ["Gold, spot", 7203]
    rows = tailwatch.forecast(
        prices.set_axis(names, axis=1),
        model="ewma",
        set={"window": np.int64(100)},
        weights=pd.Series([0.6, 0.4], names),
        value=np.float64(1000),
        levels=np.array([0.99, 0.95, 0.975]),
        start=datetime.date(2008, 10, 20),
        end=prices.index[-2],
        config=None,
    )
    pd.testing.assert_frame_equal(rows, plain)


def test_a_bad_tick_in_a_frame_is_held_and_warned_of_unless_confirmed(prices, caplog):
    prices.iloc[-1, 0] *= 100
    held = tailwatch.forecast(prices, model="ewma")
    assert "SP500 on 2008-10-31 is held" in caplog.text
    assert tailwatch.forecast(prices, model="ewma", confirm=True)["var"][0] > 10 * held["var"][0]


BAD_PRICES = {
    "the date 2008-10-31 is there twice": lambda p: pd.concat([p, p[-1:] * 2]),
    '"NaT" is not a date': lambda p: p.set_axis([*p.index[:-1], pd.NaT]),
    '"0" is not a date': lambda p: p.reset_index(),
    '"06/01/2007" is not a date': lambda p: p.set_axis(p.index.strftime("%m/%d/%Y")),
    "the column A is there twice": lambda p: p.set_axis(["A", "A"], axis=1),
    "MultiIndex": lambda p: pd.concat({"Close": p}, axis=1),
    '"n/a" in column X': lambda p: p.assign(X="n/a"),
    '"inf" in column X': lambda p: p.assign(X=np.inf),
    "X holds bool": lambda p: p.assign(X=True),
    "negative close.*skip_bad_rows=True": lambda p: -p,
    "keep only the close": lambda p: p.assign(Open=1, High=1, Low=1, Close=1),
    "Series needs its symbol": lambda p: p.SP500.rename(None),
    "give a DataFrame": lambda p: p.to_numpy(),
    "not None": lambda p: None,
    "no prices": lambda p: pd.DataFrame(),
    "absent.csv": lambda p: "absent.csv",
}


@pytest.mark.parametrize("message", BAD_PRICES)
def test_bad_prices_are_refused_with_the_cause(prices, message):
    with pytest.raises(tailwatch.InputError, match=message):
        tailwatch.backtest(BAD_PRICES[message](prices), model="ewma")


@pytest.mark.parametrize(
    ("function", "keywords", "message"),
    [
        ("backtest", {"wieghts": {}}, 'no keyword "wieghts"; the nearest is "weights"'),
        ("backtest", {"weights": {}}, "holds nothing"),
        ("backtest", {"weights": {"SP500": None}}, '^weights: "None" is not a number'),
        ("backtest", {"weights": {"SP50": 1}}, 'the nearest is "SP500"'),
        ("backtest", {"levels": [99]}, "^levels: levels lie between"),
        ("backtest", {"levels": []}, "^levels: "),
        ("backtest", {"value": -1}, "^value= must be"),
        ("backtest", {"start": 2008}, '^start: "2008" is not a date'),
        ("backtest", {"model": 3}, "^model: it should be a valid string"),
        ("backtest", {"model": "garch"}, "unknown model"),
        ("backtest", {"set": {"window": 1}}, "window must be"),
        ("backtest", {"jobs": 0}, "^jobs: "),
        ("forecast", {"horizon": 0}, "^horizon: "),
        ("forecast", {"config": "absent.toml"}, "name another with config="),
        ("compare", {"models": ["ewma"]}, "needs two models, as in models="),
        ("whatif", {"model": "ewma"}, "trade"),
        ("stress", {"from_": "soon"}, "^from_: "),
        ("optimize", {"points": 1}, "^points: "),
        ("score", {}, "^level: "),
        ("score", {"level": 0.99}, 'no column "pnl"'),
        ("read_prices", {}, "takes paths"),
    ],
)
def test_a_mistake_is_a_value_error_that_names_keywords(prices, function, keywords, message):
    with pytest.raises(ValueError, match=message) as caught:
        getattr(tailwatch, function)(prices, **keywords)
    assert (caught.type, "--" in str(caught.value)) == (tailwatch.InputError, False)


def test_the_readers_advice_names_keywords(cli):
    Path("x.csv").write_text("date,X\n03/04/2024,1\n")
    with pytest.raises(tailwatch.InputError, match="day_first=True or day_first=False"):
        tailwatch.read_prices("x.csv")
    assert tailwatch.read_prices("x.csv", day_first=True).X.to_dict() == {
        pd.Timestamp("2024-04-03"): 1
    }


def test_a_script_without_a_main_guard_runs_quietly_in_one_process(prices, tmp_path):
    script = f"""
import logging, sys, psutil, tailwatch
assert not {{"numpy", "pandas", "pydantic"}} & set(sys.modules)
rows = tailwatch.backtest("prices.csv", **{BOOK})
assert not psutil.Process().children() and not logging.getLogger().handlers
rows.to_pickle("rows.pickle")
"""
    done = python(script, tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert pd.read_pickle("rows.pickle").equals(tailwatch.backtest(prices, **BOOK))


@pytest.mark.parametrize("own", ["models.py", "storage/__init__.py", "monitor.py"])
def test_the_import_says_which_module_of_the_users_shadows_ours(tmp_path, own):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).touch()
    assert f"{tmp_path / own}) shadows Tailwatch's" in python("import tailwatch", tmp_path).stderr


def test_a_folder_of_data_called_models_shadows_nothing(tmp_path):
    (tmp_path / "models").mkdir()
    assert python("from tailwatch import InputError", tmp_path).stderr == ""


def test_an_empty_frame_has_nothing_to_score():
    with pytest.raises(tailwatch.InputError, match="no rows"):
        tailwatch.score(pd.DataFrame(), 0.99)
