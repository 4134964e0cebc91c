from pathlib import Path

import pytest

from monitor.errors import InputError
from monitor.files import ReadOptions
from monitor.files.prices import read_prices


def test_quotes_in_32nds_are_not_taken_for_thousands(firsts):
    lines = "Date,Close", "2023-06-05,98'165", "2023-06-06,", "2023-06-07,99'002"
    with pytest.raises(InputError, match=r"line 2: .* 32nds .* --decimal"):
        firsts(*lines)
    assert firsts(*lines, decimal=".") == firsts(*lines, "2023-06-08,98'800") == {"X": 98165}


def test_a_directory_is_refused_by_name():
    with pytest.raises(InputError, match=r"^\.: it is a directory"):
        read_prices(Path(), ReadOptions())


def test_dates_beyond_the_last_name_of_the_header_are_refused_with_the_line(reading):
    with pytest.raises(InputError, match=r"line 2: it has more fields than the header's 2"):
        reading("A,B", "1.5,2.5,x,2023-06-05", "1.6,2.6,x,2023-06-06")
