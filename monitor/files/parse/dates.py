"""Dates in any spelling. A column is parsed as a whole, since one date seldom shows the order."""

import calendar
import contextlib
import dataclasses
import datetime
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from monitor.clock.schedule import DAY, utc_now
from monitor.files import NeedsOption, Unreadable, quoted
from monitor.files.column_names import plain

_MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari stycznia января jänner",
    "february februar février febrero febbraio fevereiro februari lutego февраля",
    "march märz mrz mars marzo março maart mrt marca марта",
    "april avril abril aprile kwietnia апреля",
    "may mai mayo maggio maio mei maja мая",
    "june juni juin junio giugno junho czerwca июня",
    "july juli juillet julio luglio julho lipca июля",
    "august août agosto augustus augusti sierpnia августа",
    "september septembre septiembre settembre setembro września сентября",
    "october oktober octobre octubre ottobre outubro października октября",
    "november novembre noviembre novembro listopada ноября",
    "december dezember décembre diciembre dicembre dezembro grudnia декабря",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in map(plain, names.split())
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_TIME = re.compile(
    r"(?:T|,? +|;)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])\.?m\.?)? ?"
    r"(Z|[A-Z]{3,4}|(?:UTC|GMT)?([+-])(\d\d?)(?::?(\d\d))?)?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^[^\W\d]+\.?,? +(?=.*\d.*\D\d)")
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/.年년 ]) ?(\d\d?) ?(?:\2|[月월]) ?(\d{1,4})[.日일]?")
_SEP = r"(?:[-/., ]*| de )"
_DAY_MONTH = re.compile(rf"(\d{{1,4}})(?:st|nd|rd|th|er)?{_SEP}([^\W\d]+){_SEP}'?(\d{{1,4}})")
_MONTH_DAY = re.compile(r"([^\W\d]+)[-/. ]*(\d\d?)(?:st|nd|rd|th)?[-/., ]+'?(\d{4}|\d\d)")
_COMPACT = re.compile(r"((?:18|19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:\.0)?")
_EPOCH = re.compile(r"(\d{9,10})(?:\d{3}){0,3}(?:\.0+)?")
_SIX_DIGITS = re.compile(r"(?!0000)(\d\d)([0-3]\d)(\d\d)")
_SERIAL = re.compile(r"([1-6]\d{4})(?:[.,](\d+))?")
_SERIAL_ZERO = datetime.date(1899, 12, 30)
_NOON = 12 * 60
_ORDERS = {"year": (0, 1, 2), "day": (2, 1, 0), "month": (2, 0, 1)}  # of year, month and day

# Seconds from the start of the row's date, and the offset from UTC in seconds or else NaN.
Time = tuple[float, float]


@dataclass(frozen=True)
class _DateParts:
    """A date's three numbers: year, month and day if ``ordered``, or else as written."""

    fields: tuple[int, int, int]
    ordered: bool = True
    dotted: bool = False
    time: Time | None = None

    @property
    def utc_minutes(self) -> int | None:
        return int(self.time[0] // 60) if self.time and self.time[1] == 0 else None


def is_written_date(cell: str) -> bool:
    return 6 <= len(cell) <= 60 and _written(cell) is not None


def is_numbered_date(cell: str, named: bool) -> bool:
    """Whether it is 20260302, 260302, Unix time or, if ``named``, a spreadsheet's day number."""
    forms = _COMPACT, _EPOCH, _SIX_DIGITS, *[_SERIAL] * named
    return any(form.fullmatch(cell) for form in forms)


def time_of(cell: str) -> Time | None:
    """The time of day at the end of a cell."""
    if not (match := _TIME.search(cell)):
        return None
    on_dial, minute, second, half, zone, sign, hours, minutes = match.groups("")
    hour = int(on_dial) % 12 + 12 * (half in "pP") if half else int(on_dial)
    offset = 0 if zone.upper() in ("Z", "UTC", "GMT") else math.nan
    if sign:
        offset = int(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes or 0))
    return 3600 * hour + 60 * int(minute) + int(second or 0), offset


def local_stamp(cell: str, zone: datetime.tzinfo) -> str:
    """Unix time, written as the time in a zone. Midnight UTC stands for its date in any zone."""
    match = _EPOCH.fullmatch(cell) or re.fullmatch(r"(-\d{1,10}|\d{5,7}00)", cell)
    if not match or _COMPACT.fullmatch(cell):
        return cell
    time = datetime.datetime.fromtimestamp(0, datetime.UTC) + datetime.timedelta(0, int(match[1]))
    if int(match[1]) % 86_400 == 0:
        return str(time.date())
    time = time.astimezone(zone)
    if isinstance(zone, datetime.timezone) and time.time() == datetime.time(23):
        return str(time.date() + DAY)  # a summer's midnight, seen with the winter's offset
    return time.isoformat(timespec="seconds")[:25]


