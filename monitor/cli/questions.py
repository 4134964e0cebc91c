"""`positions`, `explain`, `whatif`, `stress` and `optimize`, on files or a running portfolio."""

import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from monitor.cli.options import AsJson, Horizon, StudyFlags, date_option
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.analysis.questions import Question

Files = Annotated[
    list[Path] | None,
    Argument(metavar="[FILE...]", help="Price files. Without any, the configured portfolio."),
]


def _amounts(help: str) -> object:
    return Option(metavar="A=1,B=-2", help=help, show_default=False)


def positions(options: StudyFlags, files: Files = None, as_json: AsJson = False) -> None:
    """Show each position's price, value and sensitivities at the last close."""
    from monitor.analysis.questions import Positions

    _ask(files, options, Positions(), as_json)


def explain(
    options: StudyFlags,
    files: Files = None,
    by: Annotated[
        str | None, Option(metavar="KEY", help="Group by a tag, member, type or factor.")
    ] = None,
    horizon: Horizon = 1,
    as_json: AsJson = False,
) -> None:
    """Show each position's and currency's part in VaR and ES, and why they changed."""
    from monitor.analysis.questions import Explain

    _ask(files, options, Explain(levels=options.get("levels"), horizon=horizon, by=by), as_json)


def whatif(
    options: StudyFlags,
    files: Files = None,
    trade: Annotated[list[str] | None, _amounts("Units to buy, or sell if negative.")] = None,
    amount: Annotated[list[str] | None, _amounts("Money to spend on each.")] = None,
    weight: Annotated[list[str] | None, _amounts("Shares of today's value to trade to.")] = None,
    horizon: Horizon = 1,
    as_json: AsJson = False,
) -> None:
    """Show the risk before and after trial trades. Nothing stored changes."""
    from monitor.analysis.questions import WhatIf

    if not (trade or amount or weight):
        raise InputError("give a trade with --trade, --amount or --weight, as in --trade SAP=100")
    levels = options.get("levels")
    question = WhatIf(trade=trade, amount=amount, weight=weight, levels=levels, horizon=horizon)
    _ask(files, options, question, as_json)


def stress(
    options: StudyFlags,
    files: Files = None,
    first: Annotated[
        datetime.date | None, date_option("Replay from this day.", flag="--from")
    ] = None,
    last: Annotated[datetime.date | None, date_option("To this one.", flag="--to")] = None,
    shock: Annotated[
        list[str] | None,
        Option(metavar="A=-10%", help="Moves, such as USD=+100bp. The copula moves the rest."),
    ] = None,
    worst: Annotated[int, Option(min=0, max=1000, help="How many worst days to list.")] = 5,
    stressed: Annotated[
        bool, Option("--stressed", help="Add VaR and ES on the worst 250 consecutive days.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Put today's book through a past period or a shock, and list its worst days."""
    from monitor.analysis.questions import Stress

    levels = options.get("levels")
    question = Stress(
        start=first, end=last, shock=shock, worst=worst, stressed=stressed, levels=levels
    )
    _ask(files, options, question, as_json)


def optimize(
    options: StudyFlags,
    files: Files = None,
    min_weight: Annotated[float, Option(min=-100, max=100, help="Below 0 allows shorts.")] = 0.0,
    max_weight: Annotated[float, Option(min=-100, max=100, help="Of each position.")] = 1.0,
    at_least: Annotated[list[str] | None, _amounts("Lower bounds of their own.")] = None,
    at_most: Annotated[list[str] | None, _amounts("Upper ones.")] = None,
    points: Annotated[int, Option(min=2, max=100, help="On the frontier.")] = 20,
    horizon: Horizon = 1,
    out: Annotated[Path | None, Option(help="Write the plot and the tables, as HTML.")] = None,
    scenarios_out: Annotated[Path | None, Option(help="Write the returns that it used.")] = None,
    as_json: AsJson = False,
) -> None:
    """Find the mean-ES frontier at the highest level, and the trades to reach it."""
    from monitor.analysis.questions import Optimize, Scenarios
    from monitor.api.asking import asking
    from monitor.cli.terminal import study_of, write, write_table
    from monitor.config.parsing import number

    study = study_of(files, options, out, scenarios_out)
    question = Optimize(
        levels=options.get("levels"),
        horizon=horizon,
        points=points,
        min_weight=number(str(min_weight), "--min-weight"),
        max_weight=number(str(max_weight), "--max-weight"),
        at_least=at_least,
        at_most=at_most,
    )
    with asking(study, question) as ask:
        found = ask(question)
        if scenarios_out:
            import pandas as pd

            write_table(pd.DataFrame(ask(Scenarios(horizon=horizon))), scenarios_out)
    if out:
        from monitor.pages.render import answer_document

        write(answer_document(found), out)
    _show(found, as_json)


def _ask(
    files: list[Path] | None, options: StudyFlags, question: "Question", as_json: bool
) -> None:
    from monitor.api.asking import ask
    from monitor.cli.terminal import study_of

    _show(ask(study_of(files, options), question), as_json)


def _show(answer: object, as_json: bool) -> None:
    from monitor.analysis.tables import sheets
    from monitor.cli.terminal import console, print_json, table

    if as_json:
        print_json(answer)
        return
    out = console()
    for sheet in sheets(answer):
        out.print(sheet.title, style="bold")
        out.print(table(sheet.headers, sheet.rows))
        for text in sheet.warnings:
            out.print(f"note: {text}", style="yellow")
        out.print(sheet.note, style="dim", end="\n\n" if sheet.note else "\n")
