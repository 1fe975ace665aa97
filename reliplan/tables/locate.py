"""Where in a file the table is: its sheet or delimiter, and its header."""

import re
from collections.abc import Mapping

from reliplan.control import Control
from reliplan.errors import InputError
from reliplan.tables.archive import is_workbook
from reliplan.tables.cells import (
    DataFrame,
    Grid,
    Row,
    RowSource,
    as_text,
    column_letter,
    listed,
    quoted,
)
from reliplan.tables.frame import frame_source
from reliplan.tables.header import Header, Layout
from reliplan.tables.numbers import parse
from reliplan.tables.text import ENCODING_ADVICE, text_sources
from reliplan.tables.types import TableOptions
from reliplan.tables.workbook import workbook_sources

SEARCHED_ROWS = 50


def locate(
    data: bytes | DataFrame,
    layout: Layout,
    mapping: Mapping[str, str],
    options: TableOptions,
    control: Control,
) -> tuple[Grid, Header]:
    """Return all rows of the likeliest reading of the file, and their checked header."""

    def header_of(grid: Grid) -> Header | None:
        control.check()
        rows = grid.rows[:SEARCHED_ROWS]
        if options.header_row:
            rows = [row for row in grid.rows if row.number == options.header_row]
        return max(
            (Header(row, layout, mapping, options.ignore) for row in rows), key=_rank, default=None
        )

    workbook = isinstance(data, bytes) and is_workbook(data)
    if isinstance(data, bytes):
        sources = (workbook_sources if workbook else text_sources)(data, options, control)
    else:
        sources = [frame_source(data, control)]
    source = sources[0]
    if len(sources) > 1:
        most = options.header_row or SEARCHED_ROWS
        found = [(each, top) for each in sources if (top := header_of(each.read(most)))]
        complete = [quoted(each.name) for each, top in found if not top.missing]
        if workbook and len(complete) > 1:
            detail = (
                f"The sheets {listed(complete)} each have such a table. Choose one with the sheet"
                " parameter"
            )
            raise InputError(detail, "query", "sheet")
        if found:
            source, _ = max(found, key=lambda pair: _rank_source(*pair))

    grid = source.read(None)
    if layout.lone_field and not options.header_row and _is_list_of_numbers(grid):
        grid.rows.insert(0, Row(0, [layout.lone_field]))
        grid.warnings.append(f"The one column has no header, and was read as {layout.lone_field}.")
    header = header_of(grid)
    # A blank cell in a row of data would answer to its column's letter.
    unnamed = header and (header.missing or not all(c.header for c in header.columns.values()))
    if unnamed and not options.header_row and _has_no_header(grid):
        return grid, _lettered(grid, layout, mapping, options)
    if header is None and options.header_row and grid.rows:
        detail = f"Row {options.header_row}, which header_row names, is blank"
        raise InputError(detail, "query", "header_row")
    if header is None:
        raise InputError("The file is empty. Send the table's bytes as the request's body")
    advice = f". This is the sheet {quoted(source.name)}" if workbook else ""
    if grid.garbled:
        advice = f". The file is not UTF-8. {ENCODING_ADVICE}"
    elif grid.delimiter and not any(len(row.cells) > 1 for row in grid.rows[:SEARCHED_ROWS]):
        advice = ". The delimiter must be a comma, a semicolon, a tab or a pipe"
    header.check(advice)
    return grid, header


def _has_no_header(grid: Grid) -> bool:
    """Tell whether some column holds numbers from the very first row on."""
    rows = grid.rows[:SEARCHED_ROWS]
    columns = range(len(rows[0].cells))
    return len(rows) > 1 and any(all(parse(row.at(index)) for row in rows) for index in columns)


def _lettered(
    grid: Grid, layout: Layout, mapping: Mapping[str, str], options: TableOptions
) -> Header:
    """Put a blank header above the rows, so that the columns go by their letters."""
    first = grid.rows[0]
    grid.rows.insert(0, Row(0, [""] * max(len(row.cells) for row in grid.rows[:SEARCHED_ROWS])))
    header = Header(grid.rows[0], layout, mapping, options.ignore)
    if header.missing:
        field = header.missing[0][0]
        cells = listed([f"{column_letter(i)} ({quoted(c)})" for i, c in enumerate(first.cells)], 20)
        detail = (
            f"There is no column for {field}, and row {first.number} looks like data: {cells}. Name"
            f" the columns by letter, as in column={field}:A; if that row is the header, give"
            f" header_row={first.number}"
        )
        raise InputError(detail, "columns", field)
    header.check()
    return header


def _is_list_of_numbers(grid: Grid) -> bool:
    return bool(grid.rows) and all(
        len(row.cells) == 1 and re.fullmatch(r"[\d.,]+([eE][+-]?\d+)?", as_text(row.cells[0]))
        for row in grid.rows
    )


def _rank_source(source: RowSource, header: Header) -> tuple[int, ...]:
    """Rank a delimiter by the header that it reveals.

    If a header such as "Time, h" reads as well in one piece, the commas below are decimal marks.
    """
    unsplit = any(re.search(r"[;|]|,(?! )", column.header) for column in header.columns.values())
    keeps_commas = bool(header.columns) and source.name != ","
    return *_rank(header), not unsplit, keeps_commas, len(header.all)


def _rank(header: Header) -> tuple[int, ...]:
    # A row of data may hold a word such as "Failed", but a header seldom holds a number.
    if header.columns and not (header.missing and any(map(parse, header.row.cells))):
        return header.score
    # With nothing recognised, the message should show the first row of several words.
    worded = [c for c in header.all if any(map(str.isalpha, c.header[:3]))]
    return -len(header.missing), 0, min(3, len(worded))
