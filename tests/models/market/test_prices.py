from models.market.prices import Closes, PriceTable
from tests.models.markets import date


def test_the_later_of_two_closes_holds_however_they_are_batched():
    rows = [("B", date(1), 1.0, False), ("A", date(0), 2.0, False), ("B", date(1), 3.0, True)]
    for cut in range(4):
        table = PriceTable.of(Closes.of(rows[:cut])).with_closes(Closes.of(rows[cut:]))
        found = table.as_closes()
        columns = found.symbols, found.dates.tolist(), found.values, found.confirmed
        assert list(zip(*columns, strict=True)) == rows[1:]


def test_first_and_last_dates_are_each_symbols_own():
    rows = [("A", date(0), 1.0, False), ("A", date(2), 1.0, False), ("B", date(1), 1.0, False)]
    table = PriceTable.of(Closes.of(rows)).select(["B", "A", "UNKNOWN"])
    assert table.first_dates().tolist() == [date(1), date(0), None]
    assert table.last_dates().tolist() == [date(1), date(2), None]
