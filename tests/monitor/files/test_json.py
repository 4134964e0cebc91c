import json

import pytest

from monitor.errors import InputError

DAYS = ["2024-03-13", "2024-03-14"]
UNIX = [1710288000, 1710374400]
EVES = [time - 3600 for time in UNIX]
A, B, RAW = [1.5, 1.75], [20.5, 21.0], [3.0, 3.5]


def bars(closes, key="date", days=DAYS):
    return [{key: day, "open": 1, "close": x} for day, x in zip(days, closes, strict=True)]


def pairs(closes, days=UNIX):
    return [list(pair) for pair in zip(days, closes, strict=True)]


def keyed(values, days=DAYS):
    return dict(zip(days, values, strict=True))


def chart(symbol, closes, **zone):
    return {
        "meta": {"symbol": symbol, "regularMarketTime": UNIX[1], **(zone or {"gmtoffset": 39600})},
        "timestamp": EVES,
        "events": {"dividends": {str(EVES[0]): {"amount": 0.1, "date": EVES[0]}}},
        "indicators": {"quote": [{"close": RAW, "open": RAW}], "adjclose": [{"adjclose": closes}]},
    }


@pytest.fixture
def read(reading):
    def by_symbol(document):
        closes = reading(json.dumps(document)).closes
        assert sorted(set(map(str, closes.dates))) == DAYS
        return {s: closes.values[closes.symbols == s].tolist() for s in closes.symbols}

    return by_symbol


@pytest.mark.parametrize(
    ("document", "symbol"),
    [
        ({"chart": {"result": [chart("A", A)], "error": None}}, "A"),
        (chart("A", A, exchangeTimezoneName="Australia/Sydney"), "A"),
        ({"Meta Data": {"2. Symbol": "A"}, "Daily": keyed({"4. close": x} for x in A)}, "A"),
        ({"prices": pairs(A), "market_caps": pairs([9e9, 8e9]), "total_volumes": pairs(B)}, "X"),
        (pairs(A), "X"),
        (keyed(A), "X"),
        ({"code": 200, "msg": "success", "data": pairs(A, DAYS)}, "X"),
        ({"c": A, "h": RAW, "l": [1, 1], "o": [2, 2], "t": UNIX, "v": [5, 9], "s": "ok"}, "X"),
        ({"set": {"dataset_code": "A", "column_names": ["Date", "Close"], "data": pairs(A)}}, "A"),
        ({"columns": ["A"], "index": UNIX, "data": [[x] for x in A]}, "A"),
        ({"Date": keyed(UNIX, "01"), "Close": keyed(A, "01")}, "X"),
        ({"Open": keyed(RAW), "Close": keyed(A)}, "X"),
        ({"symbol": "A", "historical": bars(A), "dividends": [{"date": DAYS[0], "pay": 1}]}, "A"),
        ({"data": {"bars": bars(A, "ts", UNIX)}}, "X"),
        ([{"time": d, "quote": {"USD": {"close": x}}} for d, x in keyed(A).items()], "X"),
        ({"error": [], "result": {"A": [[t, 1.6, 2, 1, x, 9] for t, x in pairs(A)]}}, "A"),
    ],
)
def test_one_series_is_found_in_any_shape(read, document, symbol):
    assert read(document) == {symbol: A}


@pytest.mark.parametrize(
    "document",
    [
        {"result": [chart("A", A), chart("B", B)]},
        {"bars": {"A": bars(A), "B": bars(B)}},
        [{"symbol": "A", "history": bars(A)}, {"symbol": "B", "history": bars(B)}],
        {"A": keyed(A), "B": keyed(B)},
        {"A": pairs(A), "B": pairs(B)},
        {"base": "EUR", "rates": keyed({"A": a, "B": b} for a, b in zip(A, B, strict=True))},
        keyed({"A": {"close": a}, "B": {"close": b}} for a, b in zip(A, B, strict=True)),
        {"dates": DAYS, "A": A, "B": B},
        {"dates": DAYS, "A": {"close": A}, "B": {"close": B}},
        {"dates": DAYS, "close": {"A": A, "B": B}, "volume": {"A": RAW, "B": RAW}},
        {"labels": DAYS, "datasets": [{"label": "A", "data": A}, {"label": "B", "data": B}]},
        {"series": [{"name": "A", "data": pairs(A)}, {"name": "B", "data": pairs(B)}]},
        [
            {"day": day, "rates": [{"code": "A", "mid": a}, {"code": "B", "mid": b}]}
            for day, a, b in zip(DAYS, A, B, strict=True)
        ],
    ],
)
def test_several_series_keep_their_symbols(read, document):
    assert read(document) == {"A": A, "B": B}


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"chart": {"result": None, "error": {"description": "Delisted"}}}, 'reply: "Delisted"'),
        ({"Note": "Five calls a minute"}, 'error reply: "Five calls a minute"'),
        ({"status": "error", "message": "Bad key", "time": DAYS[0]}, 'error reply: "Bad key"'),
        ({"timestamp": UNIX, "close": [1.5]}, '"close" has 1 values for 2 dates'),
        (json.loads('{"a":' * 17 + "1" + "}" * 17), "nested over 16 deep"),
    ],
)
def test_a_reply_without_prices_is_refused_with_its_cause(read, document, message):
    with pytest.raises(InputError, match=message):
        read(document)
