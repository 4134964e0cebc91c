import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from monitor.config.load import load_config
from tests.monitor.prices import read_rows, wide
from tests.monitor.processes import ROOT, TAILWATCH, free_port


@pytest.fixture
def prices(cli):
    wide().to_csv("prices.csv")
    return wide()


def test_init_import_and_export_give_back_the_file(cli, prices):
    assert cli("init", "prices.csv").code == 0
    assert load_config(Path("tailwatch.toml")).portfolios["main"].weights == {
        "SP500": 0.5,
        "NASDAQ": 0.5,
    }
    assert cli("init").code == 2
    assert cli("import", "prices.csv").code == 0
    exported = read_rows(cli("-c", "tailwatch.toml", "export", "prices").out)
    back = exported.pivot(index="date", columns="symbol", values="close")
    assert (back[prices.columns].to_numpy() == prices.to_numpy()).all()
    assert cli("export", "prices", "--out", "out.parquet").code == 0
    assert read_rows(cli("import", "out.parquet", "--dry-run").out).equals(exported)
    assert json.loads(cli("status", "--json").out)[0]["state"] == "waiting"


def test_a_dry_run_needs_no_configuration_and_stores_nothing(cli, tmp_path):
    Path("x.csv").write_text("Date,Open,Close\n2020-01-02,1,2.5\n")
    result = cli("import", "x.csv", "--symbol", "ABC", "--dry-run")
    assert result.out == "date,symbol,close\n2020-01-02,ABC,2.5\n"
    assert "Close" in result.err
    assert [path.name for path in tmp_path.iterdir()] == ["x.csv"]


def test_a_bad_row_refuses_the_file_unless_it_may_be_skipped(cli):
    Path("x.csv").write_text("date,SPY\n2020-01-02,1\n2020-01-03,-1\n2020-01-06,0\n")
    cli("init")
    refused = cli("import", "x.csv")
    assert (refused.code, "2020-01-03" in refused.err) == (2, True)
    assert len(read_rows(cli("export", "prices").out)) == 0
    assert "1 stored, 0 unchanged, 2 rejected" in cli("import", "x.csv", "--skip-bad-rows").err


def test_backtest_takes_positions_and_actions_from_files(cli, prices):
    Path("book.csv").write_text("date,portfolio,symbol,units\n2008-10-01,p,SP500,3\n")
    Path("actions.csv").write_text("date,symbol,dividend\n2008-10-02,SP500,1\n")
    cli("backtest", "prices.csv", "book.csv", "actions.csv", "--model", "ewma", "--out", "rows.csv")
    pnl = pd.read_csv("rows.csv").groupby("date").pnl.first()
    assert pnl["2008-10-02"] == pytest.approx(3 * (prices.SP500.diff()["2008-10-02"] + 1))


def test_backtest_rows_follow_the_flags_and_the_definitions(offline):
    prices = wide()
    flags = "--weights", "SP500=1.5,NASDAQ=-0.5", "--value", "1000", "--levels", "0.99"
    span = "--start", "2008-09-15", "--end", "2008-10-15"
    rows = offline(prices, *flags, *span, "--model", "historical", "--set", "window=100")
    pnl = prices.pct_change() @ [1500, -500]
    assert (rows.date.iloc[0], rows.as_of.iloc[-1]) == ("2008-09-15", "2008-10-15")
    assert rows.iloc[-1][["date", "pnl", "exceeded"]].isna().all()
    assert list(rows.pnl[:-1]) == pytest.approx(list(pnl["2008-09-15":"2008-10-15"]))
    assert list(rows["var"]) == pytest.approx(
        [-pnl[:day][-100:].quantile(0.01) for day in rows.as_of]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["backtest", "absent.csv"], "absent.csv"),
        (["backtest", "prices.csv", "--weights", "SP50=1"], 'the nearest is "SP500"'),
        (["backtest", "prices.csv", "--weights", "SP500"], "SYMBOL=NUMBER"),
        (["backtest", "prices.csv", "--levels", "95"], "as in 0.99"),
        (["backtest", "prices.csv", "--set", "copula=magic"], "copula must be"),
        (["backtest", "prices.csv", "--end", "2007-07-01"], "forecasts begin at 250"),
        (["backtest", "prices.csv", "--end", "1990-07-01"], "no prices"),
        (["backtest", "prices.csv", "--start", "2030-01-01"], "the last close is of"),
        (["backtest", "prices.csv", "--start", "soon"], "not a date"),
        (["backtest", "prices.csv", "--out", "absent/rows.csv"], "no folder"),
        (["run"], "tailwatch init"),
    ],
)
def test_a_users_mistake_exits_with_two_and_its_cause(cli, prices, arguments, message):
    result = cli(*arguments)
    assert (result.code, result.out) == (2, "")
    assert message in result.err


@pytest.mark.parametrize(("command", "switch"), [([], "--version"), (["backtest"], "--weekly")])
def test_help_shows_no_type_after_a_flag_that_takes_no_value(cli, command, switch):
    text = cli(*command, "--help").out
    assert (switch in text, "--help" in text, "bool" in text.lower()) == (True, True, False)


def test_help_loads_no_heavy_library():
    code = "import sys, monitor.cli.app; print({'numpy', 'duckdb', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True) == "set()\n"


def test_the_demo_replays_the_crash():
    command = [*TAILWATCH, "demo", "--exit", "--days", "21", "--port", str(free_port())]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert "exceedance at 99%" in next(x for x in result.stdout.splitlines() if "2008-09-15" in x)
    assert re.findall(r"daily limit: (\w+)", result.stdout)[-3:] == ["warning", "breach", "cured"]


DIRTY = {
    "eurostoxx-dirty": [("ISP.MI", "2003-04-22"), ("ITX.MC", "2014-07-21")],
    "frontier-dirty": [("LEBANON", "2016-12-24")],
    "energy": [("WTI", "2020-04-20")],
    "ecb-rates": [("CHF", "2015-01-15")],
}


@pytest.mark.parametrize("name", DIRTY)
def test_dirty_panels_run_to_their_end_with_their_bad_ticks_flagged(vendor_data, bench, name):
    panel = pd.read_csv(vendor_data / "panels" / f"{name}.csv", index_col=0, parse_dates=True)
    panel = panel.loc[:, panel.iloc[-1].notna()] if name == "ecb-rates" else panel
    units = ", ".join(f'"{s}" = {100 / panel[s].median()}' for s in panel)
    core = bench(
        f"[portfolios.core]\npositions = {{ {units} }}\nstart = {panel.index[-60]:%Y-%m-%d}\n"
        '[instruments.WTI]\nreturns = "difference"\n[schedule]\nsettle_seconds = 0'
    )
    core.load(panel)
    core.at("2100-01-01")
    rows, flags = core.rows(), core.rows("flags")
    assert rows.as_of.max() == f"{panel.index[-1]:%Y-%m-%d}"
    assert np.isfinite(rows[["var", "es"]]).all(axis=None)
    assert set(DIRTY[name]) <= set(zip(flags.symbol, flags.date, strict=True))
