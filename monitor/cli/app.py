"""The table of commands, and how failures become exit codes."""

import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from models.errors import FitError, SpecError
from monitor.cli import (
    backtest,
    backup,
    daemon,
    diagnose,
    fetch,
    import_export,
    init,
    limits,
    questions,
    report,
    withdraw,
)
from monitor.cli.logs import set_up_logs
from monitor.cli.options import with_groups
from monitor.cli.status_line import status_line
from monitor.errors import InputError, ServiceError
from storage.errors import StorageError


def _without_types_of_switches(parameters: list[Any]) -> list[Any]:
    """The parameters, with no ``<bool>`` in the help after a flag that takes no value."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class _Command(TyperCommand):
    def invoke(self, ctx: Any) -> Any:
        if self.name == "run":  # it has its log, and no end
            return super().invoke(ctx)
        with status_line(f"tailwatch {self.name}"):
            return super().invoke(ctx)

    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types_of_switches(super().get_params(ctx))


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _without_types_of_switches(super().get_params(ctx))


app = typer.Typer(
    cls=_Group, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)


def _add(panel: str, *commands: Callable[..., None]) -> None:
    for command in commands:
        name = command.__name__.rstrip("_").replace("_", "-")
        app.command(name, cls=_Command, rich_help_panel=panel)(with_groups(command))


_add("The daemon", daemon.demo, init.init, daemon.run, daemon.status)
_add("Reports and alerts", report.report, report.test_alert)
_add(
    "Import and export",
    import_export.import_,
    fetch.fetch,
    import_export.publish,
    import_export.export,
)
_add("Taking back", withdraw.batches, withdraw.withdraw)
_add("Model validation", backtest.backtest, backtest.compare, backtest.score, diagnose.diagnose)
_add(
    "Risk analysis",
    questions.positions,
    questions.explain,
    questions.whatif,
    questions.stress,
    questions.optimize,
)
_add("Limits", limits.limits, limits.ack)
_add("Backups", backup.backup, backup.restore)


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
    """Run a command line, and exit with its code."""
    if arguments[:1] in (["-c"], ["--config"]):  # it may come before the command too
        arguments = [*arguments[2:], *arguments[:2]]
    set_up_logs()
    try:
        app(arguments, prog_name="tailwatch")
    except (InputError, SpecError, FitError, ServiceError, StorageError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError | SpecError) else 1)
