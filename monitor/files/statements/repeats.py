"""The rows of a table that would count a holding twice: its lots, and those of earlier days."""

import collections
import datetime
import itertools
import math
import re

from monitor.files import NeedsOption, Unreadable
from monitor.files.column_names import plain
from monitor.files.parse.dates import is_written_date
from monitor.files.statements.cells import date_in, written_dates
from monitor.files.statements.records import Record
from monitor.files.statements.sections import Section
from monitor.files.statements.vocabulary import Role

LOT = re.compile(r"(?i)(?:tax ?)?lots?(?: \d+)?")
_OF_THE_REPORT = re.compile("report|cob|statement|position|todate")


def of_latest_day(
    section: Section, records: list[Record], day_first: bool | None
) -> tuple[datetime.date | None, list[Record]]:
    """The table's date, and its rows without those of an account's earlier days.

    A row's date may also be that of its price or its purchase. Then no holding is there twice.
    """
    column, is_named = section.roles.get(Role.AS_OF), Role.AS_OF in section.roles
    if column is None and (len(section.days) == 1 or Role.COST not in section.roles):
        column = section.date_column
    if column is None:
        return None, records
    cells = [record.row[column] if column < len(record.row) else "" for record in records]
    days = {cell: date_in(cell, day_first) for cell in set(cells) if written_dates(cell)}
    if len(days) > 1 and not all(days.values()):
        raise NeedsOption("its dates could be read in two ways; pass --day-first or --month-first")
    dated = [(day, r) for cell, r in zip(cells, records, strict=True) if (day := days.get(cell))]
    sizes = collections.Counter(day for day, _ in dated)
    recurs = len({(day, _identity(r)) for day, r in dated}) > len({_identity(r) for _, r in dated})
    if not (recurs or _OF_THE_REPORT.match(plain(section.name(Role.AS_OF)))):
        return max(sizes, default=None) if is_named or len(sizes) == 1 else None, records
    if not is_named and min(sizes.values()) < 2:
        raise Unreadable(
            'its dates could be of lots or of statements; name them "Acquired" or "As of"'
        )
    latest = {r.text(Role.ACCOUNT): day for day, r in sorted(dated, key=lambda pair: pair[0])}
    old = {id(record) for day, record in dated if day < latest[record.text(Role.ACCOUNT)]}
    return max(sizes, default=None), [record for record in records if id(record) not in old]


def marked_lots(records: list[Record]) -> set[int]:
    """The rows that a column shows to be lots of a holding which has a row of its own."""
    lots: set[int] = set()
    whole = {_identity(r) for r in records if not LOT.fullmatch(r.text(Role.DETAIL))}
    lots.update(
        id(r) for r in records if LOT.fullmatch(r.text(Role.DETAIL)) and _identity(r) in whole
    )
    for _, group in itertools.groupby(records, key=_identity):
        run = list(group)
        dated = [r for r in run if is_written_date(r.text(Role.ACQUIRED))]
        if dated and len(run) == len(dated) + 1:
            sizes = {id(r): r.numbers.read(r.text(Role.UNITS), r.line) or 0 for r in run}
            if math.isclose(
                2 * sum(sizes[id(r)] for r in dated), sum(sizes.values()), abs_tol=2e-3
            ):
                lots.update(map(id, dated))
    return lots


def _identity(record: Record) -> tuple[str, ...]:
    terms = (Role.ACCOUNT, Role.EXPIRY, Role.STRIKE, Role.RIGHT)
    return record.label, *map(record.text, terms)
