"""How commands reach the data: through the running daemon if there is one, else the file."""

from typing import Literal

# Here, because the command line needs it without the slow imports of `desk`.
Table = Literal[
    "prices", "forecasts", "revisions", "restatements", "flags", "alerts", "refits", "openmetrics"
]