def read_dates(
    lines: Mapping[str, int], day_first: bool | None
) -> tuple[dict[str, datetime.date], dict[str, Time], list[str]]:
    """The date and the time in each cell that has one, and notes. ``lines`` are the cells'."""
    stamps = {c: s for c in lines if len(c) <= 60 and (s := _written(c) or _numbered(c))}
    unordered = {cell: stamp for cell, stamp in stamps.items() if not stamp.ordered}
    order, notes = _ORDERS["year"], []
    if 4 * sum(bool(_SIX_DIGITS.fullmatch(cell)) for cell in lines) > len(stamps):
        # A spreadsheet drops the leading zero, which leaves what looks like a day number.
        six = {c: m for c in lines if len(c) > 4 and (m := _SIX_DIGITS.fullmatch(c.zfill(6)))}
        pairs = {cell: (int(m[1]), int(m[2]), int(m[3])) for cell, m in six.items()}
        first = _leader_of_six(pairs, lines, day_first)
        stamps |= {cell: _DateParts(fields, ordered=False) for cell, fields in pairs.items()}
        order, notes = _ORDERS[first], [f"dates are {first} first"]
    elif unordered:
        order = _order(unordered, lines, day_first)
        notes.append(f"dates are {('year', 'month', 'day')[order.index(0)]} first")
    read = (
        (c, _date(s.fields, _ORDERS["year"] if s.ordered else order)) for c, s in stamps.items()
    )
    dates = {cell: date for cell, date in read if date}
    times = {cell: time for cell in dates if (time := stamps[cell].time)}
    if unordered and (swapped := _swapped(dates, stamps, lines)):
        dates.update(swapped)
        notes.append("a spreadsheet had swapped day and month up to the 12th, which is undone")
    if eves := _local_midnights(dates, stamps):
        if all(stamps[cell].utc_minutes == _NOON for cell in eves):
            notes.append(
                "times are noon UTC from Sunday to Thursday, and dated as written; "
                "if they are New Zealand's midnights, write the dates without times"
            )
        else:
            dates.update({cell: dates[cell] + DAY for cell in eves})
            times.update({cell: (times[cell][0] - 86_400, 0) for cell in eves})
            notes.append("times are local midnights written in UTC, so each is dated the day after")
    return dates, times, notes


def _date(fields: Sequence[int], order: Sequence[int]) -> datetime.date | None:
    year, month, day = (fields[i] for i in order)
    if year < 100:
        year += 2000 if 2000 + year <= utc_now().year + 1 else 1900
    with contextlib.suppress(ValueError):
        return datetime.date(year, month, day) if year < 9999 else None
    return None


def _leader_of_six(
    pairs: Mapping[str, Sequence[int]], lines: Mapping[str, int], day_first: bool | None
) -> str:
    """What comes first in six digits: the reading in which rows are dates, and far closest."""
    cell = next(iter(pairs))
    if all(century in (19, 20) and month <= 12 for century, _, month in pairs.values()):
        problem = "could be a year and a month; write the dates in full"
        raise Unreadable(f"{quoted(cell)} {problem}", lines[cell])
    readings = {
        first: [date for fields in pairs.values() if (date := _date(fields, order))]
        for first, order in _ORDERS.items()
    }
    most = max(map(len, readings.values()))
    spans = {first: _path(dates)[1] for first, dates in readings.items() if len(dates) == most}
    likely = [first for first, span in spans.items() if span <= 5 * min(spans.values())]
    if day_first is not None and len(likely) > 1:
        return "day" if day_first else "month"
    if any(readings[first] != readings[likely[0]] for first in likely):
        raise NeedsOption(
            f"{quoted(cell)} could have the {' or the '.join(likely)} first; write the year in "
            "full, or pass --day-first or --month-first",
            lines[cell],
        )
    return likely[0]


def _written(cell: str) -> _DateParts | None:
    if not (time := _TIME.search(cell)):
        return _day(cell)
    day = cell[: time.start()]
    parts = _day("-".join(compact.groups()) if (compact := _COMPACT.fullmatch(day)) else day)
    return parts and dataclasses.replace(parts, time=time_of(time[0]))


def _day(cell: str) -> _DateParts | None:
    if not (match := _MONTH_DAY.fullmatch(cell)):
        cell = _WEEKDAY.sub("", cell)
    if match := match or _MONTH_DAY.fullmatch(cell):
        month = _MONTHS.get(plain(match[1]))
        return _DateParts((int(match[3]), month, int(match[2]))) if month else None
    if match := _NUMERIC.fullmatch(cell):
        fields = int(match[1]), int(match[3]), int(match[4])
        if (len(match[1]), len(match[4])) in ((4, 1), (4, 2)):
            return _DateParts(fields)
        if len(match[1]) <= 2 and len(match[4]) in (2, 4):
            return _DateParts(fields, ordered=False, dotted=match[2] == ".")
    elif (match := _DAY_MONTH.fullmatch(cell)) and (month := _MONTHS.get(plain(match[2]))):
        day, year = (match[3], match[1]) if len(match[1]) == 4 else (match[1], match[3])
        return _DateParts((int(year), month, int(day))) if len(year) in (2, 4) else None
    return None


