import json

import pandas as pd
import pytest

from monitor.config.load import load_config
from monitor.errors import InputError
from monitor.feed.intake import Origin
from monitor.feed.messages import parse
from monitor.feed.withdrawing import Withdrawal
from storage import market_data
from tests.monitor.prices import messages, wide

CLOSES = wide(start="2008-06-01")
ONE = "weights = { SP500 = 1 }"


def source(server, *settings, name="vendor", url=None):
    return "\n".join([f"[sources.{name}]", f'url = "{url or server.template}"', *settings, ""])


def send(own, items, kind="prices"):
    return own.intake.submit(parse([(kind, "test", json.dumps(items).encode())]), Origin("http"))


def test_it_backfills_in_one_batch_and_then_asks_with_an_overlap(vendor, fetcher):
    server = vendor(CLOSES[:"2008-10-20"])
    own = fetcher(source(server))
    assert own.fetch("2008-10-21T05:00").receipt.new == CLOSES[:"2008-10-20"].size
    server.closes = CLOSES
    report = own.fetch("2008-11-01T05:00")
    assert (report.receipt.new, report.receipt.changed, report.failed) == (18, 0, {})
    starts = [request.query["from"] for request in server.requests]
    assert starts == ["1998-10-22"] * 2 + [f"{CLOSES[:'2008-10-20'].index[-30]:%F}"] * 2
    with own.database.read() as session:
        assert session.rows("SELECT channel, source FROM batches") == [("source", "vendor")] * 2


def test_a_few_closes_from_elsewhere_do_not_stop_the_backfill(vendor, fetcher):
    own = fetcher(source(vendor(CLOSES)))
    send(own, messages(CLOSES[-2:]))
    own.fetch()
    assert len(own.stored("SP500")) == len(CLOSES)


def test_a_split_is_a_change_of_basis_once(vendor, fetcher):
    server = vendor(CLOSES[:-1])
    own = fetcher(source(server), ONE)
    own.fetch()
    server.closes = (CLOSES / 4).round(2)
    assert [own.fetch().receipt.changed for _ in range(2)] == [0, 0]
    with own.database.read() as session:
        [action] = market_data.current_actions(session, 99)
    assert (str(action.date), action.kind, action.amount) == ("2008-10-31", "split", 4)


def test_the_overlap_undoes_no_withdrawal_or_correction(vendor, fetcher):
    own = fetcher(source(vendor(CLOSES)), ONE)
    own.fetch()
    own.intake.withdraw(Withdrawal.of(symbol="SP500", date="2008-10-29"), "command")
    send(own, {"symbol": "SP500", "date": "2008-10-30", "close": 955.0})
    assert own.fetch().receipt.stored == 0
    assert "2008-10-29" not in own.stored("SP500")
    assert own.stored("SP500")["2008-10-30"] == 955


@pytest.mark.parametrize(
    ("reply", "reason", "words"),
    [
        ("", "empty", "is empty"),
        ("\ufeff <!DOCTYPE html><html>Log in</html>", "html", "web page"),
        ("date,symbol,units\n2008-10-31,SP500,5\n", "unreadable", "only closes and actions"),
        ("date,portfolio,pnl\n2008-10-31,core,5\n", "unreadable", "only closes and actions"),
        ("Date,Close\n2008-10-30,9\n2008-10-31,-4\n", "unreadable", "negative"),
        ("Date,Close\n03/04/2008,9\n04/04/2008,x\n", "unreadable", "`reading`"),
        ("Date,Symbol,Close\n2008-10-31,SP500,9\n", "not_found", "only SP500"),
        ("Date,Close,Currency\n2008-10-31,9,GBp\n", "currency", "GBp there and in GBP here"),
    ],
)
def test_a_bad_reply_is_named_and_stops_no_other_symbol(vendor, fetcher, reply, reason, words):
    server = vendor(CLOSES)
    server.answer = lambda request: reply if request.symbol == "NASDAQ" else None
    own = fetcher(source(server) + '[instruments.NASDAQ]\ncurrency = "GBP"', BOOK_IN_POUNDS)
    report = own.fetch()
    assert list(report.failed) == ["NASDAQ"]
    assert words in report.failed["NASDAQ"]
    assert (len(own.stored("SP500")), own.stored("NASDAQ")) == (len(CLOSES), {})
    assert report.receipt.stored == len(CLOSES)
    assert own.metric("source_failures_total", "vendor", reason) == 1


BOOK_IN_POUNDS = 'currency = "GBP"\nweights = { SP500 = 0.5, NASDAQ = 0.5 }'


def test_a_table_is_one_request_and_only_what_is_wanted_is_taken(vendor, fetcher):
    server = vendor(CLOSES.rename(columns={"SP500": "^GSPC"}).assign(SP500=1.0, OTHER=2.0))
    symbols = 'symbols = { SP500 = "^GSPC", GONE = "GONE" }\nrest = true'
    own = fetcher(source(server, symbols, url=server.url + "/all.csv?to={end:%Y%m%d}"))
    assert list(own.fetch().failed) == ["GONE"]
    assert [request.path for request in server.requests] == ["/all.csv?to=20081101"]
    assert list(own.stored("SP500").values()) == CLOSES["SP500"].tolist()
    assert (len(own.stored("NASDAQ")), own.stored("OTHER")) == (len(CLOSES), {})


