"""The charts of forecasts and their record."""

from collections.abc import Mapping, Sequence

import numpy as np

from models.analysis.answers import Frontier
from models.risk.distribution import PROBABILITIES
from monitor.formatting import money, percent
from monitor.pages.canvas import Axis, Chart, date_ticks
from monitor.status.history import History
from monitor.status.portfolio import RiskStatus


def history_chart(history: History) -> Chart | None:
    if not history.dates:
        return None
    pnl, var, es = (np.array(each) for each in (history.pnl, history.var, history.es))
    days, hits, level = np.arange(pnl.size), pnl < -var, percent(history.level)
    x, y = Axis(-1, pnl.size), Axis.around(pnl, -es, 0.0)
    text = f"Daily P&L against the {level} VaR: {hits.sum()} exceedances in {pnl.size} days"
    chart = Chart(text, x, y, date_ticks(x, history.dates), y.ticks(8), zooms=True)
    edges = np.repeat(days, 2) + np.tile([-0.5, 0.5], pnl.size)
    chart.band("es", edges, np.repeat(-var, 2), np.repeat(-es, 2), "from VaR to ES")
    chart.stems("pnl thin" if pnl.size > 400 else "pnl", days, pnl, "P&L")
    chart.line("s0", edges, np.repeat(-var, 2), f"{level} VaR")
    chart.dots("bad", days[hits], pnl[hits], "exceedance")
    for i, along in enumerate(x.percent(days)):
        lines = [f"P&L {money(pnl[i], signed=True)}", f"VaR {money(var[i])}", f"ES {money(es[i])}"]
        lines += ["Exceeded"] if hits[i] else []
        chart.hovers.append((along, str(history.dates[i]), lines))
    return chart


def models_chart(histories: Mapping[str, History]) -> Chart | None:
    """Each model's VaR over time. The first of ``histories`` is the leading model's."""
    leader = next(iter(histories.values()))
    if len(histories) < 2 or not leader.dates:
        return None
    place = {date: i for i, date in enumerate(leader.dates)}
    series = {
        name: {place[d]: var for d, var in zip(each.dates, each.var, strict=True) if d in place}
        for name, each in histories.items()
    }
    x, y = Axis(-1, len(place)), Axis.around(0.0, *(list(s.values()) for s in series.values()))
    chart = Chart("Each model's VaR", x, y, date_ticks(x, leader.dates), y.ticks(4), zooms=True)
    for number, (name, points) in enumerate(series.items()):
        chart.line(f"s{number % 5}", list(points), list(points.values()), name)
    for i, along in enumerate(x.percent(list(place.values()))):
        lines = [f"{name} {money(points[i])}" for name, points in series.items() if i in points]
        chart.hovers.append((along, str(leader.dates[i]), lines))
    return chart


def distribution_chart(quantiles: Sequence[float], risk: RiskStatus) -> Chart | None:
    """The density of the next day's P&L, from the slope of its stored quantiles."""
    pnl = np.array(quantiles)
    if not (width := pnl[-5] - pnl[4]) > 0:
        return None
    slope = (PROBABILITIES[6:] - PROBABILITIES[:-6]) / np.maximum(pnl[6:] - pnl[:-6], width / 100)
    x = Axis.around(pnl[6], pnl[-7], -1.15 * risk.es, margin=0.0)
    grid, y = np.linspace(x.low, x.high, 161), Axis(0, 1.08 * slope.max())
    density = np.interp(grid, pnl[3:-3], slope)
    tail = np.append(grid[grid < -risk.var], -risk.var)
    chart = Chart("The distribution of the next day's P&L", x, y, x.ticks(5), [], x_title="P&L")
    chart.band("es", grid, density, 0 * grid)
    chart.band("bad", tail, np.interp(tail, grid, density), 0 * tail)
    chart.line("s0", grid, density)
    level = percent(risk.level)
    chart.stems("s1", -risk.var, 0.7 * y.high, f"{level} VaR {money(risk.var)}")
    chart.stems("bad", -risk.es, 0.7 * y.high, f"ES {money(risk.es)}")
    for along, value in zip(x.percent(grid), grid, strict=True):
        chance = f"{np.interp(value, pnl, PROBABILITIES):.1%} chance of this or worse"
        chart.hovers.append((along, money(value, signed=True), [chance]))
    return chart


def frontier_chart(found: Frontier) -> Chart:
    every = [*found.frontier, *found.normal_frontier, found.today]
    x, y = Axis.around([b.es for b in every]), Axis.around([b.mean for b in every])
    title = f"{percent(found.level)} ES"
    chart = Chart("The mean-ES frontier", x, y, x.ticks(), y.ticks(), x_title=title)
    for style, label, curve in (
        ("s0", "the frontier", found.frontier),
        ("s4", "as normal dependence has it", found.normal_frontier),
    ):
        chart.line(style, [b.es for b in curve], [b.mean for b in curve], label)
    for style, label, book in (
        ("bad", "today", found.today),
        ("s2", "least ES", found.minimum_es),
        ("s1", "best mean to ES", found.best_ratio),
    ):
        if book:
            chart.dots(style, book.es, book.mean, label)
    for book in found.frontier:
        largest = sorted(book.weights.items(), key=lambda each: -abs(each[1]))[:5]
        lines = [f"{symbol} {weight:.0%}" for symbol, weight in largest if abs(weight) > 0.005]
        heading = f"ES {money(book.es)}, mean {money(book.mean, signed=True)}"
        chart.hovers.append((x.percent(book.es)[0], heading, lines))
    return chart
