import pandas as pd
import pytest

from monitor.errors import InputError


@pytest.fixture
def dates(reading):
    """What each cell is read as, in the order given."""

    def read(cells):
        closes = reading("Date,Close", *(f"{cell},{i}" for i, cell in enumerate(cells))).closes
        return [str(date) for date in closes.dates[closes.values.argsort()]]

    return read


def iso(days):
    return list(days.strftime("%Y-%m-%d"))


@pytest.mark.parametrize("text", ["%d/%m/%Y", "%m/%d/%Y"])
@pytest.mark.parametrize("cell", ["%Y-%d-%m", "%Y-%m-%d"], ids=["swapped", "sound"])
@pytest.mark.parametrize("step", [1, -1])
def test_the_order_of_rows_tells_whether_a_spreadsheet_swapped_dates(dates, text, cell, step):
    days = pd.bdate_range("2023-05-22", periods=30)[::step]
    assert dates([day.strftime(text if day.day > 12 else cell) for day in days]) == iso(days)


def test_a_swap_that_the_order_does_not_settle_is_refused(dates):
    with pytest.raises(InputError, match=r"line 2: .* could be 2023-06-01"):
        dates(["2023-01-06", "13/06/2023"])


@pytest.mark.parametrize("start", ["2023-01-09", "2023-03-20"])
def test_new_zealands_midnights_keep_their_dates(dates, start):
    days = pd.bdate_range(start, periods=20, tz="Pacific/Auckland")
    assert dates(days.tz_convert("UTC").strftime("%Y-%m-%dT%H:%MZ")) == iso(days)


@pytest.mark.parametrize(("start", "doubt"), [("2023-01-08", False), ("2023-06-04", True)])
def test_a_market_that_closes_at_noon_on_sundays_keeps_its_dates(reading, start, doubt):
    days = iso(pd.bdate_range(start, periods=10, freq="C", weekmask="Sun Mon Tue Wed Thu"))
    read = reading("Date,Close", *(f"{day}T12:00Z,1" for day in days))
    assert list(map(str, read.closes.dates)) == days
    assert any("New Zealand" in note for note in read.notes) == doubt


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        ("31/12/00 31/12/01 31/12/02", "2000-12-31"),
        ("12/31/05 12/31/06 12/31/07", "2005-12-31"),
        ("01/01/05 01/01/06 01/01/07", "2005-01-01"),
        ("23/06/05 23/06/06 23/06/07", "2023-06-05"),
    ],
)
def test_yearly_dates_are_not_days_of_one_month(dates, cells, first):
    assert dates(cells.split())[0] == first


@pytest.mark.parametrize("spelling", ["%y%m%d", "%d%m%y", "%m%d%y"])
@pytest.mark.parametrize("step", [1, -1])
def test_the_order_of_rows_settles_six_digits(dates, spelling, step):
    days = pd.bdate_range("2024-01-08", periods=12)[::step]
    assert dates(days.strftime(spelling)) == iso(days)


@pytest.mark.parametrize("cells", [["240108"], ["201001", "201002", "201003"]])
def test_six_digits_that_the_order_does_not_settle_are_refused(dates, cells):
    with pytest.raises(InputError, match="in full"):
        dates(cells)
