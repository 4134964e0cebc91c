"""What if: the risk after trial trades, as the daemon would publish it if they were booked."""

from collections.abc import Mapping

from models.analysis.answers import Measures, Trade, Trial, TrialRisk
from models.analysis.notes import notes_on
from models.analysis.snapshot import Prices, Snapshot
from models.errors import SpecError
from models.forecasting.scenario_pnl import ScenarioPnl
from models.forecasting.timeline import Day
from models.instruments.contracts import Future, FxForward


def try_trades(
    snapshot: Snapshot,
    prices: Prices,
    levels: tuple[float, ...],
    horizon: int,
    units: Mapping[str, float],
    amounts: Mapping[str, float],
    weights: Mapping[str, float],
) -> Trial:
    """Buy ``units``, buy ``amounts`` of money, or trade to ``weights`` in today's value.

    Trades are paid for in the portfolio's own currency, which carries no risk. The amount or the
    weight of a future or a forward is of its notional amount.
    """
    symbols = [*units, *amounts, *weights]
    if not symbols or len(set(symbols)) < len(symbols):
        raise SpecError("give at least one trade, and each symbol once")
    day, held = snapshot.widened(symbols, prices), snapshot.day.holdings.held
    price, trades = _unit_amounts(snapshot, symbols, day), {}
    for symbol in symbols:
        if symbol not in units and not price[symbol]:
            raise SpecError(f"{symbol} is priced at zero, so give its trade in units")
        bought = units.get(symbol, amounts.get(symbol, 0.0) / (abs(price[symbol]) or 1.0))
        if symbol in weights:
            target = weights[symbol] * snapshot.day.holdings.value / abs(price[symbol])
            bought = target - held.get(symbol, 0.0)
        trades[symbol] = Trade(bought, bought * price[symbol])
        held[symbol] = held.get(symbol, 0.0) + bought

    day = snapshot.holding(held, day)
    after = ScenarioPnl.of(snapshot.state_for(day), day).over(horizon)
    old_risks = snapshot.latest.scenario_pnl.over(horizon).forecast(levels).risks
    new_risks = after.forecast(levels).risks
    risks = [
        TrialRisk(
            old.level,
            Measures(old.var, old.es),
            Measures(new.var, new.es),
            Measures(old.uncalibrated_var, old.uncalibrated_es),
            Measures(new.uncalibrated_var, new.uncalibrated_es),
        )
        for old, new in zip(old_risks, new_risks, strict=True)
    ]
    names, parts = day.holdings.names, after.contributions(new_risks[-1])
    ranked = sorted(zip(names, parts.tolist(), strict=True), key=lambda part: -part[1][0])
    sold = (
        note for note in snapshot.day.holdings.notes.items() if note[0] not in day.holdings.notes
    )
    notes, shares = notes_on(day.holdings, sold), day.holdings.approximations
    return Trial(
        day.date,
        horizon,
        trades,
        risks,
        {name: Measures(*x) for name, x in ranked},
        notes,
        approximations=shares,
    )


def _unit_amounts(snapshot: Snapshot, symbols: list[str], day: Day) -> dict[str, float]:
    """The value of one unit of each, or for a future or a forward its notional amount."""
    one_each = snapshot.holding(dict.fromkeys(symbols, 1.0), day).holdings
    portfolio, amounts = snapshot.timeline.portfolio, one_each.values.copy()
    terms = portfolio.references(portfolio.book_on(day.date)).instrument
    for bucket in one_each.buckets:
        for rows, priced in bucket.kinds:
            if isinstance(terms(one_each.names[rows[0]]), Future | FxForward):
                amounts[rows] = priced.sizes() * bucket.rate
    return dict(zip(one_each.names, amounts.tolist(), strict=True))
