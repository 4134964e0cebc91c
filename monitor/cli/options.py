"""Options that several commands share."""

import dataclasses
import datetime
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, BadParameter, Option

from models.spec import LONGEST_HORIZON
from monitor.errors import InputError
from monitor.files import ReadOptions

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
Files = Annotated[list[Path], Argument(metavar="FILE...", help="Price files.", show_default=False)]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Horizon = Annotated[
    int, Option(min=1, max=LONGEST_HORIZON, metavar="DAYS", help="Simulated along each path.")
]

_reading = functools.partial(Option, rich_help_panel="Reading files", show_default=False)
_book = functools.partial(Option, rich_help_panel="Portfolio", show_default=False)
_computing = functools.partial(Option, rich_help_panel="Computing", show_default=False)


@dataclass(frozen=True)
class Reading:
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
        bool, _reading("--confirm", help="Vouch for every close, so that no jump is held.")
    ] = False

    def options(self) -> ReadOptions:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'--decimal takes . or , and not "{self.decimal}"')
        return ReadOptions(**{key: value for key, value in vars(self).items() if key != "confirm"})


@dataclass(frozen=True)
class Holding:
    """Which portfolio to make of price files, and how to model it."""

    weights: Annotated[
        str | None, _book(metavar="A=0.6,B=0.4", help="Restored at each close. Default: equal.")
    ] = None
    value: Annotated[float | None, _book(help="What the weights apply to. Default: 1.")] = None
    difference: Annotated[
        str | None, _book(metavar="A,B", help="Symbols whose prices can go through zero.")
    ] = None
    model: Annotated[str | None, _book(help="Built in, or from the configuration.")] = None
    settings: Annotated[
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


@dataclass(frozen=True)
class Computing:
    jobs: Annotated[int | None, _computing(min=1, help="Processes. Default: one a core.")] = None
    scheduler: Annotated[
        str | None, _computing(metavar="ADDRESS", help="Use this Dask cluster instead.")
    ] = None


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Spread each dataclass parameter into its fields' options, and gather them for the call."""
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if parameter.annotation in (Reading, Holding, Computing):
            groups[name] = parameter.annotation
            parameters += inspect.signature(parameter.annotation).parameters.values()
        else:
            parameters.append(parameter)

    def call(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
        command(**values)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    call.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    call.__doc__ = command.__doc__
    return call


def format_of(path: Path | None) -> Literal["csv", "parquet", "json"]:
    suffix = path.suffix.lower() if path else ""
    return "parquet" if suffix in (".parquet", ".pq") else "json" if suffix == ".json" else "csv"
