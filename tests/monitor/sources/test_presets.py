"""The presets, against stand-ins that answer in the forms of their services."""

import importlib.machinery
import json
import sys
import types

import numpy as np
import pandas as pd
import pytest

from monitor.sources.needed_series import needed_series
from monitor.sources.source import assign, sources_of
from storage import market_data
from tests.monitor.prices import wide

CLOSES = wide(start="2008-06-01")["SP500"]
ONE = "weights = { SP500 = 1 }"


class YFTickerMissingError(Exception):
    pass


class YFRateLimitError(Exception):
    pass


@pytest.fixture(autouse=True)
def yfinance(monkeypatch):
    """A stand-in for the library, which answers as its ``Ticker`` does."""
    module = types.ModuleType("yfinance")
    module.__spec__ = importlib.machinery.ModuleSpec("yfinance", None)
    module.config = types.SimpleNamespace(debug=types.SimpleNamespace(hide_exceptions=True))
    module.closes, module.currency, module.zone = {}, "USD", "America/New_York"

    class Ticker:
        def __init__(self, ticker):
            self._found = module.closes.get(ticker, YFTickerMissingError(f"${ticker}: no timezone"))

        def history(self, *, start, interval, auto_adjust, actions, timeout):
            if isinstance(self._found, Exception):
                if module.config.debug.hide_exceptions:
                    return pd.DataFrame({"Close": []})
                raise self._found
            return self._found[start:].tz_localize(module.zone).to_frame("Close")

        def get_history_metadata(self):
            regular = {"end": pd.Timestamp("2008-10-31 16:00", tz=module.zone)}
            facts = {"currency": module.currency, "exchangeTimezoneName": module.zone}
            return facts | {"currentTradingPeriod": {"regular": regular}}

    module.Ticker = Ticker
    monkeypatch.setitem(sys.modules, "yfinance", module)
    return module


def test_each_series_goes_to_the_source_that_suits_it_under_that_source_s_name(fetcher):
    own = fetcher(
        """
        [curves.USD]
        tenors = { "3M" = "3 Mo", "10Y" = "10 Yr", "50Y" = "my rate" }
        [instruments]
        SPY = { implied_volatility = "VIX" }
        EURUSD = { pair = "EUR/USD" }
        USDTWD = { pair = "USD/TWD" }
        ESZ30 = { type = "future", multiplier = 50, expiry = 2030-12-20 }
        BOND = { type = "bond", coupon = 4, maturity = 2034-02-15, spread = "BAMLC0A4CBBB" }
        [sources]
        yahoo = { provider = "yahoo", symbols = { RY = "RY.TO" }, rest = true, exclude = ["OWN"] }
        treasury = { provider = "treasury" }
        ecb = { provider = "ecb" }
        fred = { provider = "fred", exclude = ["OWN"] }
        other = { url = "http://127.0.0.1/{symbol}", symbols = ["IEF"] }
        """,
        'currency = "USD"\n[portfolios.core.positions]\n"BRK.B" = 1\n"VOD.L" = 1\n'
        + "".join(f"{s} = 1\n" for s in ("RY", "IEF", "OWN", "BOND", "ESZ30", "US0378331005"))
        + "SPY300315P00550000 = 1",
    )
    with own.database.read() as session:
        assigned = assign(sources_of(own.config), needed_series(session, own.config), own.config)
    assert {n: {each.name for each in wanted.values()} for n, wanted in assigned.items()} == {
        "yahoo": {"RY.TO", "BRK-B", "VOD.L", "US0378331005", "SPY", "^VIX", "USDTWD=X"},
        "treasury": {"3 Mo", "10 Yr"},
        "ecb": {"EUR/USD"},
        "fred": {"BAMLC0A4CBBB"},
        "other": {"IEF"},
    }


YAHOO = '[sources.yahoo]\nprovider = "yahoo"\n'


def test_a_missing_extra_is_a_failure_that_names_its_cure(monkeypatch, fetcher):
    monkeypatch.setitem(sys.modules, "yfinance", None)
    assert "pip install yfinance" in str(fetcher(YAHOO, ONE).fetch("2008-10-31T07:30"))


def test_yahoo_s_session_is_over_when_its_exchange_says(yfinance, fetcher):
    yfinance.closes["SP500"], yfinance.zone = CLOSES, "Asia/Tokyo"
    own = fetcher(YAHOO, ONE)
    own.fetch("2008-10-31T06:00")
    assert max(own.stored("SP500")) == "2008-10-30"
    own.fetch("2008-10-31T07:30")
    assert list(own.stored("SP500").values()) == pytest.approx(CLOSES.tolist(), rel=1e-6)


def test_yahoo_s_single_precision_is_no_correction_and_its_dividend_is_a_rebase(yfinance, fetcher):
    own, random = fetcher(YAHOO, ONE), np.random.default_rng(1)
    for days, ratio in (-4, 0.9731), (-3, 0.9731), (-2, 0.97), (-1, 0.97), (None, 0.97):
        noise = 1 + random.uniform(-2e-7, 2e-7, CLOSES.size)
        yfinance.closes["SP500"] = (CLOSES * ratio * noise).astype("float32")[:days].astype(float)
        assert own.fetch().receipt.changed == 0
    with own.database.read() as session:
        [action] = market_data.current_actions(session, 99)
    assert (action.kind, action.amount) == ("rebase", pytest.approx(0.9731 / 0.97))


