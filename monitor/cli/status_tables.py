"""What `status` prints."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.text import Text

from monitor.analysis.limit_tables import remarks
from monitor.cli.backtest_tables import p_value_of, show_actual, verdict_of, zone_of
from monitor.cli.terminal import console, table
from monitor.config.portfolios import VAR_LIMIT
from monitor.formatting import listed, money, percent
from monitor.status.portfolio import PortfolioStatus

_HEADERS = "model", "level", "VaR", "ES", "last day", "exceedances", "zone", "p, too many"
_STATE_STYLES = {"ok": "green", "waiting": "yellow", "catching_up": "yellow"}


def show_statuses(statuses: Sequence[PortfolioStatus]) -> None:
    out = console()
    for status in statuses:
        state = status.state if status.state == "ok" else status.state.replace("_", " ").upper()
        style = _STATE_STYLES.get(status.state, "bold white on red")
        out.print(
            Text.assemble((status.name, "bold"), "  ", (state, style), "  ", _headline(status))
        )
        for line in (*status.problems, *_pending_lines(status), *_feed_lines(status)):
            out.print(f"  {line}", style="yellow")
        if rows := list(_risk_rows(status)):
            out.print(table(_HEADERS, rows))
        for line in _analytics_lines(status):
            out.print(line)
        for model in status.models:
            if model.verdict:
                out.print(Text.assemble(f"{model.name}: ", verdict_of(model.verdict)))
        if status.actual:
            show_actual(status.actual)
        out.print()


def _headline(status: PortfolioStatus) -> str:
    if status.value is None:
        return ""
    parts = [f"as of {status.as_of}", f"value {money(status.value, status.currency)}"]
    parts += [f"P&L {money(status.pnl, signed=True)}"] if status.pnl is not None else []
    parts += [f"limit {status.limit_use:.0%} used"] if status.limit_use is not None else []
    return ", ".join(parts)


def _analytics_lines(status: PortfolioStatus) -> Iterator[str]:
    yield from (f"note: {text}" for text in status.notes)
    yield from (f"{m.name}: {m.recipe_note}" for m in status.models if m.recipe_note)
    if status.settled:
        yield "settled: " + listed([f"{s} on {date}" for s, date in status.settled.items()])
    if status.shut:
        yield str(status.shut)
    for use in status.limits:
        if use.limit != VAR_LIMIT or use.breach:  # otherwise the headline has said it all
            used = "" if use.use is None else f", {use.use:.0%} used"
            yield "; ".join([f"limit {use.limit}: {use.state}{used} ({use.terms})", *remarks(use)])
    if status.riskiest:
        yield "most VaR: " + ", ".join(f"{s} {money(var)}" for s, var in status.riskiest.items())
    for split in status.breakdowns:
        parts = listed([f"{part.name} {money(part.var)}" for part in split.contributions])
        saved = split.diversification
        yield f"VaR by {split.by}: {parts}" + (
            f"; {money(saved.var)} diversified away" if saved else ""
        )
    if relative := status.relative:
        top, ratio = relative.risks[-1], relative.var_ratio
        figures = f"{percent(top.level)}: VaR {money(top.var)}, ES {money(top.es)}"
        yield f"against {relative.benchmark}, {figures}" + (
            f", VaR ratio {ratio:.2f}" if ratio else ""
        )
    for each in (h for h in status.horizons if h.level == status.risks[-1].level):
        yield f"{each.days} days, {percent(each.level)}: VaR {money(each.var)}, ES {money(each.es)}"
    for scenario in status.scenarios:
        result = scenario.error if scenario.pnl is None else money(scenario.pnl, signed=True)
        yield f"scenario {scenario.name}: {result}"


def _pending_lines(status: PortfolioStatus) -> Iterator[str]:
    yield from (f"pending: {change.summary}" for change in status.pending_changes[:5])
    if rest := status.pending_changes[5:]:
        yield f"and more pending changes, up to {rest[-1].date}; --json lists them"


def _feed_lines(status: PortfolioStatus) -> Iterator[str]:
    feed = status.feed
    if feed.open_day and status.as_of:
        yield f"{feed.open_day} waits for {listed(feed.waiting_for)}"
    if status.as_of:
        yield from feed.near_misses
    if feed.carried:
        yield f"carried into {status.as_of}: {listed(feed.carried)}"
    for flag in [flag for flag in feed.flags if status.as_of and flag.date >= status.as_of][:5]:
        yield f"{flag.symbol} on {flag.date} is {flag.kind}: {flag.detail}"
    if feed.held:
        yield f"closes held: {feed.held:,}; `tailwatch export flags` lists them"
    for model in status.models:
        for failure in model.refit.failures[:3] if model.refit else ():
            yield f"{model.name} could not refit {failure.part}: {failure.reason}"
        for symbol, misfit in list(model.refit.misfits.items())[:3] if model.refit else ():
            yield f"{model.name}'s margin for {symbol} no longer fits: {misfit}"


def _risk_rows(status: PortfolioStatus) -> Iterator[list[RenderableType]]:
    for model in status.models:
        for risk in model.risks:
            result = next(
                each.result for each in model.backtests if each.result.level == risk.level
            )
            yield [
                Text(model.name if risk is model.risks[0] else "", "bold" if model.leads else ""),
                percent(risk.level),
                money(risk.var),
                money(risk.es),
                Text("exceeded", "bold red") if risk.exceeded else "",
                f"{result.exceedances} in {result.observations}",
                zone_of(result),
                p_value_of(result, "binomial"),
            ]
