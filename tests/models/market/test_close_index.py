"""Matching closes by symbol and date, against a search row by row."""

import datetime

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from models.market.close_index import NONE, CloseIndex
from models.market.prices import Closes

DATES = st.dates(datetime.date(1969, 12, 30), datetime.date(1970, 1, 2))
KEYS = st.lists(st.tuples(st.sampled_from("ABC"), DATES), max_size=12)


def closes_of(keys):
    return Closes.of((*key, 1.0, False) for key in keys)


def last_row(key, keys):
    return max((row for row, each in enumerate(keys) if each == key), default=NONE)


@given(KEYS, KEYS)
def test_the_last_close_of_the_same_symbol_and_date_is_found(keys, others):
    index = CloseIndex.of(closes_of(keys))
    assert index.previous().tolist() == [last_row(key, keys[:row]) for row, key in enumerate(keys)]
    others = [key for key in others if key[0] in index.names]
    codes = np.array([index.names.index(symbol) for symbol, _ in others], int)
    found = index.last_among(codes, closes_of(others).dates)
    assert found.tolist() == [last_row(key, others) for key in keys]
