"""Proxies: the history that one price lends to another, up to the other's first close.

    lent log return = beta x the proxy's + own x scale x a fixed draw

``scale`` is the proxy's volatility on that day, so that own risk grows in a crisis too. ``beta``
and ``own`` are estimated from the closes that both had before the day of the forecast. They begin
at 1 and ``PRIOR_OWN_RISK``.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.market.factors import RiskFactor
from models.market.history import MarketHistory
from models.market.own_risk import own_draws
from models.market.quotes import Quotes
from models.numerics.arrays import Dates, Floats, Integers

PRIOR_OWN_RISK = 1.5  # as a multiple of the proxy's volatility
_OWN_RISK_DAYS = 5  # how many days of overlap each prior is worth
_BETA_DAYS = 15
_DECAYS = (0.97, 0.999)  # of the recent and the long-run variance, which count alike
_LEAST_SCALE = 5e-4  # or a pegged proxy would leave no own risk


@dataclass(frozen=True)
class _Loan:
    """What a proxy has for one factor, by the market's rows."""

    last_row: int  # that of the factor's first close, whose move is still lent
    closes: Floats  # the proxy's, carried
    returns: Floats  # the proxy's; NaN without a new close
    own_moves: Floats  # scale x draw
    overlap_rows: Integers  # on which both have a return
    overlap: Floats  # (2, those rows): the proxy's and the factor's returns, over ``scale``

    def estimates(self, row: int) -> tuple[float, float]:
        """``beta`` and ``own``, from the days before that row."""
        x, y = self.overlap[:, : np.searchsorted(self.overlap_rows, row)]
        beta = float((x @ y + _BETA_DAYS) / (x @ x + _BETA_DAYS))
        squares = np.sum((y - beta * x) ** 2) + _OWN_RISK_DAYS * PRIOR_OWN_RISK**2
        return beta, float(np.sqrt(squares / (x.size + _OWN_RISK_DAYS)))

    def moves(self, returns: Floats) -> Floats:
        """The moves for returns from the second row on. A shut proxy's is zero."""
        return np.where(
            np.isnan(self.closes[: returns.size]), np.nan, np.expm1(np.nan_to_num(returns))
        )


class ProxiedMarket:
    """A market whose factors may have proxies.

    ``observed`` is what P&L is scored on. A factor has its proxy's plain moves there until it has
    its own, with no draw in them and no jump at its first close.
    """

    def __init__(self, market: MarketHistory) -> None:
        self._loans = {
            column: _loan(market, column, factor.proxy)
            for column, factor in enumerate(market.factors)
            if factor.proxy and np.isnan(market.levels[0, column])
        }
        moves = market.moves.copy() if self._loans else market.moves
        for column, loan in self._loans.items():
            rows = slice(1, loan.last_row + 1)
            moves[rows, column] = loan.moves(loan.returns[rows])
        self.observed = dataclasses.replace(market, moves=moves)

    def known_at(self, row: int, prices: Mapping[str, float | None]) -> MarketHistory:
        """What a model sees at that row's close, with the lent history.

        A factor without a close yet has its level from ``prices``, or else its proxy's.
        """
        market = self.observed.through(row)
        if not self._loans:
            return market
        levels, returns, moves = market.levels, market.returns.copy(), market.moves.copy()
        lent = {column: min(loan.last_row, row) for column, loan in self._loans.items()}
        for column, loan in self._loans.items():
            (beta, own), rows = loan.estimates(row), slice(1, lent[column] + 1)
            returns[rows, column] = beta * loan.returns[rows] + own * loan.own_moves[rows]
            moves[rows, column] = loan.moves(returns[rows, column])
            if row < loan.last_row:
                levels = levels.copy() if levels is market.levels else levels
                price = prices.get(market.names[column])
                levels[:, column] = loan.closes[: row + 1] if price is None else price
        return dataclasses.replace(market, levels=levels, returns=returns, moves=moves, lent=lent)


def _loan(market: MarketHistory, column: int, proxy: str) -> _Loan:
    dates, quotes = market.dates, market.quotes
    own_dates, *series = quotes.kept(("proxy", proxy), lambda: _proxy_series(quotes, proxy))
    latest = np.searchsorted(own_dates, dates, "right")
    closes, index, variance = (np.append(np.nan, each)[latest] for each in series)
    spans = np.diff(variance, prepend=np.nan)
    returns = np.where(spans > 0, np.diff(index, prepend=np.nan), np.nan)
    own_moves = np.sqrt(spans) * own_draws(market.names[column], dates)

    priced = np.flatnonzero(~np.isnan(market.levels[:, column]))
    last_row = int(priced[0]) if priced.size else dates.size
    # Each own return is set against the proxy's over the same days, whichever market was shut.
    rows = np.flatnonzero(~np.isnan(market.returns[:, column]))
    before = np.append(last_row, rows)[:-1]
    shared = variance[rows] > variance[before]
    rows, before = rows[shared], before[shared]
    overlap = np.array([index[rows] - index[before], market.returns[rows, column]])
    overlap /= np.sqrt(variance[rows] - variance[before])
    return _Loan(last_row, closes, returns, own_moves, rows, overlap)


def _proxy_series(quotes: Quotes, proxy: str) -> tuple[Dates, Floats, Floats, Floats]:
    """On its own dates: its closes, and the running sums of its log returns and of scale^2."""
    from scipy import signal

    table = quotes.table.select([proxy])
    if not table.dates.size:
        return table.dates, np.empty(0), np.empty(0), np.empty(0)
    returns = np.nan_to_num(MarketHistory.of(table, [RiskFactor(proxy)]).returns[:, 0])
    sums = (signal.lfilter([1], [1, -d], [returns**2, np.ones(returns.size)]) for d in _DECAYS)
    variances = np.mean([squares / weights for squares, weights in sums], axis=0)
    variances = np.maximum(variances, _LEAST_SCALE**2)
    return table.dates, table.closes[:, 0], returns.cumsum(), variances.cumsum()
