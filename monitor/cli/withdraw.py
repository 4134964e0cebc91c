"""The commands `batches` and `withdraw`, which list what came in and take it back."""

import datetime
from typing import Annotated

from typer import Option

from monitor.cli.options import DEFAULT_CONFIG, AsJson, ConfigFile, date_option


def batches(config: ConfigFile = DEFAULT_CONFIG, as_json: AsJson = False) -> None:
    """List what came in, oldest first: each import, watched file, message and withdrawal."""
    from monitor.cli.terminal import console, print_json, table
    from monitor.client.backend import open_backend
    from monitor.config.load import load_config
    from monitor.feed.withdrawing import described
    from monitor.formatting import listed

    with open_backend(load_config(config)) as backend:
        found = backend.batches()
    if as_json:
        print_json(found)
        return
    grid = table(["id", "received (UTC)", "route", "file", "what"], [])
    for column in grid.columns:
        column.justify = "left"
    for batch in found:
        what = (
            f"withdrew {described(batch.withdrew)}" if batch.withdrew else described(batch.stored)
        )
        if batch.withdrawn:
            by = listed([str(each) for each in batch.withdrawn_in])
            what += f" ({batch.withdrawn:,} withdrawn by batch {by})"
        received = f"{batch.received:%Y-%m-%d %H:%M:%S}"
        grid.add_row(str(batch.id), received, batch.channel, batch.source or "", what)
    console().print(grid)


def withdraw(
    config: ConfigFile = DEFAULT_CONFIG,
    symbol: Annotated[str | None, Option(help="Take back its closes.")] = None,
    portfolio: Annotated[str | None, Option(help="Take back its changes of positions.")] = None,
    pnl: Annotated[bool, Option("--pnl", help="Take back its actual P&L instead.")] = False,
    date: Annotated[datetime.date | None, date_option("Of this date.")] = None,
    start: Annotated[datetime.date | None, date_option("Or from this one.", flag="--from")] = None,
    end: Annotated[datetime.date | None, date_option("Or up to this one.", flag="--to")] = None,
    batch: Annotated[
        int | None, Option(metavar="ID", help="Take back a batch; what it replaced counts again.")
    ] = None,
) -> None:
    """Take back closes, positions, actual P&L or a whole batch. They stay in the audit trail."""
    from monitor.cli.terminal import remark
    from monitor.client.backend import open_backend
    from monitor.config.load import load_config
    from monitor.feed.withdrawing import Withdrawal

    wanted = Withdrawal.of(
        symbol=symbol, portfolio=portfolio, pnl=pnl, batch=batch, date=date, start=start, end=end
    )
    with open_backend(load_config(config)) as backend:
        print("\n".join(backend.withdraw(wanted, "command").notes))
        if not backend.running:
            remark("the figures follow at the next `tailwatch run`")
