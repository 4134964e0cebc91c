"""The [sources.*] tables: where closes are fetched from, and when."""

import datetime
import re
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from monitor import input_caps
from monitor.clock.schedule import CronDates
from monitor.config.fields import Name, RelativePath, Section, one_error
from monitor.config.network import secret
from monitor.config.reading import ReadingConfig
from monitor.errors import InputError

# A place in a URL template: its name, and for a date perhaps a format.
PLACEHOLDER = re.compile(r"\{(symbol|key|start|end)(?::((?<=start:|..end:)[^{}]+))?\}")

Symbols = Annotated[
    tuple[Name, ...] | dict[Name, Name],
    one_error('a list, as ["SPY"], or a table from our symbols to theirs, as { RY = "RY.TO" }'),
]


class SourceConfig(Section):
    url: str | None = Field(
        None,
        repr=False,
        description="A template with `{symbol}`, `{start}`, `{end}` and `{key}`, each optional. "
        "With a `provider`, the address of a mirror.",
    )
    provider: Literal["yahoo", "ecb", "fred", "treasury"] | None = Field(
        None, description="A preset: `yahoo`, `ecb`, `fred` or `treasury`."
    )
    symbols: Symbols | None = Field(
        None,
        description="A list, or a table from our symbols to theirs. Unset: every series that is "
        "needed, that it can serve, and that no other source lists.",
    )
    rest: bool = Field(
        False, strict=True, description="Beside `symbols`: also fetch what it would without them."
    )
    exclude: tuple[Name, ...] = Field((), description="Series that it is never asked for.")
    at: str = Field(
        "30 5,22 * * *", description="A cron line, in `schedule.timezone`. It also runs at start."
    )
    since: datetime.date | None = Field(
        None,
        description="Where a backfill begins. Unset: ten years ago, or two years before the "
        "earliest `start` of a portfolio if that is earlier.",
    )
    session_ends: datetime.time | None = Field(
        None,
        description="When a day's close is final, in `schedule.timezone`, for symbols without an "
        "exchange's calendar. Unset: 17:00 in New York.",
    )
    timeout_seconds: float | None = Field(
        None,
        strict=True,
        gt=0,
        le=600,
        description="For one whole reply. Unset: 30, or 90 for `treasury`.",
    )
    key_file: RelativePath | None = Field(
        None, description="Holds the `{key}`. Or `TAILWATCH_SOURCE_<NAME>_KEY`."
    )
    reading: ReadingConfig = ReadingConfig()

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        if set(filled := PLACEHOLDER.sub("0", url)) & set("{}"):
            raise ValueError("its braces may hold only {symbol}, {start}, {end} or {key}")
        try:
            parts = urlsplit(filled)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:  # its text might quote a key
            valid = False
        if not valid or not url.isprintable():
            raise ValueError("it must look like https://example.com/{symbol}.csv?from={start}")
        if "{" in urlsplit(url).netloc.rpartition("@")[2]:
            raise ValueError("its host must be written out")
        return url

    @field_validator("at")
    @classmethod
    def _check_at(cls, line: str) -> str:
        CronDates(line)
        return line

    @field_validator("session_ends", mode="before")
    @classmethod
    def _check_session_ends(cls, value: object) -> datetime.time:
        if not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d(:00)?", str(value)):
            raise ValueError('it must be a time of day, such as "17:45"')
        hour, minute = str(value).split(":")[:2]
        return datetime.time(int(hour), int(minute))

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if not (self.url or self.provider):
            raise ValueError('it needs a url, or a provider such as "yahoo"')
        if self.provider and set(self.url or "") & set("{?"):
            raise ValueError("with a provider, url is a mirror's address, as https://example.com")
        if self.provider and "reading" in self.model_fields_set:
            raise ValueError("reading is for a url of your own; a provider knows its own replies")
        if self.symbols is not None and not (self.symbols or self.rest):
            raise ValueError("symbols is empty; leave it out to fetch all that is needed")
        if len(self.listed) > input_caps.INSTRUMENTS:
            raise ValueError(f"symbols has over {input_caps.INSTRUMENTS:,} entries")
        if both := sorted(self.listed.keys() & set(self.exclude)):
            raise ValueError(f"{both[0]} is in both symbols and exclude")
        return self

    @property
    def listed(self) -> dict[str, str | None]:
        """The symbols that it lists, each with the vendor's name for it if one is given."""
        if isinstance(self.symbols, dict):
            return dict(self.symbols)
        return dict.fromkeys(self.symbols or ())

    @property
    def takes_rest(self) -> bool:
        """Whether it also fetches the needed series that no source lists."""
        return self.rest or self.symbols is None

    @property
    def placeholders(self) -> set[str]:
        return {match[1] for match in PLACEHOLDER.finditer(self.url or "")}

    def key(self, name: str) -> str | None:
        """Its key, if it has one. Raises ``InputError`` if its URL needs one and it has none."""
        variable = f"TAILWATCH_SOURCE_{name.upper().replace('-', '_')}_KEY"
        key = secret(variable, self.key_file)
        if key is None and "key" in self.placeholders:
            raise InputError(f"sources.{name}.url has {{key}}; set {variable} or key_file")
        return key
