import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.forecasting.timeline import Timeline
from models.instruments.share import Share
from models.portfolio.book import Book, Portfolio
from models.scenarios.moves import Moves
from models.valuation.revalue import revalue
from tests.models.markets import FIRST, table_of

LEVELS = {"A": 100.0, "B": 2500.0, "EURUSD": 1.25, "GBPUSD": 1.5, "OIL": -5.0}
INSTRUMENTS = {
    "B": Share.of("B", "GBp"),
    "OIL": Share.of("OIL", "USD", difference=True),
    "EURUSD": Share.of("EURUSD", pair=("EUR", "USD")),
    "GBPUSD": Share.of("GBPUSD", pair=("GBP", "USD")),
}
amounts = st.floats(1, 1000) | st.floats(-1000, -1)


def values_in_euros(units, cash, a, b, eurusd, gbpusd, oil):
    prices = [a, b / 100 * gbpusd / eurusd, oil / eurusd]
    return np.array([*np.multiply(units, prices), cash / eurusd])


@given(st.tuples(amounts, amounts, amounts), amounts, st.tuples(*[st.floats(-0.5, 0.5)] * 5))
def test_pnl_is_the_change_in_value_written_out_by_hand(units, cash, moves):
    book = Book(dict(zip(("A", "B", "OIL"), units, strict=True)), cash={"USD": cash, "EUR": 7})
    table = table_of({symbol: [level] * (FIRST + 1) for symbol, level in LEVELS.items()})
    holdings = Timeline(Portfolio(book, "EUR", INSTRUMENTS), table).day(0).holdings
    before = np.array(list(LEVELS.values()))
    after = np.append(before[:4] * (1 + np.array(moves[:4])), before[4] + moves[4])
    wanted = values_in_euros(units, cash, *after) - values_in_euros(units, cash, *before)
    scenario = Moves(np.array(moves)[:, None])
    assert holdings.names == ("A", "B", "OIL", "cash USD")
    assert revalue(holdings, scenario, by_position=True)[:, 0] == pytest.approx(wanted, abs=1e-8)
    assert revalue(holdings, scenario)[0] == pytest.approx(wanted.sum(), abs=1e-8)