def test_a_source_may_bring_actions(vendor, fetcher):
    server = vendor()
    server.answer = lambda request: "date,symbol,split,dividend\n2008-10-01,^GSPC,,1.5\n"
    own = fetcher(source(server, 'symbols = { SP500 = "^GSPC" }'))
    assert own.fetch().receipt.stored == 1
    with own.database.read() as session:
        assert [a.symbol for a in market_data.current_actions(session, 9)] == ["SP500"]


EVERY_DAY = CLOSES.resample("D").ffill()


@pytest.mark.parametrize(
    ("settings", "closes", "too_early", "late_enough"),
    [
        ("", CLOSES, "2008-10-31T20:59", "2008-10-31T21:00"),  # 17:00 in New York
        ('session_ends = "17:45"', CLOSES, "2008-10-31T17:44", "2008-10-31T17:45"),
        ('[instruments.SP500]\ncalendar = "XNYS"', CLOSES, "2008-10-31T19:00", "2008-10-31T20:20"),
        ("", EVERY_DAY, "2008-10-31T23:59", "2008-11-01T00:00"),
    ],
)
def test_an_unfinished_session_is_left_out(
    vendor, fetcher, settings, closes, too_early, late_enough
):
    own = fetcher(source(vendor(closes), settings), ONE)
    report = own.fetch(too_early)
    assert max(own.stored("SP500")) == "2008-10-30"
    assert (report.receipt.rejected, report.failed) == ([], {})
    assert report.notes == ["left out the unfinished session of SP500"]
    own.fetch(late_enough)
    assert max(own.stored("SP500")) == "2008-10-31"


def test_a_stale_reply_shows_but_a_monthly_series_is_not_stale(vendor, fetcher):
    monthly = pd.Series(range(1, 21), pd.date_range(end="2008-09-30", periods=20, freq="BME"))
    own = fetcher(
        source(vendor(pd.concat([CLOSES["SP500"], monthly.rename("NASDAQ")], axis=1, sort=True)))
    )
    assert own.fetch("2008-11-05T12:00").stale == {}
    assert own.fetch("2008-11-10T12:00").stale == {"SP500": "2008-10-31"}
    assert own.sources.faults() == [
        "source vendor answers, but has had no new close for SP500 since 2008-10-31"
    ]


def test_what_was_sold_is_no_longer_fetched(vendor, fetcher):
    server = vendor(CLOSES)
    own = fetcher(source(server), ONE)
    for date, held in ("2008-10-01", "NASDAQ"), ("2008-10-15", "SP500"):
        send(own, {"portfolio": "core", "date": date, "positions": {held: 1}}, "positions")
    assert [own.fetch().symbols for _ in range(2)] == [["NASDAQ", "SP500"], ["SP500"]]


def test_a_key_that_a_reply_echoes_is_never_shown(vendor, fetcher, monkeypatch, caplog):
    key = "Zq8" + "w7Ke" * 12
    monkeypatch.setenv("TAILWATCH_SOURCE_MY_VENDOR_KEY", key)
    server = vendor()
    server.answer = lambda request: {
        "A": f"Date,Close\n2008-10-30,9\n2008-10-31,bad key {key}\n",
        "B": json.dumps({"error": f"{request.path} is not allowed"}),
        "C": f"Date,{key},{key[::-1]}\n2008-10-30,9,8\n",
        "D": (403, {}, key),
    }[request.symbol]
    settings = 'symbols = ["A", "B", "C", "D"]', "reading.skip_bad_rows = true"
    own = fetcher(source(server, *settings, name="my-vendor", url=server.template + "&k={key}"))
    report = own.fetch()
    assert (list(report.failed), len(report.receipt.rejected)) == (["B", "C", "D"], 1)
    assert server.requests[0].query["k"] == key
    assert "w7Kew7" not in report.model_dump_json() + caplog.text + str(own.sources.faults())


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ('at = "0 22 * * *"', "needs a url, or a provider"),
        ('url = "ftp://example.com/?key=hunter2"', "must look like"),
        ('url = "https://example.com/{ticker}?key=hunter2"', "braces may hold only"),
        ('url = "https://{key}.example.com/"', "host must be written out"),
        ('provider = "ecb"\nurl = "https://example.com/{symbol}"', "a mirror's address"),
        ('provider = "ecb"\nat = "at night"', "five fields"),
        ('provider = "ecb"\nsymbols = []', "symbols is empty"),
        ('provider = "ecb"\nsymbols = "SPY"', "a list, as"),
    ],
)
def test_a_mistake_in_the_settings_is_named(tmp_path, settings, words):
    (path := tmp_path / "t.toml").write_text(f"[portfolios.core]\n{ONE}\n[sources.v]\n{settings}")
    with pytest.raises(InputError, match=f"sources.v.*{words}") as error:
        load_config(path)
    assert "hunter2" not in str(error.value)


def test_the_command_works_without_a_daemon_and_fails_if_a_symbol_does(vendor, cli, tmp_path):
    server, path = vendor(CLOSES), tmp_path / "tailwatch.toml"
    path.write_text(book := f"[portfolios.core]\n{ONE}\n")
    assert cli("fetch").code == 2
    path.write_text(book + source(server, url=server.template + "&key={key}"))
    assert "set TAILWATCH_SOURCE_VENDOR_KEY" in cli("fetch").err
    assert server.requests == []
    path.write_text(book + source(server, "since = 2008-10-01"))
    result = cli("fetch", "--json")
    assert (result.code, json.loads(result.out)[0]["receipt"]["new"]) == (0, 23)
    path.write_text(book + source(server, 'symbols = ["SP500", "NOPE"]'))
    result = cli("fetch")
    assert result.code == 1
    assert "error: vendor can't fetch NOPE: the server answered 404 Not Found" in result.err
