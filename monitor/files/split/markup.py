"""Rows of cells from OFX and Flex XML: a table for each kind of record.

Each row begins with its table's name and with "Header" or "Data", as in a CSV of many sections.
"""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from monitor import input_caps
from monitor.files import Unreadable
from monitor.files.split.text_formats import Rows

_HEAD = 65_536
_START = re.compile(r"\s*(?:OFXHEADER|<[?!]|<OFX|<Flex)", re.IGNORECASE)
_ROOT = re.compile(r"<(OFX|Flex\w+)[\s>]", re.IGNORECASE)
_SGML_TAG = re.compile(r"<(/?)([\w.]{1,64})\s{0,9}/?>([^<]*)")
_NO_DTD = "it has a DTD or declares entities, which no statement needs and which are not read"
_CUT_SHORT = "it stops before its closing tag, so it has been cut short; download it again"


@dataclass(slots=True)
class _Element:
    tag: str
    line: int
    fields: dict[str, str]  # its attributes, and its children that hold only text
    children: list["_Element"] = field(default_factory=list)


class _Tree:
    """Builds elements from a parser's events, within the limits on depth and size."""

    def __init__(self) -> None:
        self.open = [_Element("", 0, {})]
        self._room = input_caps.FILE_CELLS

    def start(self, tag: str, fields: dict[str, str], line: int) -> None:
        if len(self.open) > input_caps.FILE_NESTING:
            raise Unreadable(f"it is nested over {input_caps.FILE_NESTING} deep", line)
        self._room -= 1 + len(fields)
        if self._room < 0:
            raise Unreadable(f"it has over {input_caps.FILE_CELLS:,} cells; split it")
        self.open.append(_Element(tag, line, fields))

    def end(self, text: str = "") -> None:
        element = self.open.pop()
        if text and not element.children:
            self.open[-1].fields.setdefault(element.tag, text)
        else:
            self.open[-1].children.append(element)


def is_markup(text: str) -> bool:
    return bool(_START.match(text) and _ROOT.search(text, 0, _HEAD))


def markup_rows(text: str) -> Rows:
    root = _ROOT.search(text, 0, _HEAD)
    tree = _ofx(text) if root and root[1].upper() == "OFX" else _xml(text)
    tables: dict[str, list[tuple[int, dict[str, str]]]] = {}
    for name, line, fields in _records(tree.open[0]):
        tables.setdefault(name, []).extend([(line, fields)] if fields else [])
    return Rows.of(row for name, records in tables.items() for row in _table(name, records))


def _table(name: str, records: list[tuple[int, dict[str, str]]]) -> Iterator[tuple[int, list[str]]]:
    names = list(dict.fromkeys(key for _, fields in records for key in fields))
    yield 0, [name, "Header", *names]
    for line, fields in records:
        yield line, [name, "Data", *(fields.get(key, "") for key in names)]


def _records(parent: _Element) -> Iterator[tuple[str, int, dict[str, str]]]:
    """Each element's own fields. An item of a list also has those of all that is within it."""
    for element in parent.children:
        if parent.tag.endswith("LIST"):
            yield parent.tag, element.line, _flattened(element, {"SECTYPE": element.tag})
        else:
            yield element.tag, element.line, {} if element.tag.endswith("LIST") else element.fields
            yield from _records(element)


def _flattened(element: _Element, fields: dict[str, str]) -> dict[str, str]:
    for key, text in element.fields.items():
        # An option's second identifier is that of its underlying.
        fields[f"UNDERLYING{key}" if key in fields else key] = text
    for child in element.children:
        if child.tag != "ORIGCURRENCY":  # the amounts have been converted from it already
            _flattened(child, fields)
    return fields


def _xml(text: str) -> _Tree:
    tree, parser, pieces = _Tree(), expat.ParserCreate(), list[str]()

    def start(tag: str, attributes: dict[str, str]) -> None:
        pieces.clear()
        tree.start(tag, attributes, parser.CurrentLineNumber + skipped)

    def end(tag: str) -> None:
        tree.end("".join(pieces).strip())
        pieces.clear()

    def refuse(*declared: object) -> None:
        raise Unreadable(_NO_DTD)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = pieces.append, refuse
    skipped = text.count("\n", 0, start_at := text.index("<"))
    try:
        parser.Parse(text[start_at:], False)
    except expat.ExpatError as error:
        problem = f"it is not XML: {expat.ErrorString(error.code)}"
        raise Unreadable(problem, error.lineno + skipped) from None
    try:
        parser.Parse("", True)
    except expat.ExpatError:
        raise Unreadable(_CUT_SHORT) from None
    return tree


def _ofx(text: str) -> _Tree:
    """Version 1 is SGML, which leaves the tags of values open. Version 2 closes them."""
    if re.search(r"(?i)<!(?:DOCTYPE|ENTITY)", text):
        raise Unreadable(_NO_DTD)
    closed = {tag.upper() for tag in set(re.findall(r"</([\w.]{1,64})", text))}
    if "OFX" not in closed:
        raise Unreadable(_CUT_SHORT)
    tree, line, counted_to = _Tree(), 1, 0
    for match in _SGML_TAG.finditer(text):
        line, counted_to = line + text.count("\n", counted_to, match.start()), match.start()
        tag, value = match[2].upper(), html.unescape(match[3].strip())
        if not match[1]:
            tree.start(tag, {}, line)
            if value or tag not in closed or match[0].rstrip().endswith("/>"):
                tree.end(value)
        while match[1] and any(element.tag == tag for element in tree.open):
            tree.end()
    if len(tree.open) > 1:
        raise Unreadable(_CUT_SHORT)
    return tree
