"""The tables among a statement's rows, and what each is a table of."""

import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from monitor.files import Unreadable, column_names
from monitor.files.column_names import plain
from monitor.files.parse.dates import is_written_date
from monitor.files.parse.numbers import is_missing, is_number
from monitor.files.split.text_formats import Rows
from monitor.files.statements.cells import CURRENCIES, currency_in, unguarded
from monitor.files.statements.columns import Row, named_roles, names_quantities, roles_of
from monitor.files.statements.vocabulary import IDENTITY_ROLES, VAGUE_UNITS, VAGUE_VALUES, Role

Subject = Literal["holdings", "trades", "prices", "other"]

_HOLDINGS_TITLE = re.compile(
    r"(?:long|short)?(?:open|offene)?(?:positions?|positionen|holdings?)(?:ouvertes)?"
    r"|posicionesabiertas|invposlist"
)
_TRADES_TITLE = re.compile(
    r"(?:account|filled|working|cancell?ed|recent)?(?:trade|order|transaction|invtranlist)s?"
    r"(?:history|confirms?)?"
)
_DEALS = re.compile(r"(?i)(?:market |limit |you )?(?:buy|sell|bought|sold|kauf|verkauf|köp|sälj)\b")
_CURRENT = re.compile("current|akt|market|mark")
_CLOSE_RANKS = (0, 1, 2)  # adjusted close, close and settlement
_OWN_COLUMNS = {"date", "portfolio", "symbol", "units"}


@dataclass
class Section:
    """A header and the rows under it. A ``tagged`` one has its title on every row of the file."""

    title: str
    names: Row
    tagged: bool = False
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    totals: set[int] = field(default_factory=set)  # the rows that are tagged as totals

    @functools.cached_property
    def roles(self) -> dict[Role, int]:
        return roles_of(self.names, self.rows)

    def cell(self, row: Row, role: Role) -> str:
        """The row's text for a role, which is empty if it has none."""
        column = self.roles.get(role, len(row))
        cell = row[column] if column < len(row) else ""
        # NA and NAN are tickers.
        return "" if is_missing(cell) and not (role is Role.SYMBOL and cell.isalpha()) else cell

    def name(self, role: Role) -> str:
        column = self.roles.get(role, len(self.names))
        return self.names[column] if column < len(self.names) else ""

    @functools.cached_property
    def currencies(self) -> set[str]:
        return {self.cell(row, Role.CURRENCY) for row in self.rows} & CURRENCIES

    @functools.cached_property
    def header_currency(self) -> str | None:
        """The first that a column's name gives by its code."""
        return next((c for name in self.names if (c := currency_in(name)) in CURRENCIES), None)

    @property
    def is_titled_holdings(self) -> bool:
        return bool(_HOLDINGS_TITLE.fullmatch(plain(self.title)))

    @functools.cached_property
    def date_column(self) -> int | None:
        """One that is called no more than Date, and has dates in it."""
        for i, name in enumerate(self.names):
            filled = [row[i] for row in self.rows[:50] if i < len(row) and row[i]]
            if (
                column_names.is_date(name)
                and filled
                and not re.fullmatch(r"[\d:]{4,8}:\d\d", filled[0])
            ):
                return i
            if not name and i == 0 and filled and all(map(is_written_date, filled)):
                return i
        return None

    @functools.cached_property
    def days(self) -> set[str]:
        column = self.date_column
        rows = (row for row in self.rows if self.cell(row, Role.UNITS))
        return set() if column is None else {row[column] for row in rows if row[column:]} - {""}

    @functools.cached_property
    def subject(self) -> Subject:
        if self.tagged and self.is_titled_holdings:
            return "holdings"
        if not names_quantities(self.names):
            return "other"
        roles, dated = self.roles, self.date_column is not None
        if dated and any(column_names.is_high(n) or plain(n) == "volume" for n in self.names):
            return "prices"
        if self.rows and not self._names_things():
            return "prices" if dated else "other"
        valued = Role.VALUE in roles and plain(self.name(Role.VALUE)) not in VAGUE_VALUES
        valued |= Role.VALUE in roles and bool(_CURRENT.match(plain(self.name(Role.PRICE))))
        if _TRADES_TITLE.fullmatch(plain(self.title)) or (not valued and self._has_deals()):
            return "trades"
        names = {name.lower() for name in self.names if name}
        if Role.UNITS not in roles or {"symbol", "units"} < names <= _OWN_COLUMNS:
            return "other"
        if dated and Role.COST not in roles and Role.ACCOUNT not in roles:
            return self._dated_subject(valued)
        if len(self.days) > 1 and not valued and Role.COST not in roles:
            return "trades"
        vague = plain(self.name(Role.UNITS)) in VAGUE_UNITS
        return "other" if vague and Role.SYMBOL not in roles and len(roles) < 3 else "holdings"

    def _names_things(self) -> bool:
        """Whether it has a column of names. In a table of closes, COIN and SYM head numbers."""
        roles = [role for role in IDENTITY_ROLES if role in self.roles]
        cells = {self.cell(row, role) for role in roles for row in self.rows[:50]} - {""}
        if not all(map(is_number, cells)):
            return True
        is_vague = plain(self.name(Role.UNITS)) in VAGUE_UNITS
        return bool(roles) and not is_vague and all(map(str.isdigit, cells))

    def _dated_subject(self, valued: bool) -> Subject:
        """That of a table with a date on each row, and nothing that only an account has."""
        roles = self.roles
        identity = next((role for role in IDENTITY_ROLES if role in roles), Role.SYMBOL)
        ranks = {column_names.close_rank(name) for name in self.names} - {None}
        closes = ranks - {column_names.VAGUE_RANK}
        names = [self.cell(row, identity) for row in self.rows]
        recurs = len(set(names) - {""}) < sum(map(bool, names))
        if closes and (not valued or (len(self.days) > 1 and recurs)):
            is_close = column_names.close_rank(self.name(Role.PRICE)) in _CLOSE_RANKS
            one_day = len(self.days) == 1 and Role.VALUE in roles and not is_close
            return "holdings" if one_day else "prices"
        if plain(self.name(Role.UNITS)) in VAGUE_UNITS or (len(self.days) > 1 and not valued):
            return "prices" if ranks or Role.SYMBOL not in roles else "trades"
        return "holdings"

    def _has_deals(self) -> bool:
        columns = {i for role in (Role.SIDE, Role.TYPE) if (i := self.roles.get(role)) is not None}
        dealt = any(_DEALS.match(row[i]) for row in self.rows for i in columns if i < len(row))
        dated = any(is_written_date(cell) for row in self.rows[:20] for cell in row)
        if Role.TRADE in self.roles:
            dated &= not any(column_names.close_rank(name) in _CLOSE_RANKS for name in self.names)
            return dated or dealt or any(_DEALS.match(self.cell(r, Role.TRADE)) for r in self.rows)
        return dealt and self.date_column is not None


