"""The table of commands, and how failures become exit codes."""

import sys
from collections.abc import Callable
from typing import Annotated

import typer

from models.errors import FitError, SpecError
from monitor.cli import daemon, data, decisions, diagnose, evidence, morning, upkeep
from monitor.cli.logs import set_up_logs
from monitor.cli.options import with_groups
from monitor.errors import InputError, ServiceError
from storage.errors import StorageError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _add(panel: str, *commands: Callable[..., None]) -> None:
    for command in commands:
        app.command(command.__name__.rstrip("_").replace("_", "-"), rich_help_panel=panel)(
            with_groups(command)
        )


_add("Run", daemon.demo, daemon.init, daemon.run, daemon.status)
_add("Morning", morning.report, morning.test_alert)
_add("Data", data.import_, data.publish, data.export)
_add("Evidence", evidence.backtest, evidence.compare, evidence.score, diagnose.diagnose)
_add("Decisions", decisions.explain, decisions.whatif, decisions.stress, decisions.optimize)
_add("Upkeep", upkeep.backup, upkeep.restore)


def _show_version(asked: bool) -> None:
    if asked:
        import importlib.metadata

        print(importlib.metadata.version("tailwatch"))
        raise typer.Exit


@app.callback()
def tailwatch(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """A streaming monitor of portfolio value at risk (VaR) and expected shortfall (ES)."""


def run(arguments: list[str]) -> None:
    if arguments[:1] in (["-c"], ["--config"]):  # it may come before the command too
        arguments = [*arguments[2:], *arguments[:2]]
    set_up_logs()
    try:
        app(arguments, prog_name="tailwatch")
    except (InputError, SpecError, FitError, ServiceError, StorageError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError | SpecError) else 1)
