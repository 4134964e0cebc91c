"""The [reading] table: how to read files whose content leaves something in doubt."""

from typing import Literal

from pydantic import Field

from monitor.config.fields import Section


class ReadingConfig(Section):
    column: str | None = Field(None, description="The column that holds the close.")
    day_first: bool | None = Field(None, description="Settles dates such as 03/04/2024.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    encoding: str | None = Field(None, description="Such as `cp1252`.")
    sheet: str | None = Field(None, description="Of a workbook.")
    skip_bad_rows: bool = Field(False, description="Store a file without its unreadable rows.")
