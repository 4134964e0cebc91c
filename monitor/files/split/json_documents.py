"""Rows of cells from JSON or JSON lines: the dated series in them, laid out as one table."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from monitor import input_caps
from monitor.files import Unreadable, column_names, quoted
from monitor.files.split.json_series import Series, records_of, series_in, text_of
from monitor.files.split.text_formats import Rows
from monitor.formatting import listed

_COMPLAINT = re.compile(r"(?i)^err|error|message|msg|^(note|information|detail|reason|status)$")
_NO_COMPLAINT = re.compile(r"(?i)|ok|error|success\w*|false|true|-?\d+")
_LONGEST_COMPLAINT = 300


def is_json(text: str) -> bool:
    return re.match(r'\s*(\{\s*"|\[\s*[\[{])', text) is not None


def json_rows(text: str) -> tuple[Rows, str | None, list[str]]:
    """The rows, the symbol that the metadata gives to them all, and notes."""
    lines, documents = zip(*_documents(text), strict=True)
    root = documents[0] if len(documents) == 1 else list(documents)
    found, said = series_in(root), "; ".join(dict.fromkeys(_complaints(root)))
    complaint = quoted(said, _LONGEST_COMPLAINT)
    if said and not found:
        raise Unreadable(f"it has no prices, but an error reply: {complaint}")
    notes = [f"it also says {complaint}"] if said else []
    kept = _of_closes(found) or [_undated(root)]
    if left_out := [each.path[-1] for each in found if each not in kept and each.path]:
        notes.append(f"left out {listed([*map(quoted, dict.fromkeys(left_out))])}")
    series = kept[0] if len(kept) == 1 else _stacked(kept)
    numbers = lines if len(lines) == len(series.rows) > 1 else range(1, len(series.rows) + 1)
    return Rows.of([(0, series.names), *zip(numbers, series.rows, strict=True)]), series.own, notes


def _documents(text: str) -> Iterator[tuple[int, Any]]:
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    content, end, line = re.compile(r"\S"), 0, 1
    while found := content.search(text, end):
        start = found.start()
        line += text.count("\n", end, start)
        try:
            document, end = decoder.raw_decode(text, start)
            if _is_too_deep(document):
                raise RecursionError
        except json.JSONDecodeError as error:
            raise Unreadable(f"it is not JSON: {error.msg}", error.lineno) from None
        except RecursionError:
            raise Unreadable(f"it is nested over {input_caps.FILE_NESTING} deep", line) from None
        yield line, document
        line += text.count("\n", start, end)


def _is_too_deep(document: object) -> bool:
    level = [document]
    for _ in range(input_caps.FILE_NESTING):
        inner = (
            x.values() if isinstance(x, dict) else x if isinstance(x, list) else () for x in level
        )
        if not (level := [x for each in inner for x in each if isinstance(x, dict | list)]):
            return False
    return True


def _complaints(node: object, within: bool = False) -> Iterator[str]:
    """The texts under keys such as ``error``. Arrays of data aren't searched."""
    if isinstance(node, dict):
        for key, value in node.items():
            yield from _complaints(value, within or bool(_COMPLAINT.search(key)))
    elif isinstance(node, list) and (within or len(node) == 1):
        for item in node:
            yield from _complaints(item, within)
    elif within and isinstance(node, str) and not _NO_COMPLAINT.fullmatch(node):
        yield node


def _undated(root: Any) -> Series:
    """A document without dates, such as a list of returns, as its only array."""
    if isinstance(root, dict):
        arrays = [x for x in root.values() if isinstance(x, list) and x]
        root = arrays[0] if len(arrays) == 1 else [root]
    if all(isinstance(item, list) for item in root):
        return Series([], [[*map(text_of, item)] for item in root])
    for line, item in enumerate(root, start=1):
        if not isinstance(item, dict):
            raise Unreadable("each record should be a JSON object", line)
    return Series(*records_of(root))


def _of_closes(found: Sequence[Series]) -> Sequence[Series]:
    """Those that may be closes, where others are dividends, volumes or the like."""

    def best(names: Sequence[str]) -> int:
        ranks = (rank for rank in map(column_names.close_rank, names) if rank is not None)
        return min(ranks, default=column_names.VAGUE_RANK + 1)

    def is_other(key: str) -> bool:
        sure = column_names.is_field(key) and not column_names.may_be_instrument(key)
        return sure and best([key]) > min(column_names.VAGUE_RANK, top)

    top = min((best(each.path[-1:]) for each in found if len(each.names) > 2), default=99)
    found = [each for each in found if not any(map(is_other, each.path[-1:]))] or found
    return [each for each in found if best(each.names) <= column_names.VAGUE_RANK] or found


def _stacked(several: Sequence[Series]) -> Series:
    """Several series as one long table. Each is named by its metadata, or else by its keys."""
    shared = set.intersection(*(set(each.path) for each in several))
    keys = [" ".join(key for key in each.path if key not in shared) for each in several]
    choices = [each.symbol for each in several], keys, [each.title for each in several]
    complete = [owners for owners in choices if all(owners)]
    # Pages of one series have the same owner, or none.
    owners = max(complete, key=lambda owners: len(set(owners)) > 1, default=None)
    if not any(each.names for each in several):
        tails = [[owner or ""] for owner in owners] if owners else [[]] * len(several)
        return Series([], [r + t for s, t in zip(several, tails, strict=True) for r in s.rows])
    records = []
    for i, each in enumerate(several):
        named = any(column_names.symbol_rank(name) == 0 for name in each.names)
        owner = {"symbol": owners[i]} if owners and not named else {}
        records += [dict(zip(each.names, row, strict=False)) | owner for row in each.rows]
    return Series(*records_of(records))
