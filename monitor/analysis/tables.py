"""Answers as titled tables of text, for the terminal and the dashboard alike."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from models.analysis.answers import (
    CurrencyRisk,
    Explanation,
    Frontier,
    Measures,
    Period,
    PositionRisk,
    Positions,
    Shock,
    Stress,
    Trial,
)
from monitor.analysis import limit_tables
from monitor.formatting import basis_points, listed, money, percent, share


@dataclass(frozen=True)
class Sheet:
    """A titled table of text, with a note to go below it, and warnings about its figures."""

    title: str
    headers: list[str]
    rows: list[list[str]]
    note: str = ""
    warnings: Sequence[str] = ()


def sheets(answer: object) -> list[Sheet]:
    """The tables that show an answer. Its notes are the first one's warnings."""
    if isinstance(answer, Positions):
        return [_noted(positions_sheet(answer), answer.notes)]
    if isinstance(answer, list):
        found, notes = list(_explained(answer)), answer[-1].notes
    elif isinstance(answer, Trial):
        found, notes = list(_tried(answer)), answer.notes
    elif isinstance(answer, Stress):
        found, notes = list(_stressed(answer)), answer.notes
    else:
        assert isinstance(answer, Frontier)
        found, notes = list(_optimised(answer)), answer.notes
    return [*(_noted(first, notes) for first in found[:1]), *found[1:]]


def positions_sheet(book: Positions, most: int | None = None) -> Sheet:
    """Every position, or the ``most`` with the largest value. A future counts by its notional."""
    held = book.positions
    sizes = {symbol: abs(each.value or each.delta * each.price) for symbol, each in held.items()}
    shown = sorted(held, key=lambda symbol: -sizes[symbol])[:most]
    rows = [
        [
            symbol,
            _quantity(each.units),
            _quantity(each.price),
            money(each.value),
            *(_quantity(x) if x else "" for x in (each.delta, each.gamma)),
            *(money(x) if x else "" for x in (each.vega, each.theta, each.dv01)),
        ]
        for symbol, each in ((symbol, held[symbol]) for symbol in sorted(shown))
    ]
    if book.cash:
        rows.append(["cash", "", "", money(book.cash), *[""] * 5])
    sums = (sum(getattr(x, key) for x in held.values()) for key in ("vega", "theta", "dv01"))
    rows.append(
        ["total", "", "", money(book.value), "", "", *(money(x) if x else "" for x in sums)]
    )
    note = (
        "Delta and gamma are in units of the underlying. Vega is for a point of volatility, theta "
        "for a calendar day, and DV01 for a fall of one basis point."
    )
    if len(shown) < len(held):
        note = f"The {len(shown)} largest of {len(held):,}; the total is of all. {note}"
    if book.expired:
        note += (
            f" Expired, and left out: {listed([f'{s} on {d}' for s, d in book.expired.items()])}."
        )
    headers = ["position", "units", "price", "value", "delta", "gamma", "vega", "theta", "DV01"]
    title = f"Positions as of {book.as_of}" + (f", in {book.currency}" if book.currency else "")
    return Sheet(title, headers, rows, note)


def _quantity(number: float, sign: str = "") -> str:
    return f"{number:{sign}z,{'.0f' if abs(number) >= 1e5 else '.6g'}}"


def _noted(sheet: Sheet, notes: list[str]) -> Sheet:
    return dataclasses.replace(sheet, warnings=[*notes, *sheet.warnings])


def _when(answer: Explanation | Trial | Frontier) -> str:
    days = "the next day" if answer.horizon == 1 else f"{answer.horizon} days"
    return f"for {days}, as of {answer.as_of}"


def _var_and_es(
    part: Measures | PositionRisk | CurrencyRisk, whole: float, signed: bool = False
) -> list[str]:
    return [money(amount, signed=signed, beside=whole) for amount in (part.var, part.es)]


def _explained(levels: list[Explanation]) -> Iterator[Sheet]:
    """The risk at every level, then the highest level in detail."""
    top, level = levels[-1], percent(levels[-1].level)
    rows = [
        [percent(e.level), money(e.var), money(e.es), *_var_and_es(e.diversification, e.var)]
        for e in levels
    ]
    headers = ["level", "VaR", "ES", "diversified away, VaR", "ES"]
    yield Sheet(f"Risk {_when(top)}", headers, rows)
    rows = [
        [
            name,
            money(part.var, beside=top.var),
            share(part.var, top.var, 0),
            money(part.es, beside=top.var),
            *_var_and_es(part.alone, top.var),
        ]
        for name, part in top.contributions.items()
    ]
    headers = [top.by, "VaR", "share", "ES", "alone, VaR", "ES"]
    note = "Contributions add up to the portfolio's figure. A negative one is a hedge."
    yield Sheet(f"Contributions at {level}", headers, rows, note)
    if len(top.currencies) > 1:
        rows = [
            [name, *_var_and_es(part, top.var), *_var_and_es(part.exchange_rate, top.var)]
            for name, part in top.currencies.items()
        ]
        yield Sheet(
            f"By currency at {level}", ["held in", "VaR", "ES", "from the rate, VaR", "ES"], rows
        )
    if change := top.change:
        causes = "positions_and_prices", "volatility", "dependence", "calibration"
        rows = [[str(change.since), *_var_and_es(change.before, top.var)]]
        rows += (
            [c.replace("_", " "), *_var_and_es(getattr(change, c), top.var, True)] for c in causes
        )
        rows.append([str(top.as_of), money(top.var), money(top.es)])
        yield Sheet(f"The change at {level}", ["", "VaR", "ES"], rows)


