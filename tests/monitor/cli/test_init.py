"""From a statement to a configuration, and to a first answer without one."""

import json
import os
from pathlib import Path

import pytest

import tailwatch
from monitor.config.load import load_config
from tests.monitor.prices import wide

STATEMENT = """\
Positions as of 2008-10-31,,,,,,
Symbol,Description,Asset Class,Quantity,Price,Market Value,Currency
BRK B,A holding company,Stock,10,968.75,9687.50,USD
RY,A bank,Stock,-5,1720.95,-8604.75,CAD
BRKB 19DEC08 900 P,,Option,2,30,6000,USD
NEWCO,A private company,Stock,100,3,300,USD
912828XY1,A note,Bond,1000,99,990,USD
Cash,,Cash,,,500,USD
Cash,,Cash,,,200,CAD
"""
PUT = "BRKB081219P00900000"
BY_HAND = f"""\
[curves.USD]
flat = 3
[instruments]
BRKB = {{ calendar = "XNYS", aliases = ["BRK.B"] }}
"RY.TO" = {{ currency = "CAD", calendar = "XTSE" }}
"USDCAD=X" = {{ pair = "USD/CAD" }}
[portfolios.p]
currency = "USD"
cash = {{ USD = 500, CAD = 200 }}
positions = {{ BRKB = 10, "RY.TO" = -5, {PUT} = 2 }}
"""
QUICK = "--model", "historical", "--json"


@pytest.fixture
def files(cli):
    Path("statement.csv").write_text(STATEMENT)
    prices = wide().dropna().set_axis(["BRK.B", "RY.TO"], axis=1)
    prices.assign(**{"USDCAD=X": (prices["BRK.B"] / prices["RY.TO"] * 2).round(4)}).to_csv("p.csv")


def test_init_writes_the_book_its_currencies_and_a_source_and_says_what_it_guessed(cli, files):
    result = cli("init", "statement.csv")
    config = load_config(Path("tailwatch.toml"))
    main, yahoo = config.portfolios["main"], config.sources["yahoo"]
    assert main.positions == {"BRK B": 10, "RY": -5, PUT: 2, "NEWCO": 100, "912828XY1": 1000}
    assert (main.currency, main.cash) == ("USD", {"USD": 500, "CAD": 200})
    assert (yahoo.symbols, yahoo.exclude) == ({"BRK B": "BRK-B", "RY": "RY.TO"}, ("912828XY1",))
    assert {"BRK B", "RY", "CADUSD"} < set(config.portfolio("main").all_series())
    assert "guessed: a flat interest rate of 3% in USD" in result.err
    assert "needs: a newer statement" in result.err
    assert "left out 912828XY1 (990.00 USD): its terms are not configured" in result.err


def test_a_statement_and_prices_give_the_figures_of_a_configuration_written_by_hand(cli, files):
    Path("hand.toml").write_text(BY_HAND)
    wanted = json.loads(cli("explain", "p.csv", "-c", "hand.toml", "--portfolio", "p", *QUICK).out)
    first = cli("explain", "statement.csv", "p.csv", *QUICK)
    assert "needs: prices, or a source, to value NEWCO" in cli("init", "statement.csv", "p.csv").err
    assert not load_config(Path("tailwatch.toml")).sources
    for result in first, cli("explain", "p.csv", "--portfolio", "main", *QUICK):
        found = json.loads(result.out)
        assert [r["var"] for r in found] == pytest.approx([r["var"] for r in wanted])
        assert found[0]["approximations"]["left_out"]["symbols"] == ["912828XY1", "NEWCO"]
    assert "guessed: RY is RY.TO in the price files" in first.err
    rows = tailwatch.forecast(["statement.csv", "p.csv"], model="historical")
    assert rows["var"].tolist() == pytest.approx([r["var"] for r in wanted])


def test_with_a_configuration_a_statement_is_a_change_by_the_last_close(cli, files):
    Path("hand.toml").write_text(BY_HAND)
    Path("later.csv").write_text("Symbol,Quantity\nBRK.B,7\n")
    asked = "positions", "later.csv", "p.csv", "-c", "hand.toml", "--json"
    held = json.loads(cli(*asked, "--portfolio", "p").out)["positions"]
    assert {symbol: each["units"] for symbol, each in held.items()} == {"BRKB": 7}
    assert "with --portfolio" in cli(*asked).err


def test_a_currency_that_the_statement_lacks_can_be_given(cli):
    Path("s.csv").write_text("Instrument,Qty.,LTP,Cur. val\nINFY,3,1615,4845\n")
    assert "names no currency, so USD" in cli("init", "s.csv", "-c", "guess.toml").err
    cli("init", "s.csv", "--currency", "INR")
    assert load_config(Path("tailwatch.toml")).sources["yahoo"].symbols == {"INFY": "INFY.NS"}


def test_closes_far_from_the_stated_price_are_pointed_out(cli, files):
    Path("s.csv").write_text(STATEMENT.replace("10,968.75,9687.50", "1,9687.5,9687.50"))
    notes = json.loads(cli("explain", "s.csv", "p.csv", *QUICK).out)[0]["notes"]
    [note] = [note for note in notes if "stated price" in note]
    assert note.startswith("BRK B: its close of 968.75 on 2008-10-31 is far from its stated price")


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        (["statement.csv"], "give price files beside it"),
        (["statement.csv", "statement.csv", "p.csv"], "2 of the files are statements"),
        (["statement.csv", "p.csv", "--weights", "RY=1"], "brings its own book"),
        (["statement.csv", "other.csv"], "none of the statement's holdings can be valued"),
    ],
)
def test_what_gives_no_answer_says_why(cli, files, arguments, problem):
    wide().to_csv("other.csv")
    result = cli("explain", *arguments)
    assert (result.code, problem in result.err) == (2, True)


def test_a_table_of_holdings_gives_closes_if_their_column_is_named(cli):
    Path("t.csv").write_text("Date,Symbol,Price,Quantity,Market Value\n2024-01-02,A,10,3,30\n")
    assert cli("import", "t.csv", "--dry-run").out.endswith(",A,3.0\n")
    assert cli("import", "t.csv", "--dry-run", "--column", "Price").out.endswith(",A,10.0\n")


def test_every_real_statement_gives_a_short_configuration_that_loads(cli):
    folder = Path(os.environ.get("TAILWATCH_TEST_DATA", "absent")) / "statements"
    if not folder.is_dir():
        pytest.skip("needs real statements in TAILWATCH_TEST_DATA")
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        path = Path(f"{name}.toml")
        assert cli("init", folder / name, "-c", path, "--date", "2017-01-03").code == 0
        held = load_config(path).portfolios["main"].positions
        absent = expected["positions"].keys() - held.keys()
        assert absent <= {*expected.get("cash_like", ()), "SMAL200401P00032000"}  # which expired
        assert held.items() <= expected["positions"].items()
        assert len(path.read_text().splitlines()) < 35 + 2 * len(held)
