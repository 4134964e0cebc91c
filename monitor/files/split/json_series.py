"""The dated series inside a JSON document, found by their shape at any depth.

The shapes are records, rows with or without a list of column names, dates as keys, and parallel
arrays. What the objects around a series say of its symbol and time zone applies to it.
"""

import contextlib
import dataclasses
import datetime
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

from monitor import input_caps
from monitor.files import Unreadable, column_names
from monitor.files.parse.dates import is_numbered_date, is_written_date, local_stamp

_SAMPLE = 5
_METADATA = re.compile(r"(?i)meta|info|header|instrument|security|request|param")
_COLUMNS = re.compile(r"(?i)col|field|header|schema")
_TIMES = re.compile(r"(?i).*(time|date).*|ts|x|index|labels")
_CONTAINER = re.compile(r"(?i).*(data|values|series|points|history)|results?|items|rows|chart|y|")
_STATUS = re.compile(r"(?i)\d+|ok|success")

Cells = list[str]


@dataclass(frozen=True, eq=False)
class Series:
    """Rows under ``names``, which may be unknown, and the keys that lead to them (``path``)."""

    names: Cells
    rows: list[Cells]
    path: tuple[str, ...] = ()
    symbol: str | None = None
    title: str | None = None  # a name or an id, which is used only to tell series apart
    zone: datetime.tzinfo | None = None
    times: Sequence[object] = ()  # the array of dates that parallel arrays share

    @property
    def own(self) -> str | None:
        """Its symbol: from the metadata, or a key that is written as tickers are."""
        return self.symbol or next(filter(column_names.is_code, self.path[::-1]), None)


def series_in(document: object) -> list[Series]:
    return [_in_local_time(series) for series in _search(document, Series([], []), [])]


def text_of(value: object) -> str:
    if isinstance(value, list | dict):
        return "(nested)"
    return "" if value is None else str(value)


def records_of(records: Sequence[Mapping[str, object]]) -> tuple[Cells, list[Cells]]:
    """The names and rows of records. A nested field goes by its own key, if that is unique."""
    flat = [dict(_leaves(record, ())) for record in records]
    paths = list(dict.fromkeys(path for record in flat for path in record))
    if len(paths) * len(flat) > input_caps.FILE_CELLS:
        raise Unreadable(f"it has over {input_caps.FILE_CELLS:,} cells; split it")
    unique = len({path[-1] for path in paths}) == len(paths)
    names = [path[-1] if unique else " ".join(path[-2:]) for path in paths]
    return names, [[text_of(record.get(path)) for path in paths] for record in flat]


def _leaves(
    record: Mapping[str, Any], path: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], object]]:
    for key, value in record.items():
        if not isinstance(value, dict):
            yield (*path, key), value
        elif named := [k for k in ("raw", "$date", "value") if k in value]:  # a wrapped value
            yield (*path, key), value[named[0]]
        else:
            yield from _leaves(value, (*path, key))


def _search(node: object, around: Series, columns: Cells) -> list[Series]:
    if isinstance(node, list) and node:
        return _in_array(node, around, columns)
    if isinstance(node, dict) and node:
        return _in_object(node, _described(node, around))
    return []


def _in_array(items: list[Any], around: Series, columns: Cells) -> list[Series]:
    if all(isinstance(item, dict) for item in items):
        if any(isinstance(x, list | dict) for item in items[:_SAMPLE] for x in item.values()):
            inner = [series for item in items for series in _search(item, around, [])]
            if any(len(series.rows) > 1 for series in inner) or len(inner) == len(items):
                return _side_by_side(inner, around)
        return _if_dated(*records_of([r for item in items for r in _unfolded(item)]), around)
    if not all(isinstance(item, list) for item in items):
        return []
    rows = [[*map(text_of, item)] for item in items]
    if len(columns) == len(rows[0]) + 1 and len(around.times) == len(rows):
        rows = [[text_of(time), *row] for time, row in zip(around.times, rows, strict=True)]
    elif len(columns := columns[1:]) != len(rows[0]):
        columns = []
        if set(map(len, rows)) == {2} and _are_dates([row[0] for row in rows[:1]], "date"):
            columns = ["date", _value_name(around)]
    return _if_dated(columns, rows, around) or [
        s for x in items[:1] for s in _search(x, around, [])
    ]


