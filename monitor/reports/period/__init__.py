"""The report on a period: its figures, and their layout as a page and as a workbook."""

from typing import Literal

# Here, because the command line needs it without the package's slow imports.
Format = Literal["html", "json", "xlsx"]
