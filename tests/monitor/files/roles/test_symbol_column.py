import pytest

from monitor.errors import InputError


def successive(name, later):
    rows = "A,10.5", "A,10.6", f"B,{later}", f"B,{later + 0.1}"
    return f"Date,{name},Close", *(f"2023-06-{13 + i},{row}" for i, row in enumerate(rows))


def interleaved(names, a, b):
    rows = (f"2023-06-{day},{row}" for day in (13, 14) for row in (f"{a},1.5", f"{b},20.5"))
    return f"Date,{names},Value", *rows


@pytest.mark.parametrize(("name", "later"), [("Fund", 10.7), ("Tuote", 250)])
def test_instruments_that_share_no_dates_stay_apart(firsts, name, later):
    assert firsts(*successive(name, later)) == {"A": 10.5, "B": later}


def test_instruments_may_take_turns(firsts):
    rows = (f"2023-06-{13 + i},{row}" for i, row in enumerate(["A,1.5", "B,90", "A,1.51", "B,91"]))
    assert firsts("Date,Tuote,Close", *rows) == {"A": 1.5, "B": 90}


def test_a_label_that_changes_without_a_jump_is_noted(reading, firsts):
    lines = successive("Tila", 10.7)
    assert "column Tila are read as one instrument" in reading(*lines).notes[1]
    assert firsts(*lines, symbol="B") == {"B": 10.7}


def test_a_status_does_not_split_a_series(firsts):
    assert firsts(*successive("Status", 250)) == {"X": 10.5}


def test_a_symbol_joins_contracts_only_if_they_follow_on(firsts):
    assert firsts(*successive("Contract", 10.7), symbol="CL") == {"CL": 10.5}
    with pytest.raises(InputError, match="none of them"):
        firsts(*successive("Contract", 250), symbol="CL")


@pytest.mark.parametrize(
    ("names", "a", "b"),
    [
        ("D0", "EUR1", "JPY100"),
        ("Group,Series", "FX,1 EUR", "FX,1 USD"),
        ("Currency,Paper", "EUR,A", "USD,B"),
    ],
)
def test_the_column_that_tells_a_dates_rows_apart_holds_the_symbols(firsts, names, a, b):
    assert firsts(*interleaved(names, a, b)) == {a.split(",")[-1]: 1.5, b.split(",")[-1]: 20.5}


def test_days_that_all_repeat_are_not_called_bad_rows_to_skip(firsts):
    with pytest.raises(InputError, match=r"apart Symbol$"):
        firsts(*interleaved("Serie", 1, 2))
