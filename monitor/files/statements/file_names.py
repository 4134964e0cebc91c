"""What may be said of a statement's file name, which often has an account's number or owner."""

import contextlib
import datetime
import hashlib
import re
from pathlib import Path

from monitor.files.statements.cells import date_in

_DATE = re.compile(
    r"(?<!\d)(?:(20\d\d)[-_.]?(0[1-9]|1[0-2])[-_.]?([0-3]\d)(?!\d)"
    r"|(?:\d\d?[-_.](?:\d\d?|[A-Za-z]{3})|[A-Za-z]{3}[-_]\d\d?)[-_.]20\d\d(?!\d))"
)


def date_in_name(path: Path, day_first: bool | None) -> datetime.date | None:
    """The last date in it, as that ends the period which a statement covers."""
    for match in reversed(list(_DATE.finditer(path.name))):
        with contextlib.suppress(ValueError):
            if match[1]:
                return datetime.date(int(match[1]), int(match[2]), int(match[3]))
            return date_in(match[0].replace("_", "-"), day_first)
    return None


def shown_name(path: Path) -> str:
    """For the user who named the file: without runs of digits, other than dates."""
    pattern = rf"({_DATE.pattern})|\d[\d-]+\d"
    return re.sub(pattern, lambda match: match[1] or "***", path.name)


def stored_name(path: Path) -> str:
    """For logs and the database: the dates in it, and a short digest that tells files apart."""
    digest = hashlib.sha256(str(path).encode(errors="replace")).hexdigest()[:10]
    return " ".join(["statement", *(match[0] for match in _DATE.finditer(path.name)), f"#{digest}"])
