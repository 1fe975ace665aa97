"""Rows from the sheets of an XLSX workbook."""

import re
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from openpyxl import load_workbook
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.styles.numbers import is_date_format
from openpyxl.utils.escape import unescape
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from reliplan.control import Canceled, Control
from reliplan.errors import InputError
from reliplan.tables.archive import unpacked
from reliplan.tables.cells import (
    MAX_CELLS,
    Cell,
    Formatted,
    Grid,
    Row,
    RowSource,
    Unreadable,
    check_size,
    listed,
    quoted,
    rows_named,
    tidy,
)
from reliplan.tables.types import TableOptions

_EXCEL_COLUMNS = 16_384
_DATE = Unreadable(
    "the cell is a date or a time of day. Enter a plain number or text, in the General format"
)
_UNCALCULATED = Unreadable(
    "the cell is a formula whose value was not saved. Open the workbook in a spreadsheet program,"
    " recalculate and save it"
)


def workbook_sources(data: bytes, options: TableOptions, control: Control) -> list[RowSource]:
    """List the sheet that the options name, or else every visible one."""
    with _refusing_damage():
        file = unpacked(data, control)
        book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
        stale = _awaits_calculation(zipfile.ZipFile(file))
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if options.sheet is not None:
        wanted = tidy(options.sheet).casefold()
        sheets = [sheet for sheet in book.worksheets if tidy(sheet.title).casefold() == wanted]
    if not sheets:
        names = listed([quoted(sheet.title) for sheet in book.worksheets], 20) or "none"
        problem = "visible sheet" if options.sheet is None else f"sheet {quoted(options.sheet)}"
        detail = f"The workbook has no {problem}. For the sheet parameter, it has {names}"
        raise InputError(detail, "query", "sheet")

    def read(sheet: Any, most: int | None) -> Grid:
        with _refusing_damage(), sheet._get_source() as source:
            grid = _SheetParser(source, sheet, stale).grid(most, control)
        if len(book.worksheets) > 1 and options.sheet is None:
            grid.warnings.insert(0, f"Only the sheet {quoted(sheet.title)} was read.")
        return grid

    return [RowSource(sheet.title, partial(read, sheet)) for sheet in sheets]


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """On a damaged file, zipfile and openpyxl raise exceptions of almost any kind."""
    try:
        yield
    except (InputError, Canceled):
        raise
    except Exception as error:
        raise InputError(
            "The workbook is damaged or cut short. Save it again as XLSX or CSV, and send its"
            " bytes unchanged, as curl --data-binary @FILE does"
        ) from error


def _awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """Libraries that write formulas save 0 as their value, and ask to have them calculated."""
    part = "xl/workbook.xml"
    asked = rb'fullCalcOnLoad="(1|true)"'
    return part in archive.namelist() and bool(re.search(asked, archive.read(part)))


class _SheetParser(WorkSheetParser):
    """The parser behind openpyxl's read-only sheets.

    Those sheets hide merged cells and unsaved formulas, and trust the dimensions that a file
    declares; its ordinary sheets build every cell of a merged range, however large.
    """

    def __init__(self, source: Any, sheet: Any, stale: bool) -> None:
        super().__init__(source, sheet._shared_strings, data_only=True)
        self._sheet = sheet
        self._stale = stale
        self._formats: dict[int, tuple[str, bool]] = {}

    def parse_extensions(self, element: Any) -> None:
        """Skip the extensions: they hold no values, and openpyxl would warn of each."""

    def parse_formatting(self, element: Any) -> None:
        """Skip conditional formats, for the same reason."""

    def parse_row(self, row: Any) -> Any:
        if len(row) > _EXCEL_COLUMNS:
            check_size(0, len(row), 0, self.row_counter + 1)
        return super().parse_row(row)

    def parse_cell(self, element: Any) -> Any:
        parsed: Any = super().parse_cell(element)
        value, kind = parsed["value"], parsed["data_type"]
        unsaved = kind == "n" and (value is None or (self._stale and value == 0))
        cell: Cell
        if unsaved and element.find(FORMULA_TAG) is not None:
            cell = _UNCALCULATED
        elif value is None:
            cell = ""
        elif kind == "e":
            cell = Unreadable(f"the cell holds the error {quoted(tidy(value))}")
        elif kind == "d":
            cell = _DATE
        elif kind == "n":
            cell = self._number(float(value), parsed["style_id"] or 0)
        else:
            cell = value if isinstance(value, bool) else tidy(unescape(value))
        return parsed["column"], cell

    def _number(self, value: float, style: int) -> Cell:
        if style not in self._formats:
            shown = ReadOnlyCell(self._sheet, 1, 1, None, style_id=style).number_format or "General"
            self._formats[style] = shown[:255], is_date_format(shown[:255])
        shown, is_date = self._formats[style]
        if is_date:
            return _DATE
        return value if shown == "General" else Formatted(value, shown)

    def grid(self, most: int | None, control: Control) -> Grid:
        rows: list[Row] = []
        size = 0
        parsed: Any
        for count, (number, parsed) in enumerate(self.parse()):
            if count % 256 == 0:
                control.check()
            if filled := {column: cell for column, cell in parsed if cell != ""}:
                size += (width := max(filled))
                if most is None:
                    check_size(len(rows) + 1, width, size, number)
                rows.append(Row(number, [filled.get(at + 1, "") for at in range(width)]))
            if len(rows) == most:
                break
        rows.sort(key=lambda row: row.number)
        self._fill_merged(rows)
        hidden = [
            row.number
            for row in rows
            if self.row_dimensions.get(str(row.number), {}).get("hidden") in ("1", "true")
        ]
        warning = f"Rows that are hidden or filtered out were read too: {rows_named(hidden)}."
        return Grid(rows, [warning] if hidden else [])

    def _fill_merged(self, rows: list[Row]) -> None:
        """A cell that is merged down a column holds for each of its rows."""
        numbers = [row.number for row in rows]
        size = 0
        merges: Any = self.merged_cells
        for merge in merges.mergeCell if merges else ():
            start, end = bisect_left(numbers, merge.min_row), bisect_right(numbers, merge.max_row)
            column = merge.min_col - 1
            if start == end or numbers[start] != merge.min_row or rows[start].at(column) == "":
                continue
            if (size := size + (end - start) * merge.min_col) > MAX_CELLS:
                check_size(0, 0, size, merge.min_row)
            for row in rows[start + 1 : end]:
                row.cells.extend([""] * (merge.min_col - len(row.cells)))
                row.cells[column] = rows[start].cells[column]