def test_yahoo_s_failures_are_told_apart(yfinance, fetcher):
    yfinance.closes = {"A": CLOSES, "C": OSError("reset by https://x/?crumb=1"), "E": CLOSES}
    yfinance.closes["D"], yfinance.currency = YFRateLimitError("Too Many Requests"), "GBp"
    own = fetcher(YAHOO, 'currency = "GBP"\nweights = { A = 1, B = 1, C = 1, D = 1, E = 1 }')
    failed = own.fetch().failed
    assert "priced in GBp there and in GBP here; set instruments.A.currency" in failed["A"]
    assert failed["C"] == "yfinance says: reset by its address"
    assert failed["D"] == failed["E"]  # which was not asked for
    reasons = "currency", "not_found", "connection", "rate_limited"
    assert [own.metric("source_failures_total", "yahoo", r) for r in reasons] == [1, 1, 3, 3]


def test_a_mirror_of_yahoo_needs_no_library(vendor, fetcher, monkeypatch):
    monkeypatch.setitem(sys.modules, "yfinance", None)
    opens = pd.date_range("2008-10-28 10:00", periods=4, tz="Australia/Sydney")
    meta = {"currency": "AUD", "exchangeTimezoneName": "Australia/Sydney"}
    series = {"quote": [{"close": [9] * 4}], "adjclose": [{"adjclose": [7.5, None, 8, 8.25]}]}
    chart = {"meta": meta, "timestamp": [int(t.timestamp()) for t in opens], "indicators": series}
    server = vendor()
    server.answer = lambda request: json.dumps({"chart": {"result": [chart], "error": None}})
    own = fetcher(YAHOO + f'url = "{server.url}"\nsymbols = {{ SP500 = "BHP.AX" }}', ONE)
    assert own.fetch().failed == {}
    assert server.requests[0].route == "/v8/finance/chart/BHP.AX"
    assert own.stored("SP500") == {"2008-10-28": 7.5, "2008-10-30": 8, "2008-10-31": 8.25}


def test_the_ecb_gives_rates_against_the_euro_their_inverses_and_crosses(vendor, fetcher):
    def answer(request):
        flow, key = request.route.removeprefix("/service/data/").split("/")
        assert (flow, request.query["format"]) == ("EXR", "csvdata")
        rates = {"USD": ("1.25", "", "1.28"), "CAD": ("1.5", "", "1.6")}[key.split(".")[1]]
        return (
            "KEY,FREQ,CURRENCY,CURRENCY_DENOM,EXR_TYPE,EXR_SUFFIX,TIME_PERIOD,OBS_VALUE\n"
            + "".join(
                f"EXR.{key},{key.replace('.', ',')},2008-10-{29 + i},{x}\n"
                for i, x in enumerate(rates)
            )
        )

    server = vendor()
    server.answer = answer
    pairs = 'A = { pair = "EUR/USD" }\nB = { pair = "USD/CAD" }\nC = { pair = "CAD/EUR" }'
    own = fetcher(f'[sources.ecb]\nprovider = "ecb"\nurl = "{server.url}/"\n[instruments]\n{pairs}')
    assert own.fetch("2008-10-31T15:30").failed == {}
    assert own.stored("A") == {"2008-10-29": 1.25, "2008-10-31": 1.28}
    assert list(own.stored("B").values()) == [1.2, 1.25]
    assert list(own.stored("C").values()) == [0.66666667, 0.625]


def test_the_treasury_is_asked_year_by_year_and_for_all_or_nothing(vendor, fetcher):
    years = {
        "2007": 'Date,"3 Mo","10 Yr"\n01/03/2007,5.05,4.67\n01/02/2007,5.07,4.68\n',
        "2008": (500, {}, ""),
        "2009": "",
    }
    server = vendor()
    server.answer = lambda request: years[request.query["field_tdr_date_value"]]
    own = fetcher(
        f'[sources.treasury]\nprovider = "treasury"\nurl = "{server.url}"\nsince = 2007-01-01\n'
        '[curves.USD]\nquotes = "par"\ntenors = { "3M" = "3 Mo", "10Y" = "10 Yr" }'
    )
    assert sorted(own.fetch("2009-01-02T12:00").failed) == ["10 Yr", "3 Mo"]
    assert own.stored("3 Mo") == {}
    years["2008"] = (
        'Date,"1.5 Month","3 Mo","10 Yr"\n12/31/2008,,0.00,2.25\n12/30/2008,,0.10,2.11\n'
    )
    assert own.fetch().failed == {}
    assert own.stored("3 Mo") == {
        "2007-01-02": 5.07,
        "2007-01-03": 5.05,
        "2008-12-30": 0.1,
        "2008-12-31": 0,
    }


@pytest.mark.parametrize("key", [None, "0123456789abcdef"])
def test_fred_is_read_with_a_key_or_without(vendor, fetcher, monkeypatch, key):
    values = {"2008-10-29": "69.96", "2008-10-30": ".", "2008-10-31": "59.89"}
    known = {"realtime_start": "2008-11-01", "realtime_end": "2008-11-01"}
    rows = [known | {"date": date, "value": value} for date, value in values.items()]
    replies = {
        ("/graph/fredgraph.csv", None): "observation_date,VIXCLS\n"
        + "".join(f"{date},{value.strip('.')}\n" for date, value in values.items()),
        ("/fred/series/observations", key): json.dumps(known | {"observations": rows}),
    }
    server = vendor()
    server.answer = lambda request: replies[request.route, request.query.get("api_key")]
    monkeypatch.setenv("TAILWATCH_SOURCE_FRED_KEY", key or "")
    own = fetcher(f'[sources.fred]\nprovider = "fred"\nurl = "{server.url}"\nsymbols = ["VIX"]')
    own.fetch()
    assert "VIXCLS" in server.requests[0].query.values()
    assert own.stored("VIX") == {"2008-10-29": 69.96, "2008-10-31": 59.89}
