import json

import pytest

from monitor.config.load import load_config
from monitor.feed.intake import Intake, Origin
from monitor.feed.messages import parse
from monitor.feed.withdrawing import Withdrawal
from storage import books, held_closes, market_data
from storage.database import Database
from storage.held_closes import HeldClose
from tests.monitor.prices import read_rows

SETTINGS = '[portfolios.core]\npositions = { A = 1 }\nmodel = "historical"\n'


def close(day, value=None, **more):
    return {"symbol": "A", "date": f"2020-01-{day:02}", "close": value, **more}


class Feed:
    def __init__(self, database, config):
        self.database, self.intake = database, Intake(database, config)

    def send(self, *items, kind="prices", origin=None):
        payloads = [(kind, "test", json.dumps(item).encode()) for item in items]
        return self.intake.submit(parse(payloads), origin or Origin("mqtt"))

    def withdraw(self, **wanted):
        return self.intake.withdraw(Withdrawal.of(**wanted), "http")

    def read(self, query, *arguments):
        with self.database.read() as session:
            return query(session, *arguments)

    @property
    def prices(self):
        return dict(self.read(lambda s: s.rows("SELECT day(date), close FROM prices")))


@pytest.fixture
def feed(tmp_path):
    (tmp_path / "tailwatch.toml").write_text(SETTINGS)
    config = load_config(tmp_path / "tailwatch.toml")
    with Database(config.database) as database:
        yield Feed(database, config)


def test_a_close_goes_with_every_revision_and_a_batch_lets_what_it_replaced_count(feed):
    feed.send(close(6, 10), close(7, 11))
    feed.send(close(6, 10.5), close(7, 10.2))
    assert feed.send(close(6, withdraw=True)).withdrawn == 2
    assert feed.withdraw(batch=2).withdrawn == 1
    assert feed.prices == {7: 11}
    routes = feed.read(market_data.revisions).withdrawn_by.fillna("")
    assert list(routes) == ["mqtt", "mqtt", "", "http"]
    assert feed.send(close(6, 10, withdraw=False)).stored == 1


def test_a_burst_keeps_its_order_however_often_it_is_delivered(feed):
    burst = (
        close(6, 99),
        close(7, 99),
        close(6, withdraw=True),
        close(6, 10),
        close(7, withdraw=True),
    )
    for redelivered in (False, True):
        assert not feed.send(*burst, origin=Origin("mqtt", redelivered=redelivered)).rejected
        assert feed.prices == {6: 10}
    assert feed.send(close(7, withdraw=True)).unchanged == 1
    assert "the nearest is on 2020-01-06" in feed.send(close(8, withdraw=True)).rejected[0].detail


def test_a_redelivered_withdrawal_leaves_the_close_that_came_by_another_route_since(feed):
    feed.send(close(6, 99), close(6, withdraw=True))
    feed.send(close(6, 10), origin=Origin("http"))
    feed.send(close(6, withdraw=True), origin=Origin("mqtt", redelivered=True))
    assert feed.prices == {6: 10}
    feed.send(close(6, withdraw=True))
    assert feed.prices == {}


def test_a_watched_file_that_grows_does_not_bring_back_what_was_withdrawn(feed):
    def save(*rows, kind="prices"):
        return feed.send(*rows, kind=kind, origin=Origin("watch", kind, digest=str(rows))).stored

    save(close(6, 10), close(7, 12))
    feed.withdraw(symbol="A", date="2020-01-07")
    save(close(6, 10), close(7, 12), close(8, 10.2))
    assert feed.prices == {6: 10, 8: 10.2}
    save(close(6, 10), close(7, 10.1), close(8, 10.2))
    assert feed.prices[7] == 10.1
    for kind, row in [
        ("actions", {"symbol": "A", "split": 2}),
        ("positions", {"portfolio": "core", "positions": {"A": 2}}),
    ]:
        first, second = ({**row, "date": f"2020-01-0{day}"} for day in (6, 7))
        save(first, kind=kind)
        assert feed.send({**first, "withdraw": True}, kind=kind).withdrawn == 1
        assert save(first, second, kind=kind) == 1


def test_what_a_mended_file_repeated_outlasts_the_wrong_one(feed):
    feed.send(close(4, 10), close(6, 10), close(7, 12))
    feed.send(close(6, 10), close(7, 10.1))
    assert "batch 2 brought 1 of them too" in feed.withdraw(batch=1).notes[1]
    assert feed.prices == {6: 10, 7: 10.1}
    feed.withdraw(batch=2)
    assert feed.prices == {}

    def book(day, units):
        return {"portfolio": "core", "date": f"2020-01-0{day}", "positions": {"A": units}}

    feed.send(book(6, 1), book(7, 2000), kind="positions")
    feed.send(book(6, 1), book(7, 2), kind="positions")
    feed.withdraw(batch=5)
    left = feed.read(books.changes_of, "core", 0, 7)
    assert [stored.change.book.amounts["A"] for stored in left] == [1, 2]


def test_an_action_that_names_its_kind_leaves_the_other(feed):
    day = {"symbol": "A", "date": "2020-01-06"}
    feed.send({**day, "split": 2, "dividend": 1}, kind="actions")
    feed.send({**day, "split": 2, "withdraw": True}, kind="actions")
    assert [action.kind for action in feed.read(market_data.current_actions, 9)] == ["dividend"]


@pytest.mark.parametrize("wanted", [{"batch": 1}, {"symbol": "A", "date": "2020-01-06"}])
def test_a_held_close_is_withdrawn_too(feed, wanted):
    with feed.database.write() as session:
        held_closes.add(session, 1, [HeldClose("A", "2020-01-06", 5, "rewrite", "")])
        market_data.add_batch(session, 1, "import", "A.csv")
    assert feed.withdraw(**wanted).withdrawn == 1
    assert feed.read(held_closes.waiting) == []


def test_the_commands_say_what_they_took_back_and_why_they_took_nothing(cli, tmp_path):
    (tmp_path / "tailwatch.toml").write_text(SETTINGS)
    (tmp_path / "A.csv").write_text("date,close\n2020-01-06,10\n2020-01-07,11\n2020-01-08,12\n")
    cli("import", "A.csv")
    done = cli("withdraw", "--symbol", "A", "--from", "2020-01-07", "--to", "2020-02-01")
    assert done.out == "withdrew 2 closes of A from 2020-01-07 to 2020-01-08, as batch 2\n"
    for flags, cause in {
        "--symbol A --date 2020-01-07": "batch 2 has already withdrawn",
        "--symbol a --date 2020-01-06": "the nearest symbol is 'A'",
        "--portfolio core --date 2020-01-06": "there is no position change of 'core'",
        "--batch 2": "itself a withdrawal",
        "--batch 3": "there is no batch 3",
        "--batch 1 --date 2020-01-06": "takes no dates",
        "--symbol A": "either a date, or a range",
        "--symbol A --from 2020-01-07 --to 2020-01-06": "before it begins",
        "--date 2020-01-06": "say what to withdraw",
    }.items():
        refused = cli("withdraw", *flags.split())
        assert (refused.code, cause in refused.err) == (2, True), refused.err
    listed = json.loads(cli("batches", "--json").out)
    assert [(b["id"], b["channel"], b["source"], b["withdrawn"]) for b in listed] == [
        (1, "import", "A.csv", 2),
        (2, "command", None, 0),
    ]
    assert "(2 withdrawn by batch 2)" in cli("batches").out
    assert list(read_rows(cli("export", "prices").out).close) == [10]
    assert list(read_rows(cli("export", "revisions").out).withdrawn.notna()) == [False, True, True]