def sections_of(rows: Rows) -> list[Section]:
    """The rows, cut at each header. Those above the first make a section with no names."""
    cells = [[unguarded(cell) for cell in row] for row in rows.cells]
    if any(row[1:2] == ["Header"] for row in cells) and any(row[1:2] == ["Data"] for row in cells):
        return list(_tagged(cells, rows.lines))
    if any("Header" in row for row in cells) and any("Data" in row for row in cells):
        raise Unreadable("its first two columns have been moved or removed; download it again")
    sections = [Section("", ())]
    for i, (row, line) in enumerate(zip(cells, rows.lines, strict=True)):
        after_gap = i == 0 or line > rows.lines[i - 1] + 1
        title = _lone_cell(cells[i - 1]) if i else ""
        if _is_header(row, sections[-1], after_gap or bool(title)):
            sections.append(Section(title, row))
        else:
            sections[-1].rows.append(row)
            sections[-1].lines.append(line)
    return sections


def _lone_cell(row: Row) -> str:
    filled = [cell for cell in row if cell]
    return filled[0] if len(filled) == 1 else ""


def _is_header(row: Row, current: Section, set_apart: bool) -> bool:
    if any(cell.isdecimal() for cell in row):
        return False
    if names_quantities(row):
        return True
    filled = [cell for cell in row if not is_missing(cell)]
    if len(filled) < 2 or any(is_number(cell) or is_written_date(cell) for cell in filled):
        return False
    if names_quantities(current.names):  # a holding with no figures must not end its table
        return len(named_roles(row)) > (1 if set_apart else 2) or (
            set_apart and any(map(column_names.is_date, row))
        )
    return len(filled) > 2 and bool(named_roles(row) or set_apart)


def _tagged(cells: list[list[str]], lines: list[int]) -> Iterator[Section]:
    section = None
    for row, line in zip(cells, lines, strict=True):
        if len(row) < 2 or row[1] in ("", "Notes", "MetaInfo"):
            continue
        if section is None or row[1] == "Header" or row[0] != section.title:
            yield (section := Section(row[0], row[2:] if row[1] == "Header" else (), tagged=True))
        if row[1] != "Header":
            if row[1].lower().endswith("total"):
                section.totals.add(len(section.rows))
            section.rows.append(row[2:])
            section.lines.append(line)


def holdings_among(sections: list[Section]) -> list[Section]:
    """The tables of holdings. Where every table has a name, those named so leave out the rest."""
    found = [section for section in sections if section.subject == "holdings"]
    if not any(section.tagged for section in found):
        return found
    titled = [section for section in found if section.is_titled_holdings]
    return titled or [s for s in found if {Role.PRICE, Role.VALUE, Role.COST} <= s.roles.keys()]
