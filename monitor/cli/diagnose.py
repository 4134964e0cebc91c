"""The command `diagnose`, which fits and checks margins, tails and copulas."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from monitor.cli.options import AsJson, Files, StudyFlags
from monitor.errors import InputError

if TYPE_CHECKING:
    from models.diagnostics.margins import FittedMargin
    from models.numerics.arrays import Floats
    from monitor.api.study import Study
    from monitor.diagnosis.diagnosis import Diagnosis

_MOST_PLOTTED = 12


def diagnose(
    files: Files,
    options: StudyFlags,
    returns: Annotated[
        bool, Option("--returns", help="The file holds returns, not closes.")
    ] = False,
    out: Annotated[Path | None, Option(help="Write the whole report, as HTML.")] = None,
    as_json: AsJson = False,
) -> None:
    """Fit a model's margins, tails and copula to all the days given, and say what fits."""
    import dataclasses

    from monitor.workers.pools import collect_rarely

    collect_rarely()  # before the libraries load
    from monitor.cli import terminal
    from monitor.diagnosis import diagnosis

    study = terminal.study_of(files, options, out)
    spec = study.spec(study.model)
    if "mean" not in spec.settings:
        raise InputError(f"{study.model} fits nothing, so there is nothing to diagnose")
    series = _given(files, options) if returns else _from_prices(study)
    if "window" in study.settings:
        series = {symbol: values[-spec.window :] for symbol, values in series.items()}
    period = "weekly" if options.get("weekly") else "daily"
    units = (
        "the returns as given" if returns else f"{period} log returns in percent, or differences"
    )
    with terminal.progress("fitting", len(series) + 1) as done:
        copula_spec = dataclasses.replace(spec, method="copula")
        in_full = as_json or out is not None
        found, fitted = diagnosis.diagnose(series, units, copula_spec, study.levels, done, in_full)
    if out:
        terminal.write(_page(found, fitted, ", ".join(path.name for path in files[:3])), out)
    (terminal.print_json if as_json else _show)(found)


def _given(files: list[Path], options: StudyFlags) -> "dict[str, Floats]":
    """The columns of a file of returns."""
    from monitor.api.reading import read_options
    from monitor.files.returns import read_returns

    if len(files) > 1 or options.keys() & {"weekly", "start", "end", "weights"}:
        raise InputError("--returns takes one file as it is, without --weekly, dates or --weights")
    return read_returns(files[0], read_options(options))


def _from_prices(study: "Study") -> "dict[str, Floats]":
    """Each risk factor's log returns in percent, or its differences."""
    import numpy as np

    from models.market.history import MarketHistory
    from models.market.quotes import Quotes
    from monitor.api.runs import priced_portfolio

    portfolio, screening = priced_portfolio(study)
    table = screening.accepted.weekly() if study.options.get("weekly") else screening.accepted
    unexpired = portfolio.unexpired(portfolio.book, screening.received.dates[-1].item())
    factors = portfolio.factors(unexpired) or portfolio.factors(portfolio.book)
    quoted = Quotes(table).first_rows.keys()  # a holding without a close has no returns of its own
    if not (factors := tuple(factor for factor in factors if quoted & factor.series)):
        raise InputError("the book has no risk factor, so there is nothing to diagnose")
    market = MarketHistory.of(Quotes(table).factor_table(factors), factors)
    returns = market.returns * np.where(market.difference, 1, 100)
    kept = market.dates >= np.datetime64(study.options.get("start") or "0001-01-01")
    return dict(zip(market.names, np.ascontiguousarray(returns[kept].T), strict=True))


def _page(found: "Diagnosis", fitted: "Mapping[str, FittedMargin]", title: str) -> bytes:
    from monitor.cli.terminal import progress
    from monitor.diagnosis import plots
    from monitor.pages.render import render

    dependence, margins, pairs = found.dependence, {}, []
    shown, closest = list(fitted)[:_MOST_PLOTTED], dependence.pairs if dependence else []
    with progress("plotting", len(shown) + len(closest)) as done:
        for symbol in shown:
            margins[symbol] = plots.margin_plot(fitted[symbol])
            done()
        for pair in closest:
            pairs.append(plots.pair_plot(pair, fitted))
            done()
    tree = dependence and plots.tree_plot(dependence.first_tree)
    page = render("diagnosis.html", d=found, title=title, plots=margins, pairs=pairs, tree=tree)
    return page.encode()


def _show(found: "Diagnosis") -> None:
    from monitor.cli.terminal import console, table
    from monitor.formatting import p_value

    out = console()
    out.print("\n".join(found.findings), end="\n\n")
    for symbol, margin in found.margins.items():
        out.print(f"{symbol}: {margin.form}, {margin.observations:,} returns", style="bold")
        rows = []
        for label, figures in (("estimate", margin.parameters), ("error", margin.standard_errors)):
            lagged = (each if isinstance(each, list) else [each] for each in figures.values())
            cells = (
                "\n".join("at limit" if x is None else f"{x:.4g}" for x in xs) for xs in lagged
            )
            rows.append([label, *cells])
        out.print(table(["", *margin.parameters], rows))
        tests = (
            f"{n.replace('_', ' ')} {p_value(t.p_value)}" for n, t in margin.residual_tests.items()
        )
        out.print(f"p-values of the residuals: {', '.join(tests)}", end="\n\n")
    if found.dependence:
        fits = [
            [each.copula, *(f"{x:,.1f}" for x in (each.log_likelihood, each.aic, each.bic))]
            for each in found.dependence.copulas
            if each.refusal is None
        ]
        out.print(table(["copula", "log-likelihood", "AIC", "BIC"], fits))