def _before_and_after(old: float, new: float) -> list[str]:
    return [money(old), money(new), share(new - old, old, 1, True)]


def _tried(trial: Trial) -> Iterator[Sheet]:
    rows = [
        [
            percent(risk.level),
            *_before_and_after(risk.before.var, risk.after.var),
            *_before_and_after(risk.before.es, risk.after.es),
        ]
        for risk in trial.risks
    ]
    headers = ["level", "VaR before", "after", "change", "ES before", "after", "change"]
    yield Sheet(f"Risk {_when(trial)}", headers, rows)
    rows = [
        [s, _quantity(t.units, "+"), money(t.amount, signed=True)] for s, t in trial.trades.items()
    ]
    yield Sheet("The trades", ["", "units", "amount"], rows)
    if uses := trial.limits:
        note = limit_tables.described_fit(trial.fit, uses) if trial.fit else ""
        rows, remarks = limit_tables.trial_rows(uses), limit_tables.remark_lines(uses)
        yield Sheet("Limits afterwards", limit_tables.TRIAL_HEADERS, rows, note, remarks)
    top = trial.risks[-1]
    rows = [[name, *_var_and_es(part, top.after.var)] for name, part in trial.contributions.items()]
    title = f"Contributions afterwards, at {percent(top.level)}"
    yield Sheet(title, ["position", "VaR", "ES"], rows)


def _stressed(stress: Stress) -> Iterator[Sheet]:
    def total(pnl: float) -> str:
        part = share(pnl, stress.value, 1, True)
        return money(pnl, signed=True) + (f" ({part})" if part else "")

    if worst := stress.stressed:
        title = f"Stressed risk of the book of {stress.as_of}: {worst.start} to {worst.end}"
        rows = [[percent(worst.level), money(worst.var), money(worst.es)]]
        note = f"For one day, on the worst such period since {worst.searched_from}."
        proxied = [
            f"{listed(worst.proxied)} had no prices then, and moved with the rest or a proxy"
        ]
        yield Sheet(title, ["level", "VaR", "ES"], rows, note, proxied * bool(worst.proxied))
    if replay := stress.replay:
        whole = replay.whole
        title = f"{whole.start} to {whole.end} on the book of {stress.as_of}: {total(whole.pnl)}"
        note = f"At its lowest, on {replay.trough_date}: {total(replay.trough_pnl)}."
        yield Sheet(title, ["position", "P&L"], _amounts(whole.positions), note)
    if shock := stress.shock:
        note = (
            f"Nine times in ten between {total(shock.low)} and {total(shock.high)}. "
            f"If nothing else moved: {total(shock.direct_pnl)}."
        ) + "".join(f" Note: {text}." for text in shock.notes)
        title = f"The shock on the book of {stress.as_of}: {total(shock.pnl)}"
        yield Sheet(title, ["position", "P&L"], _amounts(shock.positions), note)
        rows = [
            [symbol, _move(shock, symbol, move)]
            for symbol, move in sorted(shock.moves.items(), key=lambda each: each[1])
        ]
        yield Sheet("Expected moves", ["instrument", "move"], rows)
    if stress.worst_days:
        rows = [[str(day.end), total(day.pnl), _leader(day)] for day in stress.worst_days]
        title = f"The worst days from {stress.searched_from}, on the book of {stress.as_of}"
        yield Sheet(title, ["day", "P&L", "led by"], rows)


def _move(shock: Shock, symbol: str, move: float) -> str:
    if symbol in shock.rates:
        return basis_points(move, signed=True)
    return money(move, signed=True) if symbol in shock.differenced else f"{move:+z.2%}"


def _amounts(positions: Mapping[str, float]) -> list[list[str]]:
    return [[name, money(pnl, signed=True)] for name, pnl in positions.items()]


def _leader(day: Period) -> str:
    return " ".join(*_amounts(day.positions)[:1]) if day.positions else ""


def _optimised(found: Frontier) -> Iterator[Sheet]:
    proposals = {"least ES": found.minimum_es, "best mean to ES": found.best_ratio}
    books = {"today": found.today, **{name: each for name, each in proposals.items() if each}}
    rows = [[name, money(b.mean, signed=True), money(b.es)] for name, b in books.items()]
    note = (
        f"Weights are shares of {money(found.budget)}, without cash, and ES is before calibration. "
        "The means are the model's, and far less certain than its ES."
    ) + " No allowed mix has a positive mean." * (found.best_ratio is None)
    yield Sheet(
        f"Allocations {_when(found)}", ["", "mean", f"{percent(found.level)} ES"], rows, note
    )
    headers = ["position", "today"]
    rows = [[symbol, f"{weight:z.1%}"] for symbol, weight in found.today.weights.items()]
    for name, proposal in proposals.items():
        if proposal:
            headers += name, "trade, units", "amount"
            for row in rows:
                trade = proposal.trades[row[0]]
                row.append(f"{proposal.weights[row[0]]:z.1%}")
                row += _quantity(trade.units, "+"), money(trade.amount, signed=True)
    yield Sheet("Weights, and the trades to get there", headers, rows)
    rows = [
        [
            money(own.mean, signed=True),
            money(own.es),
            *map(money, (normal.mean, normal.es, normal.model_es)),
        ]
        for own, normal in zip(found.frontier, found.normal_frontier, strict=True)
    ]
    headers = ["mean", "ES", "normal dependence: mean", "its ES", "the model's ES"]
    yield Sheet("The frontier", headers, rows)
