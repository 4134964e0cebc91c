import datetime
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.market.prices import Closes
from monitor import input_caps
from monitor.errors import InputError
from monitor.feed.import_payload import pack, unpack
from monitor.feed.intake import Origin
from monitor.feed.messages import KINDS, parse
from monitor.feed.submission import Submission

BOOK = '[portfolios.core]\nweights.A = 1\n[instruments.OIL]\nreturns = "difference"\n'
GOOD = {"symbol": "A", "date": "2020-01-02", "close": 10.5}
SOON = str(datetime.datetime.now(datetime.UTC).date() + datetime.timedelta(days=2))


@pytest.mark.parametrize(
    ("body", "reason", "cause"),
    [
        (b"{", "malformed", "not JSON"),
        (b"\xff\xfe\x00", "malformed", "not JSON"),
        (b"[" * 100_000 + b"]" * 100_000, "malformed", "deep"),
        (b" " * (input_caps.MESSAGE_BYTES + 1), "too_large", "limit"),
        (b"7", "invalid", "not a JSON object"),
        (b'{"symbol":"A","date":"2020-01-02"}', "invalid", "close"),
        (b'{"symbol":"A","date":"2020-01-02","close":NaN}', "invalid", "finite"),
        (b'{"symbol":"A","date":"2020-01-02","close":true}', "invalid", "number"),
        (b'{"symbol":"A","date":"2020-02-30","close":1}', "invalid", "date"),
        (b'{"symbol":"A","date":1577923200,"close":1}', "invalid", "2026-03-02"),
        (b'{"symbol":"A\\n","date":"2020-01-02","close":1}', "invalid", "control"),
        (json.dumps([1] * 2000).encode(), "invalid", "bad items"),
    ],
    ids=lambda value: str(value[:20]),
)
def test_a_bad_message_is_refused_with_its_cause(body, reason, cause):
    submission = parse([("prices", "topic", body)])
    [rejection] = submission.rejected
    assert (len(submission), rejection.reason) == (0, reason)
    assert cause in rejection.detail


def test_brackets_in_text_are_not_nesting():
    body = json.dumps([{**GOOD, "symbol": '[[[[[[[[[["{'}] * 20).encode()
    assert len(parse([("prices", "topic", body)])) == 20


KEYS = st.sampled_from(
    ["symbol", "date", "close", "confirm", "portfolio", "positions", "split", "cash"]
)
LEAVES = st.none() | st.booleans() | st.floats() | st.integers() | st.text() | st.dates().map(str)
DOCUMENTS = st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner))


@given(st.sampled_from(KINDS), st.binary() | DOCUMENTS.map(lambda x: json.dumps(x).encode()))
def test_any_body_gives_items_or_rejections(kind, body):
    submission = parse([(kind, "topic", body)])
    assert len(submission) or submission.rejected or json.loads(body) == []
    assert all(rejection.model_dump_json() for rejection in submission.rejected)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"date": SOON}, "future_date"),
        ({"date": "0001-01-01"}, "invalid"),
        ({"close": 0}, "not_positive"),
        ({"close": -3}, "not_positive"),
        ({"date": "2020-01-03", "close": None, "confirm": True}, "invalid"),
    ],
)
def test_a_bad_item_is_counted_and_the_rest_are_stored(bench, fields, reason):
    core = bench(BOOK)
    receipt = core.send([GOOD | fields, GOOD, {**GOOD, "symbol": "OIL", "close": -3}])
    assert receipt.stored == 2
    assert core.intake.rejections == {reason: 1}


def test_positions_need_a_known_portfolio_and_a_way_to_its_currency(bench):
    core, change = bench(BOOK), {"portfolio": "core", "date": "2020-01-02", "positions": {}}
    receipt = core.send([change | {"portfolio": "cor"}, change | {"cash": {"EUR": 1}}], "positions")
    assert receipt.stored == 0
    assert 'the nearest is "core"' in receipt.rejected[0].detail
    assert "EUR" in receipt.rejected[1].detail


def test_revisions_within_one_message_are_all_kept_and_the_last_holds(bench):
    core = bench(BOOK)
    receipt = core.send([GOOD | {"close": close} for close in (1, 1, 2, 1, 3)])
    assert (receipt.stored, receipt.unchanged) == (4, 1)
    assert list(core.rows("revisions").close) == [1, 2, 1, 3]
    assert list(core.rows("prices").close) == [3]


def test_unknown_symbols_are_kept_up_to_a_limit_that_spares_known_ones(bench, monkeypatch):
    monkeypatch.setattr(input_caps, "UNKNOWN_SYMBOLS", 2)
    core = bench(BOOK)
    core.send([GOOD | {"symbol": symbol} for symbol in "XYZA"])
    assert list(core.rows("prices").symbol) == ["A", "X", "Y"]
    assert core.intake.rejections == {"too_many_symbols": 1}


def test_symbols_stay_text_in_sql_and_in_spreadsheets(bench):
    core, symbols = bench(BOOK), ["'); DROP TABLE closes; --", "=1+1", "@x"]
    core.send([GOOD | {"symbol": symbol} for symbol in symbols])
    assert list(core.rows("prices").symbol) == [symbols[0], "'=1+1", "'@x"]


def import_whole(core, symbol, close):
    """Imports that close and a good one, packed as `import` sends them to the daemon."""
    day = datetime.date(2020, 1, 2)
    closes = Closes.of([("A", day, 10.5, False), (symbol, day, close, False)])
    return core.intake.submit(unpack(pack(Submission(closes))), Origin("import", "x.csv", True))


def test_a_zero_is_left_out_of_an_imported_file_and_the_rest_is_stored(bench):
    receipt = import_whole(bench(BOOK), "B", 0.0)
    [rejection] = receipt.model_dump()["rejected"]
    assert (receipt.stored, rejection["reason"]) == (1, "not_positive")
    assert list(rejection) == ["reason", "detail", "source"]


def test_a_negative_close_spoils_a_file_whatever_its_symbol_is_called(bench):
    core, symbol = bench(BOOK), 'zero is taken for no close unless it has returns = "difference"'
    with pytest.raises(InputError, match="nothing was taken"):
        import_whole(core, symbol, -3.0)
    assert core.rows("prices").empty
