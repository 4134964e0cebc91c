"""A row of a table of holdings, whose cells are asked for by role."""

import re
from dataclasses import dataclass

from monitor.files import NeedsOption, ReadOptions
from monitor.files.parse import numbers
from monitor.files.statements.columns import Row
from monitor.files.statements.sections import Section
from monitor.files.statements.sheets import Sheet
from monitor.files.statements.vocabulary import IDENTITY_ROLES, NUMBER_ROLES, Role

_UNIT_WORDS = re.compile(
    r"(?i) ?(?:%|\*+|\(?\b(?:long|short|shares?|shs|units?|stk|stück|st)\b\.?\)?)$"
)
_STRICT = (Role.UNITS, Role.SHORT_UNITS, Role.PLEDGED_UNITS)


class BadRow(NeedsOption):
    """A row that can't be read safely. ``--skip-bad-rows`` lists it and takes the rest."""

    def __init__(self, problem: str, line: int) -> None:
        super().__init__(f"{problem}; --skip-bad-rows would take the rest", line)
        self.problem = problem


class Numbers:
    """Reads a sheet's numbers, with the decimal mark that their column or else the sheet shows."""

    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        cells = (c.rstrip("% ") for s in sheet.sections for row in s.rows[:500] for c in row)
        self._forced, self._usual = options.decimal, sheet.usual_mark
        self._mark = numbers.decimal_mark(cells)

    def read(self, cell: str, line: int, column_mark: str | None = None) -> float | None:
        cell = _UNIT_WORDS.sub("", cell)
        mark = self._forced or column_mark or self._mark or self._usual
        if mark is None and numbers.is_ambiguous(cell):
            raise NeedsOption(
                "a number could have three decimals or be in thousands; "
                'pass --decimal "." or --decimal ","',
                line,
            )
        return numbers.number(cell, mark or ".")


def column_marks(section: Section) -> dict[Role, str | None]:
    roles = [role for role in NUMBER_ROLES if role in section.roles]
    return {r: numbers.decimal_mark(section.cell(row, r) for row in section.rows) for r in roles}


@dataclass(frozen=True)
class Record:
    """``reference`` is the same security's row in the file's list of securities, if it has one."""

    section: Section
    row: Row
    line: int
    numbers: Numbers
    marks: dict[Role, str | None]
    reference: dict[Role, str]

    def text(self, role: Role) -> str:
        return self.section.cell(self.row, role) or self.reference.get(role, "")

    def number(self, role: Role) -> float | None:
        if not (cell := self.text(role)):
            return None
        value = self.numbers.read(cell, self.line, self.marks.get(role))
        # The cell is not quoted, since in a row that has slipped it could be anything.
        if value is None and role in _STRICT and re.search(r"\d", cell) and self.has_others:
            raise BadRow("its quantity is not a number", self.line)
        return value

    @property
    def label(self) -> str:
        """The best of its names."""
        return next(filter(None, map(self.text, IDENTITY_ROLES)), "")

    @property
    def has_others(self) -> bool:
        """Whether it is more than a heading or a footnote."""
        return sum(map(bool, self.row)) > 1


_DESCRIBING = (
    *(Role.SYMBOL, Role.NAME, Role.ISIN, Role.IDENTIFIER, Role.EXCHANGE, Role.MULTIPLIER),
    *(Role.EXPIRY, Role.STRIKE, Role.RIGHT, Role.UNDERLYING, Role.COUPON, Role.TYPE),
)


def securities_in(sections: list[Section]) -> dict[str, dict[Role, str]]:
    """What the file's lists of securities say of each, by identifier and by symbol."""
    found: dict[str, dict[Role, str]] = {}
    for section in sections:
        roles = section.roles.keys()
        if section.tagged and Role.IDENTIFIER in roles and not roles & {Role.UNITS, Role.VALUE}:
            for row in section.rows:
                said = {role: cell for role in _DESCRIBING if (cell := section.cell(row, role))}
                for key in filter(None, (said.get(Role.IDENTIFIER), said.get(Role.SYMBOL))):
                    found.setdefault(key, said)
    for said in found.values():
        if underlying := found.get(said.get(Role.UNDERLYING, ""), {}).get(Role.SYMBOL):
            said[Role.UNDERLYING] = underlying
    return found
