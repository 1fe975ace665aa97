"""Rows from the XML of one sheet.

Expat checks the XML, but a call into Python for each of millions of tags takes too long. So the
checked text is split at its rows and cells, and each distinct cell is read once.
"""

import html
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import lru_cache
from xml.parsers import expat

from reliplan.control import Control
from reliplan.tables.cells import (
    MAX_CELLS,
    MAX_COLUMNS,
    Cell,
    Duration,
    Formatted,
    Grid,
    Moment,
    Row,
    Unreadable,
    check_size,
    column_letter,
    quoted,
    rows_named,
    tidy,
)

_UNCALCULATED = Unreadable(
    "the cell is a formula whose value was not saved. Open the workbook in a spreadsheet program,"
    " recalculate and save it"
)
_LETTERS = [column_letter(index) for index in range(16_384)]
_INDEX = {letters: index for index, letters in enumerate(_LETTERS)}
_EXCEL_ROWS = 1_048_576
_MOST_REMEMBERED = 100_000

_ROW = re.compile(r"<row(?=[\s/>])")
_CELL = re.compile(r'<c(?: r="([A-Z]+)\d+")?(?=[\s/>])')
_UNUSUAL_REFERENCE = re.compile(r"""<c(?! r=")([^<>]*?\s)r\s*=\s*["'](\w+)["']""")
_PLAIN_NUMBER = re.compile(r'(?: s="(\d+)")?(?: t="n")?><v>([^<&]+)</v>')
_ATTRIBUTE = re.compile(r"""\s(\w+)\s*=\s*["']([^"']*)""")
_VALUE = re.compile(r"<v(?:\s[^<>]*)?(?<!/)>([^<]*)")
_TEXT = re.compile(r"<t(?:\s[^<>]*)?(?<!/)>([^<]*)")
_MERGE = re.compile(r"""<mergeCell\s[^<>]*?["']([A-Z]+)(\d+):[A-Z]+(\d+)""")
_NOT_MARKUP = re.compile(r"<!--.*?-->|<\?.*?\?>|<!\[CDATA\[(.*?)\]\]>", re.DOTALL)


