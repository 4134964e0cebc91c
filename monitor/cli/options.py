"""The flags that several commands share."""

import datetime
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, BadParameter, Option

from models.spec import LONGEST_HORIZON

if TYPE_CHECKING:
    from monitor.api.study import Options

DEFAULT_CONFIG = Path("tailwatch.toml")


def _date(text: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text)
    except ValueError:
        raise BadParameter(f'"{text}" is not a date such as 2026-03-02') from None


def date_option(help: str, panel: str | None = None, flag: str | None = None) -> Any:
    return Option(
        *([flag] if flag else []), parser=_date, metavar="DATE", help=help, rich_help_panel=panel
    )


ConfigFile = Annotated[Path, Option("--config", "-c", metavar="FILE", help="The configuration.")]
Files = Annotated[
    list[Path], Argument(metavar="FILE...", help="Prices or statements.", show_default=False)
]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Horizon = Annotated[
    int, Option(min=1, max=LONGEST_HORIZON, metavar="DAYS", help="Simulated along each path.")
]

_reading = functools.partial(Option, rich_help_panel="Reading files", show_default=False)
_book = functools.partial(Option, rich_help_panel="Portfolio", show_default=False)


@dataclass
class _FileGroup:
    """The flags that say how to read files."""

    symbol: Annotated[str | None, _reading(help="For a file that doesn't name its own.")] = None
    column: Annotated[str | None, _reading(help="The column that holds the close.")] = None
    day_first: Annotated[
        bool | None, _reading("--day-first/--month-first", help="Settles dates such as 03/04/2024.")
    ] = None
    decimal: Annotated[str | None, _reading(help="The decimal mark: . or ,")] = None
    encoding: Annotated[str | None, _reading(help="Such as cp1252.")] = None
    sheet: Annotated[str | None, _reading(help="Of a workbook.")] = None
    skip_bad_rows: Annotated[
        bool, _reading("--skip-bad-rows", help="Take a file without its bad rows, and list them.")
    ] = False
    confirm: Annotated[
        bool,
        _reading("--confirm", help="Vouch for every close, so that no jump or far date is held."),
    ] = False


@dataclass
class _PortfolioGroup:
    """The flags that say which portfolio to make of price files, and how to model it."""

    weights: Annotated[
        str | None, _book(metavar="A=0.6,B=0.4", help="Restored at each close. Default: equal.")
    ] = None
    value: Annotated[float | None, _book(help="What the weights apply to. Default: 1.")] = None
    difference: Annotated[
        str | None, _book(metavar="A,B", help="Symbols whose prices can go through zero.")
    ] = None
    model: Annotated[str | None, _book(help="Built in, or from the configuration.")] = None
    set: Annotated[
        list[str] | None, _book("--set", metavar="KEY=VALUE", help="A model setting. Repeatable.")
    ] = None
    levels: Annotated[str | None, _book(metavar="0.95,0.99", help="Default: 0.95,0.975,0.99.")] = (
        None
    )
    start: Annotated[datetime.date | None, date_option("The first day forecast.", "Portfolio")] = (
        None
    )
    end: Annotated[datetime.date | None, date_option("The last close used.", "Portfolio")] = None
    weekly: Annotated[
        bool, _book("--weekly", help="Use each week's last close, so that a day means a week.")
    ] = False
    config: Annotated[
        Path | None, _book("--config", "-c", metavar="FILE", help="For its portfolios and models.")
    ] = None
    portfolio: Annotated[str | None, _book(help="Take this one from the configuration.")] = None
    relative: Annotated[bool, _book("--relative", help="Less its benchmark.")] = False


# A command's parameter ``options`` stands for the flags of these groups.
FileFlags = Annotated["Options", _FileGroup]
StudyFlags = Annotated["Options", _PortfolioGroup, _FileGroup]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command with flags in place of ``options``, which gets those that the user gave."""
    own, grouped = dict(inspect.signature(command).parameters), list[inspect.Parameter]()
    if "options" not in own:
        return command
    for group in own.pop("options").annotation.__metadata__:
        grouped += inspect.signature(group).parameters.values()

    def call(**values: Any) -> None:
        given = {f.name: x for f in grouped if (x := values.pop(f.name)) not in (f.default, "")}
        command(**values, options=given)

    parameters = [*own.values(), *grouped]
    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    call.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    call.__doc__ = command.__doc__
    return call


def format_of(path: Path | None) -> Literal["csv", "parquet", "json"]:
    """The format that a file's extension asks for."""
    suffix = path.suffix.lower() if path else ""
    return "parquet" if suffix in (".parquet", ".pq") else "json" if suffix == ".json" else "csv"
