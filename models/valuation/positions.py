"""Each position's price, value and sensitivities at one close."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from models.valuation.holdings import Holdings


@dataclass(frozen=True)
class PositionValue:
    """``price`` is as quoted, in its own currency. The rest is the whole position's.

    ``delta`` and ``gamma`` are in units of the underlying. Money is in the portfolio's currency.
    """

    units: float
    price: float
    value: float
    delta: float
    gamma: float
    vega: float
    theta: float
    dv01: float


def position_values(holdings: Holdings) -> dict[str, PositionValue]:
    """By symbol, without cash."""
    table = np.zeros((holdings.units.size, len(dataclasses.fields(PositionValue))))
    for bucket in holdings.buckets:
        for rows, priced in bucket.kinds:
            units, each = holdings.units[rows], priced.sensitivities()
            in_money = (units * bucket.rate * x for x in (each.vega, each.theta, each.dv01))
            columns = priced.prices, holdings.values[rows], units * each.delta, units * each.gamma
            table[rows] = np.column_stack([units, *columns, *in_money])
    rows_by_name = zip(holdings.names, (table + 0.0).tolist(), strict=False)
    return {symbol: PositionValue(*row) for symbol, row in rows_by_name}