def plain_xml(data: bytes) -> str:
    """Check a part's XML, and return it without comments, CDATA and a prefix on its tags."""
    text = data.decode("utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    if "<!DOCTYPE" in text:
        raise ValueError("A workbook declares no entities")
    expat.ParserCreate().Parse(text, True)
    text = _NOT_MARKUP.sub(lambda found: html.escape(found[1] or ""), text)
    if root := re.match(r"\s*<([\w.-]+:)", text):
        text = text.replace(f"<{root[1]}", "<").replace(f"</{root[1]}", "</")
    return text


class CellValues(dict[str, Cell]):
    """The value of a cell, by its XML after the reference."""

    def __init__(self, texts: list[str], formats: list[str], epoch: datetime, stale: bool) -> None:
        self._texts, self._formats, self._epoch, self._stale = texts, formats, epoch, stale
        self._shared: dict[int, str] = {}

    def __missing__(self, xml: str) -> Cell:
        plain = _PLAIN_NUMBER.match(xml)
        cell = self._number(float(plain[2]), plain[1]) if plain else self._read(xml)
        if len(self) < _MOST_REMEMBERED:
            self[xml] = cell
        return cell

    def _read(self, xml: str) -> Cell:
        tag, _, content = xml.partition(">")
        attributes = dict(_ATTRIBUTE.findall(tag))
        kind = attributes.get("t", "n")
        if kind == "inlineStr":
            return _text(content)
        value = found[1] if (found := _VALUE.search(content)) else ""
        if kind == "n" and "<f" in content and (not value or (self._stale and not float(value))):
            return _UNCALCULATED
        if not value:
            return ""
        match kind:
            case "n":
                return self._number(float(value), attributes.get("s"))
            case "s":
                if (index := int(value)) not in self._shared:
                    self._shared[index] = _text(self._texts[index])
                return self._shared[index]
            case "b":
                return value.strip() in ("1", "true")
            case "e":
                return Unreadable(f"the cell holds the error {quoted(_unescaped(value))}")
            case "d" if "-" in value:
                return Moment(datetime.fromisoformat(value).replace(tzinfo=None))
        return _unescaped(value)

    def _number(self, value: float, style: str | None) -> Cell:
        shown = self._formats[int(style)] if style and self._formats else "General"
        if shown == "General":
            return value
        if not (codes := _date_codes(shown)):
            return Formatted(value, shown)
        if not 0 <= value < 2_900_000:
            return Unreadable("the cell is a date outside the calendar")
        elapsed = timedelta(seconds=round(value * 86_400))
        if codes & {"d", "y"} or codes == {"m"}:
            return Moment(self._epoch + elapsed)
        return Duration(elapsed)


@lru_cache(maxsize=1024)
def _date_codes(shown: str) -> set[str]:
    bare = re.sub(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]', "", shown.split(";")[0].lower())
    return set(bare.replace("standard", "")) & set("ymdhs")


def _text(xml: str) -> str:
    # A guide to the pronunciation follows the text itself.
    return _unescaped("".join(_TEXT.findall(xml.partition("<rPh")[0])))


def _unescaped(text: str) -> str:
    if "_x" in (text := html.unescape(text)):
        text = re.sub(r"_x([0-9A-Fa-f]{4})_", lambda found: chr(int(found[1], 16)), text)
    return tidy(text)


def read_sheet(xml: str, values: CellValues, most: int | None, control: Control) -> Grid:
    """Read the first `most` rows that are not blank, or all of them."""
    body, _, foot = xml.partition("</sheetData")
    rows: list[Row] = []
    hidden = []
    number = size = 0
    cells: list[Cell] = []
    above = ""
    for count, text in enumerate(_row_texts(body)):
        if count % 256 == 0:
            control.check()
            if count > _EXCEL_ROWS:
                raise ValueError("No sheet has so many rows")
        tag, _, content = text.partition(">")
        attributes = dict(_ATTRIBUTE.findall(tag)) if "=" in tag else {}
        number = int(float(attributes.get("r", number + 1)))
        # Equal rows pack so well that a tiny file can hold a full sheet of them.
        if content != above:
            above, cells = content, _cells(content, values, number)
        if not cells:
            continue
        size += len(cells)
        if most is None:
            check_size(len(rows) + 1, len(cells), size, number)
        rows.append(Row(number, cells[:MAX_COLUMNS]))
        if attributes.get("hidden") in ("1", "true"):
            hidden.append(number)
        if len(rows) == most:
            break
    rows.sort(key=lambda row: row.number)
    _fill_merged(rows, foot)
    warning = f"Rows that are hidden or filtered out were read too: {rows_named(hidden)}."
    return Grid(rows, [warning] if hidden else [])


def _row_texts(body: str) -> Iterator[str]:
    start = None
    for found in _ROW.finditer(body + "<row/>"):
        if start is not None:
            yield body[start : found.start()]
        start = found.end()


def _cells(xml: str, values: CellValues, number: int) -> list[Cell]:
    if "=" in xml and xml.count("<c") != xml.count('<c r="'):
        xml = _UNUSUAL_REFERENCE.sub(r'<c r="\2"\1', xml)
    _, *parts = _CELL.split(xml, len(_LETTERS) + 1)
    if len(parts) > 2 * len(_LETTERS):
        check_size(0, len(parts), 0, number)
    return _placed(parts[::2], [values[part] for part in parts[1::2]])


def _placed(letters: list[str], cells: list[Cell]) -> list[Cell]:
    """Put each cell in its column, and drop the blanks at the end."""
    if cells.count("") == len(cells):
        return []
    if any(letters) and letters != _LETTERS[: len(letters)]:
        filled, index = {}, -1
        for letter, cell in zip(letters, cells, strict=True):
            index = _INDEX[letter] if letter else index + 1
            if cell != "":
                filled[index] = cell
        cells = [""] * (max(filled) + 1)
        for index, cell in filled.items():
            cells[index] = cell
    while cells[-1] == "":
        cells.pop()
    return cells


def _fill_merged(rows: list[Row], foot: str) -> None:
    """Copy a cell that is merged down a column into each of its rows."""
    numbers = [row.number for row in rows]
    size = 0
    for merge in _MERGE.finditer(foot):
        column, top, bottom = _INDEX[merge[1]], int(merge[2]), int(merge[3])
        start, end = bisect_left(numbers, top), bisect_right(numbers, bottom)
        if start >= end or numbers[start] != top or rows[start].at(column) == "":
            continue
        if (size := size + (end - start) * (column + 1)) > MAX_CELLS:
            check_size(0, 0, size, top)
        for row in rows[start + 1 : end]:
            row.cells.extend([""] * (column + 1 - len(row.cells)))
            row.cells[column] = rows[start].cells[column]
