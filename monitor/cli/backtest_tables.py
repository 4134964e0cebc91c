"""What `backtest`, `compare` and `score` print."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.console import RenderableType
from rich.text import Text

from models.backtest.results import Backtest, Verdict
from monitor.cli.terminal import console, table
from monitor.formatting import TESTS, money, p_value, percent

if TYPE_CHECKING:
    from models.backtest.ranking import Standing
    from monitor.backtest.comparison import Comparison
    from monitor.backtest.inputs import ForecastRecord
    from monitor.status.actual import ActualStatus

_COLOURS = {"green": "green", "amber": "yellow", "red": "bold red"}
_VERDICT_COLOURS = {"pass": "bold green", "fail": "bold red", "too_few_days": "yellow"}


def show_backtests(
    title: str,
    results: Sequence[Backtest],
    verdict: Verdict,
    record: "ForecastRecord | None" = None,
) -> None:
    rows: list[list[RenderableType]] = [
        ["exceedances", *(f"{r.exceedances:,}" for r in results)],
        ["expected", *(f"{r.observations * (1 - r.level):,.1f}" for r in results)],
        ["Basel zone", *map(zone_of, results)],
    ]
    for name, (label, _) in TESTS.items():
        if any(name in result.tests for result in results):
            rows.append([label, *(_both_p_values(result, name) for result in results)])
    for name in results[0].losses:
        means = (f"{r.losses[name]:.5g}" if name in r.losses else "" for r in results)
        rows.append([f"{name} loss", *means])
    if record:
        rows.append(["next day's VaR", *map(money, record.var[-1])])
        rows.append(["next day's ES", *map(money, record.es[-1])])
    out = console()
    out.print(title, style="bold", end="\n\n")
    out.print(table(["", *(percent(result.level) for result in results)], rows))
    out.print("\nTests show the exact or simulated p-value, then the asymptotic one.", style="dim")
    lacks: dict[str, dict[str, None]] = {}
    for name, lack in (item for result in results for item in result.skipped.items()):
        lacks.setdefault(lack, {})[TESTS[name][0]] = None
    for lack, labels in lacks.items():
        out.print(f"Not run ({lack}): {', '.join(labels)}.", style="dim")
    out.print(Text.assemble("Verdict: ", verdict_of(verdict)))


def show_actual(actual: "ActualStatus") -> None:
    out = console()
    out.print(f"\n{actual.headline}")
    for note in actual.notes:
        out.print(f"  {note}", style="yellow")
    if not actual.last:
        return
    headers = "level", "days with it", "without", "exceedances", "hypothetical", "zone"
    rows: list[list[RenderableType]] = [
        [
            percent(result.level),
            *(f"{n:,}" for n in (each.days, each.missing, result.exceedances, hypothetical)),
            zone_of(result),
            p_value_of(result, "binomial"),
            "" if each.rank_correlation is None else f"{each.rank_correlation:.2f}",
        ]
        for each in actual.distinct_windows
        for result, hypothetical in zip(each.backtests, each.hypothetical_exceedances, strict=True)
    ]
    out.print(table([*headers, "p, too many", "rank correlation"], rows))
    out.print(Text.assemble("On actual P&L: ", verdict_of(actual.verdict)))


def show_comparison(comparison: "Comparison") -> None:
    out = console()
    span = f"{comparison.days:,} days, {comparison.first} to {comparison.last}"
    out.print(f"{len(comparison.models)} models on the same {span}", style="bold")
    headers = "model", "exceedances", "zone", "Kupiec p"
    headers_of_loss = [f"{name}{x}" for name in ("pinball", "FZ0") for x in ("", ", DM p", ", MCS")]
    for i, ranking in enumerate(comparison.rankings):
        fz0 = {standing.model: standing for standing in ranking.fz0}
        rows = []
        for standing in ranking.pinball:
            result = comparison.models[standing.model].backtests[i]
            row: list[RenderableType] = [standing.model, f"{result.exceedances:,}", zone_of(result)]
            row.append(p_value_of(result, "kupiec"))
            rows.append([*row, *_standing(standing), *_standing(fz0.get(standing.model))])
        expected = result.observations * (1 - ranking.level)
        out.print(f"\n{percent(ranking.level)}: {expected:,.1f} exceedances expected", style="bold")
        out.print(table([*headers, *headers_of_loss], rows))
    out.print()
    for name, entry in comparison.models.items():
        out.print(Text.assemble(f"{name}: ", verdict_of(entry.verdict)))
    out.print(
        "\nLower loss is better. DM p: Diebold-Mariano against the lowest loss. MCS: the 90% model "
        "confidence set. Both need 50 days, and FZ0 needs ES above zero.",
        style="dim",
    )


def verdict_of(verdict: Verdict) -> Text:
    word = verdict.outcome.replace("_", " "), _VERDICT_COLOURS[verdict.outcome]
    p = "" if verdict.p_value is None else f" (p {p_value(verdict.p_value)})"
    return Text.assemble(word, f"{p}; {verdict.reason}")


def zone_of(result: Backtest) -> Text:
    return Text(result.zone, _COLOURS[result.zone]) if result.zone else Text("too few days")


def p_value_of(result: Backtest, test: str) -> Text:
    if test not in result.tests:
        return Text("too few days")
    p = result.tests[test].best_p_value
    return Text(p_value(p), "red" if p < 0.05 else "")


def _both_p_values(result: Backtest, test: str) -> Text:
    if (finding := result.tests.get(test)) is None:
        return Text("not run", "dim")
    if finding.exact_p_value is None:
        return p_value_of(result, test)
    return Text.assemble(p_value_of(result, test), (f" {p_value(finding.p_value):>6}", "dim"))


def _standing(standing: "Standing | None") -> list[str]:
    if standing is None:
        return [""] * 3
    p, member = standing.diebold_mariano_p_value, {True: "in", False: "out", None: ""}
    return [
        f"{standing.loss:.5g}",
        "" if p is None else p_value(p),
        member[standing.in_confidence_set],
    ]