def _numbered(cell: str) -> _DateParts | None:
    if match := _COMPACT.fullmatch(cell):
        return _DateParts((int(match[1]), int(match[2]), int(match[3])))
    if match := _EPOCH.fullmatch(cell):
        time = datetime.datetime.fromtimestamp(int(match[1]), datetime.UTC)
        return _DateParts((time.year, time.month, time.day), time=(int(match[1]) % 86_400, 0))
    if match := _SERIAL.fullmatch(cell):
        date = _SERIAL_ZERO + int(match[1]) * DAY
        seconds = min(round(86_400 * float(f"0.{match[2] or 0}")), 86_399)
        return _DateParts((date.year, date.month, date.day), time=(seconds, math.nan))
    return None


def _order(
    stamps: Mapping[str, _DateParts], lines: Mapping[str, int], day_first: bool | None
) -> tuple[int, int, int]:
    """Where the year, the month and the day stand."""
    if day_first is not None:
        return (2, 1, 0) if day_first else (2, 0, 1)
    if _year_leads([stamp.fields for stamp in stamps.values()]):
        return 0, 1, 2
    day_leads = next((c for c, s in stamps.items() if s.fields[1] <= 12 < s.fields[0]), None)
    month_leads = next((c for c, s in stamps.items() if s.fields[0] <= 12 < s.fields[1]), None)
    if day_leads and month_leads:
        raise Unreadable(
            f"{quoted(day_leads)} has the day first, but {quoted(month_leads)} on line "
            f"{lines[month_leads]} has the month first; write all dates one way",
            lines[day_leads],
        )
    if not (day_leads or month_leads):
        for cell, stamp in stamps.items():
            # Nobody who writes dates with dots puts the month first.
            if len(months := set(stamp.fields[:2]) & set(range(1, 13))) == 2 and not stamp.dotted:
                either = " or ".join(calendar.month_name[month] for month in sorted(months))
                advice = "pass --day-first or --month-first"
                raise NeedsOption(f"{quoted(cell)} could be {either}; {advice}", lines[cell])
    return (2, 0, 1) if month_leads else (2, 1, 0)


def _year_leads(fields: Sequence[tuple[int, int, int]]) -> bool:
    """Whether the year comes first. In daily dates the day changes most; in yearly, the year."""
    first, second, third = columns = list(zip(*fields, strict=True))
    changes = [sum(a != b for a, b in itertools.pairwise(column)) for column in columns]
    if max(third) > 31 or changes[2] <= max(changes[:2]) or min(second) > 12:
        return False
    to_come = any(utc_now().year % 100 + 1 < year <= 31 for year in first)
    yearly = not changes[1] and (0 in third or {*first, *second} == {1})
    return not (to_come or yearly)


def _swapped(
    dates: Mapping[str, datetime.date], stamps: Mapping[str, _DateParts], lines: Mapping[str, int]
) -> dict[str, datetime.date]:
    """Corrections for dates up to the 12th whose day and month a spreadsheet swapped."""
    if any(stamps[cell].ordered != (date.day <= 12) for cell, date in dates.items()):
        return {}
    swapped = {
        cell: date.replace(month=date.day, day=date.month)
        for cell, date in dates.items()
        if date.day <= 12 and date.day != date.month
    }
    turns, length = _path(list(dates.values()))
    turns_swapped, length_swapped = _path(list({**dates, **swapped}.values()))
    if 2 * turns_swapped < turns:
        return swapped
    if turns <= turns_swapped and length <= length_swapped:
        return {}
    cell = next(iter(swapped))
    raise Unreadable(
        f"{quoted(cell)} could be {swapped[cell]}, swapped by a spreadsheet that left the days "
        "after the 12th as text; write all dates one way",
        lines[cell],
    )


def _path(dates: Sequence[datetime.date]) -> tuple[int, int]:
    """How many steps go against the general direction, and the days that all steps cover."""
    steps = [(b - a).days for a, b in itertools.pairwise(dates)]
    return min(sum(s > 0 for s in steps), sum(s < 0 for s in steps)), sum(map(abs, steps))


def _local_midnights(
    dates: Mapping[str, datetime.date], stamps: Mapping[str, _DateParts]
) -> list[str]:
    """Cells that are midnight east of Greenwich written in UTC, so Mondays show as Sundays."""
    minutes = {cell: stamps[cell].utc_minutes for cell in dates}
    eves = [cell for cell, m in minutes.items() if m and _is_midnight(m, dates[cell].month)]
    weekdays = {dates[cell].weekday() for cell in eves}
    # The newest row may be a quote from during the day.
    others = {cell for cell, m in minutes.items() if m != 0} - set(eves)
    whole = not others or (len(eves) > 2 and others == {max(dates, key=dates.__getitem__)})
    return eves if whole and calendar.SUNDAY in weekdays and not weekdays & {4, 5} else []


def _is_midnight(utc_minutes: int, month: int) -> bool:
    """Whether a UTC time is a local midnight. Near noon it must fit New Zealand's seasons."""
    if utc_minutes == _NOON - 60:
        return not 5 <= month <= 8
    if utc_minutes == _NOON:
        return 3 <= month <= 10
    return utc_minutes > _NOON + 30 and utc_minutes % 30 == 0