def _in_object(node: dict[str, Any], around: Series) -> list[Series]:
    if all(_are_dates([key], "") for key in node) and not around.times:
        name = _value_name(around)
        if all(isinstance(x, list) and x and not isinstance(x[0], dict) for x in node.values()):
            return _in_array([[key, *values] for key, values in node.items()], around, [])
        dated = [{"date": k} | (x if isinstance(x, dict) else {name: x}) for k, x in node.items()]
        return _if_dated(*records_of([r for each in dated for r in _unfolded(each)]), around)
    if all(isinstance(x, dict) and x and all(map(str.isdigit, x)) for x in node.values()):
        numbered = [x for x in node.values() if not _are_dates([*x], "")]  # columns by row number
        if len(numbered) == len(node):
            rows = [{key: x.get(row) for key, x in node.items()} for row in numbered[0]]
            return _in_array(rows, around, [])
    arrays = {key: x for key, x in node.items() if isinstance(x, list) and x and _are_scalars(x)}
    dates = [k for k, x in arrays.items() if _TIMES.fullmatch(k) or column_names.is_date(k)]
    dates = [key for key in dates or arrays if _are_dates(arrays[key], key)]
    if dates:
        around = dataclasses.replace(around, times=arrays[dates[0]])
    heads = [_column_names(x) for key, x in node.items() if _COLUMNS.search(key)]
    columns = ["date", *next(filter(None, heads), [])]
    found = _parallel({k: x for k, x in arrays.items() if k not in dates}, around)
    for key, value in node.items():
        found += _search(value, dataclasses.replace(around, path=(*around.path, key)), columns)
    return _side_by_side(found, around)


def _parallel(arrays: dict[str, list[Any]], around: Series) -> list[Series]:
    """The arrays that run beside the array of dates, as one series."""
    arrays = {key: x for key, x in arrays.items() if around.times and not _COLUMNS.match(key)}
    for key, values in arrays.items():
        if len(values) != len(around.times) and column_names.close_rank(key) is not None:
            raise Unreadable(f'"{key}" has {len(values):,} values for {len(around.times):,} dates')
    if not (arrays := {key: x for key, x in arrays.items() if len(x) == len(around.times)}):
        return []
    names = ["value" if len(arrays) == 1 and _CONTAINER.fullmatch(key) else key for key in arrays]
    rows = [[*map(text_of, row)] for row in zip(around.times, *arrays.values(), strict=True)]
    return [dataclasses.replace(around, names=["date", *names], rows=rows)]


def _side_by_side(found: list[Series], around: Series) -> list[Series]:
    """The series as one, if they are different columns: parallel, or of one value a date."""
    names = [name for each in found for name in each.names[1:]]
    if len(found) < 2 or len(set(names)) < len(names) or len({s.symbol for s in found}) > 1:
        return found
    parallel = [each for each in found if around.times and each.times is around.times]
    parallel = [each for each in parallel if len(each.rows) == len(around.times)]
    parts = [s for s in parallel if s.rows[0][0] == parallel[0].rows[0][0] and s.names]
    parts = parts or [each for each in found if each.names[:-1] == ["date"]]
    if len(parts) < 2 or any(len({row[0] for row in s.rows}) < len(s.rows) for s in parts):
        return found
    by_date: dict[str, dict[str, str]] = {}
    for each in parts:
        for row in each.rows:
            by_date.setdefault(row[0], {}).update(zip(["date", *each.names[1:]], row, strict=False))
    names, rows = records_of(list(by_date.values()))
    joined = dataclasses.replace(around, names=names, rows=rows)
    return [joined, *(each for each in found if each not in parts)]


