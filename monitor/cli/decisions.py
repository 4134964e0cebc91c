"""Commands that ask why, and what if: of a running portfolio, or of price files."""

import datetime
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from monitor.cli.options import AsJson, Holding, Horizon, Reading, date_option, format_of

Files = Annotated[
    list[Path] | None,
    Argument(metavar="[FILE...]", help="Price files. Without any, the configured portfolio."),
]


def _amounts(help: str) -> object:
    return Option(metavar="A=1,B=-2", help=help, show_default=False)


def explain(
    holding: Holding,
    reading: Reading,
    files: Files = None,
    horizon: Horizon = 1,
    as_json: AsJson = False,
) -> None:
    """Show each position's and currency's part in VaR and ES, and why they changed."""
    from monitor.analysis.questions import Explain
    from monitor.cli.asking import asking, show

    with asking(files, holding, reading, horizon) as ask:
        show(ask(Explain(levels=holding.levels, horizon=horizon)), as_json)


def whatif(
    holding: Holding,
    reading: Reading,
    files: Files = None,
    trade: Annotated[list[str] | None, _amounts("Units to buy, or sell if negative.")] = None,
    amount: Annotated[list[str] | None, _amounts("Money to spend on each.")] = None,
    weight: Annotated[list[str] | None, _amounts("Shares of today's value to trade to.")] = None,
    horizon: Horizon = 1,
    as_json: AsJson = False,
) -> None:
    """Show the risk before and after trial trades. Nothing stored changes."""
    from monitor.analysis.questions import WhatIf
    from monitor.cli.asking import asking, joined, show
    from monitor.errors import InputError

    if not (trade or amount or weight):
        raise InputError("give a trade with --trade, --amount or --weight, as in --trade SAP=100")
    trades = {"trade": joined(trade), "amount": joined(amount), "weight": joined(weight)}
    with asking(files, holding, reading, horizon) as ask:
        show(ask(WhatIf(**trades, levels=holding.levels, horizon=horizon)), as_json)


def stress(
    holding: Holding,
    reading: Reading,
    files: Files = None,
    first: Annotated[
        datetime.date | None, date_option("Replay from this day.", flag="--from")
    ] = None,
    last: Annotated[datetime.date | None, date_option("To this one.", flag="--to")] = None,
    shock: Annotated[
        list[str] | None, Option(metavar="A=-10%", help="Moves. The copula moves the rest.")
    ] = None,
    worst: Annotated[int, Option(min=0, max=1000, help="How many worst days to list.")] = 5,
    as_json: AsJson = False,
) -> None:
    """Put today's book through a past period or a shock, and list its worst days."""
    from monitor.analysis.questions import Stress
    from monitor.cli.asking import asking, joined, show

    question = Stress(start=first, end=last, shock=joined(shock), worst=worst)
    with asking(files, holding, reading, calibrated=False) as ask:
        show(ask(question), as_json)


def optimize(
    holding: Holding,
    reading: Reading,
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
    from monitor.cli.asking import asking, joined, show
    from monitor.cli.terminal import check_writable, write
    from monitor.config.parsing import number

    for path in (out, scenarios_out):
        check_writable(path, holding.config, *(files or ()))
    question = Optimize(
        levels=holding.levels,
        horizon=horizon,
        points=points,
        min_weight=number(str(min_weight), "--min-weight"),
        max_weight=number(str(max_weight), "--max-weight"),
        at_least=joined(at_least),
        at_most=joined(at_most),
    )
    with asking(files, holding, reading, horizon, calibrated=False) as ask:
        found = ask(question)
        if scenarios_out:
            import pandas as pd

            from monitor.exports.frames import render

            returns = pd.DataFrame(ask(Scenarios(horizon=horizon)))
            write(render(returns, format_of(scenarios_out)), scenarios_out)
    if out:
        from monitor.pages.render import answer_document

        write(answer_document(found), out)
    show(found, as_json)
