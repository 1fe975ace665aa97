"""The sheets of an XLSX workbook, with the texts and number formats that their cells refer to.

No library does this job. openpyxl builds several objects for each cell, and is too slow for a sheet
at the limits. python-calamine is quick, but it gives no number formats, so that 20% cannot be told
from 0.2; it reads an error as a blank; and it allocates the whole rectangle that the cells span, up
to 100 million of them, before any limit of ours can be checked.
"""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from functools import partial
from xml.etree.ElementTree import Element, fromstring

from reliplan.control import Canceled, Control
from reliplan.errors import InputError
from reliplan.tables.archive import unpacked
from reliplan.tables.cells import Grid, RowSource, listed, quoted, tidy
from reliplan.tables.sheet import CellValues, plain_xml, read_sheet
from reliplan.tables.types import TableOptions

# The formats that a workbook need not define (ECMA-376, 18.8.30), as far as they bear on meaning.
_BUILT_IN = {
    **dict.fromkeys((*range(14, 18), 22, *range(27, 37), *range(50, 59)), "yyyy-mm-dd"),
    **dict.fromkeys((*range(18, 22), 45, 46, 47), "h:mm"),
    **dict.fromkeys(range(5, 9), '"$"#,##0'),
    1: "0",
    2: "0.00",
    9: "0%",
    10: "0.00%",
}


def workbook_sources(data: bytes, options: TableOptions, control: Control) -> list[RowSource]:
    """List the sheet that the options name, or else every visible one."""
    with _refusing_damage():
        archive = zipfile.ZipFile(unpacked(data, control))
        (path,) = _related(archive, "", "officeDocument").values()
        book = fromstring(plain_xml(archive.read(path)))
        parts = _related(archive, path, "worksheet")
        sheets = [
            (sheet.attrib["name"], sheet.get("state", "visible"), parts[value])
            for sheet in book.iterfind("{*}sheets/{*}sheet")
            for name, value in sheet.items()
            if name.endswith("}id") and value in parts
        ]
        values = _cell_values(archive, path, book)
    chosen = visible = [sheet for sheet in sheets if sheet[1] == "visible"]
    if options.sheet is not None:
        wanted = tidy(options.sheet).casefold()
        chosen = [sheet for sheet in sheets if tidy(sheet[0]).casefold() == wanted]
    if not chosen:
        names = listed([quoted(title) for title, _, _ in sheets], 20) or "none"
        problem = "visible sheet" if options.sheet is None else f"sheet {quoted(options.sheet)}"
        detail = f"The workbook has no {problem}. For the sheet parameter, it has {names}"
        raise InputError(detail, "query", "sheet")

    def read(title: str, part: str, most: int | None) -> Grid:
        with _refusing_damage():
            grid = read_sheet(plain_xml(archive.read(part)), values, most, control)
        if len(sheets) > 1 and options.sheet is None:
            others = listed([quoted(name) for name, _, _ in sheets if name != title])
            grid.warnings.insert(0, f"Only the sheet {quoted(title)} was read, and not {others}.")
        return replace(grid, other_sheets=[name for name, _, _ in visible if name != title])

    # A part that many sheets name is read once.
    titles = {part: title for title, _, part in chosen}
    return [RowSource(title, partial(read, title, part)) for part, title in titles.items()]


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """Refuse a damaged file, on which zipfile and the parsers raise almost anything."""
    try:
        yield
    except (InputError, Canceled):
        raise
    except Exception as error:
        raise InputError(
            "The workbook is damaged or cut short. Save it again as XLSX or CSV, and send its"
            " bytes unchanged, as curl --data-binary @FILE does"
        ) from error


def _related(archive: zipfile.ZipFile, part: str, kind: str) -> dict[str, str]:
    """Return the paths of the parts of one kind that `part` refers to, by their ids."""
    folder, name = posixpath.split(part)
    links = fromstring(plain_xml(archive.read(posixpath.join(folder, "_rels", f"{name}.rels"))))
    return {
        link.attrib["Id"]: posixpath.normpath(
            posixpath.join("/", folder, link.attrib["Target"])
        ).lstrip("/")
        for link in links
        if link.attrib["Type"].endswith(f"/{kind}")
    }


def _cell_values(archive: zipfile.ZipFile, path: str, book: Element) -> CellValues:
    def part(kind: str) -> str:
        found = [p for p in _related(archive, path, kind).values() if p in archive.namelist()]
        return plain_xml(archive.read(found[0])) if found else "<none/>"

    def is_set(tag: str, name: str) -> bool:
        return any(each.get(name) in ("1", "true") for each in book.iterfind(f"{{*}}{tag}"))

    styles = fromstring(part("styles"))
    codes = _BUILT_IN | {
        int(each.attrib["numFmtId"]): each.attrib["formatCode"][:255]
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    used = (int(each.get("numFmtId", 0)) for each in styles.iterfind("{*}cellXfs/{*}xf"))
    return CellValues(
        texts=re.split(r"<si(?=[\s/>])", part("sharedStrings"))[1:],
        formats=[codes.get(number, "General") for number in used],
        epoch=datetime(1904, 1, 1) if is_set("workbookPr", "date1904") else datetime(1899, 12, 30),
        # Libraries that write formulas save 0 as their value, and ask to have them calculated.
        stale=is_set("calcPr", "fullCalcOnLoad"),
    )