def _unfolded(record: dict[str, Any]) -> list[dict[str, Any]]:
    """A record, or one for each of the records in its only list, as of a day's quotes."""
    lists = [k for k, x in record.items() if isinstance(x, list) and x and not _are_scalars(x)]
    if len(lists) != 1 or any(
        column_names.close_rank(k) == column_names.CLOSE_RANK for k in record
    ):
        return [record]
    rest = {key: value for key, value in record.items() if key != lists[0]}
    return [rest | inner for inner in record[lists[0]] if isinstance(inner, dict)] or [record]


def _if_dated(names: Cells, rows: list[Cells], around: Series) -> list[Series]:
    sample = itertools.zip_longest(*rows[:_SAMPLE], *rows[-_SAMPLE:], fillvalue="")
    for i, (cells, name) in enumerate(zip(sample, names or itertools.repeat(""), strict=False)):
        if _are_dates(cells, name if name or i else "date"):
            if _TIMES.fullmatch(name) and not any(map(column_names.is_date, names)):
                names = [*names[:i], "date", *names[i + 1 :]]
            return [dataclasses.replace(around, names=names, rows=rows)]
    return []


def _are_scalars(items: Sequence[object]) -> bool:
    return not any(isinstance(item, list | dict) for item in items)


def _are_dates(values: Sequence[object], name: str) -> bool:
    """Whether some are dates. Digits, which may be a volume, need no name or a name of times."""
    cells = [*map(text_of, (*values[:_SAMPLE], *values[-_SAMPLE:]))]
    named = column_names.is_date(name)
    digits = named or not name or _TIMES.fullmatch(name)
    return any(is_written_date(c) or (digits and is_numbered_date(c, named)) for c in cells)


def _value_name(around: Series) -> str:
    """The name for a bare value beside a date: its key, unless that says nothing."""
    key = around.path[-1] if around.path else ""
    unsaid = _CONTAINER.fullmatch(key) or (around.symbol and not column_names.is_field(key))
    return "value" if unsaid and not column_names.is_code(key) else key


def _column_names(node: object) -> Cells:
    if not isinstance(node, list):
        return []
    return [text_of(x.get("name", x.get("id")) if isinstance(x, dict) else x) for x in node]


def _described(node: dict[str, Any], around: Series) -> Series:
    """``around``, with what an object and its metadata say of the symbol and the time zone."""
    blocks = [node, *(x for k, x in node.items() if isinstance(x, dict) and _METADATA.search(k))]
    facts = {column_names.plain(k): x for b in blocks for k, x in b.items() if isinstance(x, str)}
    symbols = [key for key in facts if column_names.symbol_rank(key) == 0]
    symbols = [key for key in symbols if key != "code" or not _STATUS.fullmatch(facts[key])]
    symbols.sort(key=lambda key: key not in ("symbol", "ticker"))
    titles = [k for k in facts if column_names.symbol_rank(k) is not None or k == "label"]
    return dataclasses.replace(
        around,
        symbol=facts[symbols[0]] if symbols else around.symbol,
        title=facts[titles[0]] if titles else around.title,
        zone=_zone(facts) or around.zone,
    )


def _zone(facts: Mapping[str, str]) -> datetime.tzinfo | None:
    """A named zone, which knows its summer time, or else an offset in seconds."""
    for key in sorted(facts, key=lambda key: "offset" in key):
        with contextlib.suppress(KeyError, ValueError, OSError, OverflowError):
            if re.search("timezone|^tz", key) and "/" in facts[key]:
                return ZoneInfo(facts[key])
            if re.search("(gmt|utc|zone|tz)offset", key) and int(facts[key]) % 900 == 0:
                return datetime.timezone(datetime.timedelta(seconds=int(facts[key])))
    return None


def _in_local_time(series: Series) -> Series:
    column = next((i for i, name in enumerate(series.names) if column_names.is_date(name)), 0)
    if series.zone:
        for row in series.rows:
            row[column : column + 1] = [local_stamp(c, series.zone) for c in row[column:][:1]]
    return series
