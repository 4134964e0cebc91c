import pytest

from monitor.errors import InputError

ROWS = "2023-06-05,1.5,20", "2023-06-06,1.75,21"


@pytest.mark.parametrize(
    "heading",
    [
        ",A,B|,Last Price,Last Price|Dates,PX_LAST,PX_LAST",
        ",A,B|,Dernier prix,Dernier prix|,EUR,GBP|Dates,PX_LAST,PX_LAST",
        "Symbol,A,B|Name,Alpha,Beta|Currency,EUR,GBP|Date,Close,Close",
        ",A,B|,EUR,GBP",
        ",A,B|Date,USD,USD",
        "Name,A,B|Unit,points,yen",
        "Reihe,A,B|Einheit,Punkte,Yen|Stand,06.06.2023 15:58 Uhr,07.06.2023 09:00 Uhr",
        ",A,B|Yksikkö,piste,jeni|Luokka,osake,korko",
        "Series code,A,B|Start,1998/01/05,1999/01/05",
        "Report,Closes,Monthly|Tag,A,B",
    ],
)
def test_symbols_come_from_the_row_that_names_the_columns(firsts, heading):
    lines = *heading.split("|"), *ROWS
    assert firsts(*lines) == {"A": 1.5, "B": 20}
    assert firsts(*lines, symbol="B") == {"B": 20}


@pytest.mark.parametrize("heading", [",US dollar,Yen|,USD,JPY", "Currency,USD,JPY"])
def test_currencies_may_be_the_symbols(firsts, heading):
    assert firsts(*heading.split("|"), *ROWS) == {"USD": 1.5, "JPY": 20}


def test_tickers_under_the_fields_may_look_like_fields(firsts):
    assert firsts("Price,Close,Close", "Ticker,C,LOW", *ROWS) == {"C": 1.5, "LOW": 20}


@pytest.mark.parametrize("units", [",-,-", ",USD,USD"])
def test_units_under_the_fields_are_not_their_symbol(firsts, units):
    assert firsts("Date,Close,Open", units, *ROWS) == {"X": 1.5}


def test_a_date_is_never_a_symbol(firsts):
    assert firsts("Updated,2023-06-07", "2023-06-05,1.5", "2023-06-06,2") == {"X": 1.5}


def test_two_closes_of_one_symbol_are_refused_until_one_is_chosen(firsts):
    lines = "Ticker,A,A", "Date,Close,Close", *ROWS
    with pytest.raises(InputError, match="could each be the close; pass --column"):
        firsts(*lines)
    assert firsts(*lines, column="3") == {"A": 20}

    lines = "Ticker,B,A,A", "Date,Close,Close,Close", "2023-06-05,1,2,3"
    with pytest.raises(InputError, match="could each be the close of A; pass --column"):
        firsts(*lines)
    assert firsts(*lines, column="4") == {"A": 3}
