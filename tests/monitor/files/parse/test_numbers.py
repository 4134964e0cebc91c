"""A column's numbers are those of its cells, read one by one."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from monitor.files.parse.numbers import is_missing, number, read_numbers

CELLS = st.one_of(
    st.from_regex(r"-?[0-9]{1,4}([.,][0-9]{3}){0,2}([.,][0-9]{1,4})?", fullmatch=True),
    st.text("0019.,-+e '_\n$", max_size=7),
    st.sampled_from(["", "NA", "nan", "inf", "1e999", "9" * 400, "n/a x\ny", "\u0663"]),
)


@given(st.lists(CELLS, max_size=8), st.sampled_from(".,"))
def test_a_column_is_read_as_its_cells_are(cells, mark):
    each = [number(cell, mark) for cell in cells]
    values, bad = read_numbers(cells, mark)
    np.testing.assert_array_equal(values, np.array(each, dtype=float))
    assert bad == [i for i, x in enumerate(each) if x is None and not is_missing(cells[i])]


def test_a_bad_cell_keeps_its_row_in_a_long_column():
    cells = [f"{i},5" for i in range(2500)]
    cells[999], cells[2001], cells[-1] = "", "x", "1.000,25"
    values, bad = read_numbers(cells, ",")
    assert bad == [2001]
    assert np.flatnonzero(values != np.arange(2500) + 0.5).tolist() == [999, 2001, 2499]
    assert values[-1] == 1000.25
