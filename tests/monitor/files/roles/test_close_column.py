import numpy as np
import pandas as pd
import pytest

from monitor.errors import InputError

VOLUMES = 52_000, 9_100, 130_000, 41_000, 7_700, 66_000


def table(names, row):
    """Six days, in which ``{v}`` is a volume and ``{p}`` a price that starts at 10.5."""
    days = (row.format(v=v, p=10.5 + i / 4) for i, v in enumerate(VOLUMES))
    return f"Date,{names}", *(f"2023-06-{13 + i},{day}" for i, day in enumerate(days))


@pytest.mark.parametrize(
    "names",
    [
        "Growth,Value,Momentum,Quality",
        "Value,Growth",
        "Large,Mid,Small,Value",
        "JPM,LOW,OPEN,C",
        "LOW,OPEN,C",
        "KO,NAV,OPEN",
        "Large Value,Mid Value,Large Growth,Low Vol",
        "Value,Growth,Low,Size",
        "Gold,Oil,Rate",
        "LOW.N,NAV.L,KO",
    ],
)
def test_names_that_are_also_fields_stay_instruments(firsts, names):
    wanted = {name: 20.5 + i for i, name in enumerate(names.split(","))}
    lines = table(names, ",".join(map(str, wanted.values())))
    assert firsts(*lines) == wanted
    for name, close in wanted.items():
        assert firsts(*lines, symbol=name) == {name: close}


@pytest.mark.parametrize(
    ("names", "row"),
    [
        ("NAV,Shares Outstanding,Total Net Assets", "{p},1000,10500"),
        ("Units,Net Asset Value", "1000,{p}"),
        ("NAV,Kapital", "{p},7500000000.25"),
        ("Aktive,PriceUSD", "{v},{p}"),
        ("Nominal,Rate", "100,{p}"),
        ("Year,Month,Value,Return", "2023,6,{p},-0.1"),
        ("BID,ASK,MID,SPRD", "10.4,10.6,{p},0.2"),
        ("Value,Return,Benchmark", "{p},-0.1,20.5"),
        ("PRC,VOL,RET", "{p},{v},-0.1"),
        ("Open,High,Low,Price,Value", "11,12,10,{p},{v}"),
        ("Schluss*,Adj. Schluss**", "11,{p}"),
        ("Clôture,Cours de clôture ajusté", "11,{p}"),
        ("High,Low,Close,AdjustmentFactor,AdjustmentClose", "22,20,21,0.5,{p}"),
        ("Close,Close (split adjusted)", "11,{p}"),
        ("NAV,NAV (distributions reinvested)", "11,{p}"),
        ("NAV,NAV with dividends reinvested", "11,{p}"),
        ("基準価額(円),分配金再投資基準価額(円)", "11,{p}"),
        ("NAV,Reinvestment Price", "{p},11"),
        ("LEGALCLOSEPRICE,CLOSE", "{p}01,{p}"),
        ("Close,Price adjustment", "{p},0.5"),
        ("Close,Unadjusted Close", "{p},{p}1"),
    ],
)
def test_the_close_is_found_among_other_fields(firsts, names, row):
    assert firsts(*table(names, row)) == {"X": 10.5}


@pytest.mark.parametrize(
    ("names", "row"),
    [
        ("Hinta,Vaihto", "{p},{v}"),
        ("Hinta,Varat", "{p},7500000000.25"),
        ("Loppu,Open,High,Low,Value", "{p},11,12,10,{v}"),
        ("Close korrigeeritud,Close", "{p},{p}e1"),
        ("SPY,IEF,Price", "{p},20.5,30.5"),
    ],
)
def test_a_close_in_doubt_needs_its_column_named(firsts, names, row):
    with pytest.raises(InputError, match="--column"):
        firsts(*table(names, row))
    assert [*firsts(*table(names, row), column="2").values()] == [10.5]


def test_a_close_far_outside_the_days_range_is_noted(reading):
    assert "outside" in reading(*table("High,Low,Close", "22,20,{p}")).notes[1]


def test_a_symbol_that_names_a_column_gets_that_columns_closes(firsts):
    assert firsts(*table("Price,SPY", "20.5,{p}"), symbol="SPY") == {"SPY": 10.5}
    assert firsts(*table("HIGH,LOW,CLOSE", "12,10,{p}"), symbol="LOW") == {"LOW": 10.5}


def test_a_bare_ticker_beside_named_prices_is_kept(firsts):
    found = firsts(*table("Gold Price,SPY,Oil Price", "1.5,{p},2.5"))
    assert found == {"Gold": 1.5, "SPY": 10.5, "Oil": 2.5}


def days_of(**columns):
    frame = pd.DataFrame(columns, pd.bdate_range("2024-01-01", periods=40))
    return frame.round(2).to_csv().splitlines()


def test_a_column_within_a_days_range_is_the_close_in_any_language(firsts):
    rng = np.random.default_rng(0)
    close, (up, down) = 100 + rng.normal(size=40).cumsum(), rng.uniform(size=(2, 40))
    lines = days_of(Hæsta=close + up, Lægsta=close - down, Lokagengi=close, Magn=1)
    assert firsts(*lines) == {"X": round(close[0], 2)}


@pytest.mark.parametrize("seed", range(5))
def test_share_classes_and_yields_that_keep_their_order_stay_instruments(firsts, seed):
    level, slope = np.random.default_rng(seed).normal(size=(2, 40)).cumsum(axis=1)
    nav, rate, spread = 10 + level / 20, 5 + level / 20, 0.15 + slope / 100
    assert len(firsts(*days_of(Retail=nav, Advisor=nav * 1.002, Founder=nav * 1.005))) == 3
    assert len(firsts(*days_of(Short=rate - spread, Medium=rate, Long=rate + spread))) == 3
