"""A trial trade against limits: which it would breach, and the sizes of it that fit them all."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence

from models.analysis.answers import Fit, LimitUse, Trade, Trial, TrialLimit
from models.analysis.limits import Limited, check_limits
from models.analysis.snapshot import Prices, Snapshot
from models.errors import FitError, SpecError
from models.forecasting.forecaster import ClosedDay

_LARGEST_MULTIPLE = 4.0**12
_TOLERANCE = 1e-4
_UNKNOWN_USE = 1e6  # a size at which a limit can't be computed doesn't fit


def against_limits(
    trial: Trial, traded: Snapshot, portfolios: Sequence[Limited], prices: Prices
) -> Trial:
    """The trial, with its effect on the limits of the ``traded`` portfolio and those above it."""
    units = {symbol: trade.units for symbol, trade in trial.trades.items()}
    checks = [_checker(each, traded, units, prices) for each in portfolios]

    @functools.cache
    def uses_at(multiple: float) -> list[LimitUse]:
        return [use for check in checks for use in check(multiple)]

    limits = [
        TrialLimit(**vars(new), use_before=old.use, state_before=old.state)
        for old, new in zip(uses_at(0.0), uses_at(1.0), strict=True)
    ]
    known = [i for i, use in enumerate(limits) if use.state != "unknown"]
    if not known:
        return dataclasses.replace(trial, limits=limits)

    def fullest(multiple: float) -> LimitUse:
        return max((uses_at(multiple)[i] for i in known), key=_on_an_ordinary_day)

    smallest, largest = sizes_that_fit(lambda multiple: _on_an_ordinary_day(fullest(multiple)))
    fit = Fit(smallest, largest, None, {})
    if largest is not None:
        bound = fullest(largest)
        trades = {s: Trade(t.units * largest, t.amount * largest) for s, t in trial.trades.items()}
        fit = Fit(smallest, largest, f"{bound.portfolio}: {bound.limit}", trades)
    return dataclasses.replace(trial, limits=limits, fit=fit)


def sizes_that_fit(use_at: Callable[[float], float]) -> tuple[float | None, float | None]:
    """The least and the greatest multiple of a trade, from 0 up, at which the use is at most 1.

    Both are None if there is none, and the second alone if there is no greatest. The use is taken
    to fall and then rise, as a hedge's does; either part may be absent. Each size given was tried.
    """
    from scipy import optimize

    tried: dict[float, float] = {}

    def excess(multiple: float) -> float:
        if multiple not in tried:
            tried[multiple] = use_at(multiple) - 1
        return tried[multiple]

    def fitting() -> list[float]:
        return [float(multiple) for multiple, over in tried.items() if over <= 0]

    before, last = 0.0, 1.0
    while (excess(last) < excess(before) or excess(last) <= 0) and last < _LARGEST_MULTIPLE:
        before, last = last, 4 * last
    excess(last)
    if not fitting() and excess(last * _TOLERANCE) < excess(0.0):
        optimize.minimize_scalar(
            excess, bounds=(0, last), method="bounded", options={"xatol": last * _TOLERANCE}
        )
    if not fitting():
        return None, None
    if below := [multiple for multiple in tried if multiple < min(fitting())]:
        optimize.brentq(excess, max(below), min(fitting()), rtol=_TOLERANCE)
    if above := [multiple for multiple in tried if multiple > max(fitting())]:
        optimize.brentq(excess, max(fitting()), min(above), rtol=_TOLERANCE)
    return min(fitting()), max(fitting()) if above else None


def _on_an_ordinary_day(use: LimitUse) -> float:
    return _UNKNOWN_USE if use.use is None else max(use.use, use.all_open_use or use.use)


def _checker(
    limited: Limited, traded: Snapshot, units: Mapping[str, float], prices: Prices
) -> Callable[[float], list[LimitUse]]:
    """The limits' use after a multiple of the trade. It is paid for, so the value stays."""
    own, relative = (_trader(x, traded, units, prices) for x in (limited.own, limited.relative))
    value = limited.own.day.holdings.value if isinstance(limited.own, Snapshot) else None

    def check(multiple: float) -> list[LimitUse]:
        if not multiple:
            return check_limits(limited, prices)
        after = dataclasses.replace(limited, own=own(multiple), relative=relative(multiple))
        return check_limits(after, prices, value)

    return check


def _trader(
    snapshot: Snapshot | str, traded: Snapshot, units: Mapping[str, float], prices: Prices
) -> Callable[[float], Snapshot | str]:
    """The snapshot after a multiple of the trade, or the reason why there is none."""
    if isinstance(snapshot, str):
        return lambda multiple: snapshot
    try:
        for symbol in units:
            if _currency(snapshot, symbol) != (_currency(traded, symbol) or _currency(snapshot)):
                raise SpecError(f"{symbol} needs its currency set under [instruments]")
        day = snapshot.widened(units, prices)
        state = snapshot.state_for(day)
    except (SpecError, FitError) as error:
        reason = str(error)
        return lambda multiple: reason

    has_new_factors = day.market.names != snapshot.day.market.names
    # Recipe 1 starts a fit from the last one, which must be that from before the trade.
    state = dataclasses.replace(state, portfolio_garch=snapshot.state.portfolio_garch)

    def after(multiple: float) -> Snapshot:
        held = dict(snapshot.day.holdings.held)
        held |= {symbol: held.get(symbol, 0.0) + multiple * n for symbol, n in units.items()}
        booked = snapshot.holding(held, day)
        fitted = state.with_holdings_of(booked, has_new_factors)
        return Snapshot(snapshot.plan, snapshot.timeline, ClosedDay(booked, fitted), None)

    return after


def _currency(snapshot: Snapshot, symbol: str | None = None) -> str | None:
    """What a symbol is priced in, as that portfolio takes it; without one, the portfolio's own."""
    portfolio = snapshot.timeline.portfolio
    references = portfolio.references(portfolio.book_on(snapshot.day.date))
    return (symbol and references.currency_of(symbol)) or portfolio.currency
