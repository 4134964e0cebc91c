import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.market.factors import RiskFactor
from models.market.history import MarketHistory
from models.market.prices import Action
from models.market.screening import screen
from tests.models.markets import date, table_of

CALM = [101, 100] * 20


def screened(closes, differenced=(), **table):
    return screen(table_of({"A": CALM + closes}, **table), differenced)


def verdicts(screening):
    return [(flag.date, flag.kind) for flag in screening.flags()]


def moves(screening):
    return pytest.approx(
        MarketHistory.of(screening.accepted, [RiskFactor("A")]).moves[len(CALM) :, 0].tolist()
    )


@pytest.mark.parametrize("tick", [2000, 5, 0, -3])
def test_a_wild_close_is_held_and_the_last_is_carried(tick):
    screening = screened([tick, 102])
    assert verdicts(screening) == [(date(40), "held")]
    assert moves(screening) == [0, 0.02]


def test_a_confirmed_close_counts():
    screening = screened([4], confirmed=[(40, 0)])
    assert verdicts(screening) == []
    assert moves(screening) == [-0.96]


def test_a_split_explains_a_wild_close():
    screening = screened([4.04], actions=[Action("A", date(40), "split", 25)])
    assert verdicts(screening) == []
    assert moves(screening) == [0.01]


def test_a_lasting_new_level_is_spliced_without_its_jump():
    screening = screened([1, 1.01, 1, 1.01, 1, 1.02, 1.02 * 0.99])
    assert [kind for _, kind in verdicts(screening)] == ["held"] * 5 + ["spliced"]
    assert moves(screening) == [0, 0, 0, 0, 0, 0.02, -0.01]


@pytest.mark.parametrize(("close", "hinted"), [(50, True), (85, False), (5.6, False)])
def test_a_crash_counts_at_once_and_is_flagged(close, hinted):
    screening = screened([close])
    (flag,) = screening.flags()
    assert flag.kind == "suspect"
    assert ("looks like a split of 2" in flag.detail) == hinted
    assert moves(screening) == [close / 100 - 1]


def test_a_difference_instrument_is_never_held():
    screening = screened([-37], differenced={"A"})
    assert verdicts(screening) == [(date(40), "suspect")]
    assert screening.accepted.closes[-1, 0] == -37


def test_the_fifth_equal_close_is_stale_unless_that_is_usual():
    assert verdicts(screened([100] * 7)) == [(date(43), "stale")]
    assert verdicts(screen(table_of({"A": np.repeat(CALM, 6)}), ())) == []


@given(st.lists(st.sampled_from([np.nan, 0, 1, 50, 100, 1e4]), min_size=1), st.integers(0, 10))
def test_later_closes_change_no_earlier_verdict(closes, cut):
    whole = [verdict for verdict in verdicts(screened(closes)) if verdict[0] < date(40 + cut)]
    assert verdicts(screened(closes[:cut])) == whole
