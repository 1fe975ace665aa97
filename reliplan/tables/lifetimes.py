"""Lifetime records from a table."""

import re

from reliplan.control import UNWATCHED, Control
from reliplan.errors import InputError
from reliplan.estimation import LifetimeRecord
from reliplan.estimation.types import MAX_RECORDS, MAX_UNITS
from reliplan.schema import validated
from reliplan.tables.cells import DataFrame, Row
from reliplan.tables.flags import is_flag, is_outcome, read_failed, word
from reliplan.tables.header import Column, Layout, key
from reliplan.tables.numbers import Dimension, Quantity, parse, read_numbers
from reliplan.tables.table import Table
from reliplan.tables.types import LifetimesTable, LifetimesTableOptions

LAYOUT = Layout(
    fields={
        "time": ("age", "lifetime", "duration", "time to failure", "ttf", "operating time"),
        "failed": ("failure", "event", "is failed", "has failed"),
        "censored": ("is censored", "right censored", "suspended"),
        "entry": ("entry age", "entry time", "age at entry"),
        "count": ("quantity", "qty", "number of units"),
    },
    required=[("time",)],
)
_QUANTITIES = {
    "time": Quantity(Dimension.TIME),
    "entry": Quantity(Dimension.TIME),
    "count": Quantity(Dimension.COUNT),
}
# Headers that may stand for a field, though not surely enough to read them as it.
_MAYBE_FAILED = re.compile(r"status|^state$|cens|suspen|surviv|outcome|^(event|fail(ed|ure))type$")
_MAYBE = {
    "entry": re.compile(r"entry|entered|start|trunc|initial"),
    "count": re.compile(
        r"^(n|units|number|numberinstate|weight|failures)$|counts?$|^freq|^n(o|umber)of"
    ),
}


def read_lifetimes(
    data: bytes | DataFrame, options: LifetimesTableOptions, control: Control = UNWATCHED
) -> LifetimesTable:
    """Read a log of failures and survivors into the `records` of a lifetime estimate.

    The file is CSV, TSV or XLSX, with the columns `time` and, if needed, `failed` (or its opposite,
    `censored`), `entry` and `count`. Other headers are mapped with `column=field:Header`.
    `warnings` says what was skipped or assumed. What could be read in two ways is refused, naming
    the row, the column and the parameter that decides it.
    """
    table = Table(data, LAYOUT, options, control)
    table.skip(lambda row: table.is_note(row) and not _may_be_time(table, row), "holding a note")
    table.skip_totals(lambda row: _has_worded_flag(table, row))
    table.require_rows()
    if (size := len(table.rows)) > MAX_RECORDS:
        raise InputError(
            f"The table has {size:,} records; the limit is {MAX_RECORDS:,}. Join equal rows with a"
            " count column"
        )
    _review_unused(table)
    numbers = read_numbers(table, _QUANTITIES)
    table.compare_units("time", "entry")
    failed = read_failed(table, options.blank_failed)
    for row, time in zip(table.rows, numbers["time"], strict=True):
        if time is None:
            table.fault(row, "time", "the cell is blank")
    table.refuse_faults()

    for field, default in (("entry", 0), ("count", 1)):
        if field in table.columns:
            blank = [row.number for row in table.rows if table.cell(row, field) == ""]
            table.warn_of_rows(blank, f"A blank {field} was read as {default}")
    records, empty = [], []
    for index, row in enumerate(table.each_row()):
        stated = {field: v for field in numbers if (v := numbers[field][index]) is not None}
        if stated.get("count") == 0:
            empty.append(row.number)
            continue
        try:
            records.append(validated(LifetimeRecord, {**stated, "failed": failed[index]}))
        except InputError as error:
            for fault in error.faults:
                table.reject(row, str(fault.path[0]), fault.detail)
    table.refuse_faults()
    table.warn_of_rows(empty, "Skipped for a count of 0")
    total = sum(record.count for record in records)
    if not 0 < total <= MAX_UNITS:
        detail = f"The counts add up to {total:,}, and must be from 1 to {MAX_UNITS:,}"
        raise InputError(detail, "columns", "count")
    return LifetimesTable(records=records, warnings=table.warnings)


def _may_be_time(table: Table, row: Row) -> bool:
    """Tell a mistyped time from a note: words in the time column are a note only near the end."""
    return (
        table.cell(row, "time") != "" and row.number < table.rows[-min(5, len(table.rows))].number
    )


def _has_worded_flag(table: Table, row: Row) -> bool:
    """A total can hold a sum of flags, but not a yes or a no."""
    cells = (table.cell(row, "failed"), table.cell(row, "censored"))
    return any(is_flag(cell) and not word(cell).isdigit() for cell in cells)


def _review_unused(table: Table) -> None:
    unused = table.unused()
    if table.lacks("failed", "censored"):
        candidates = [column for column in unused if _may_be_flags(table, column)]
        if len(candidates) == 1 and _holds_outcomes(table, candidates[0]):
            unused.remove(column := candidates.pop())
            table.columns["failed"], table.units["failed"] = column, ""
            table.warnings.append(f"Column {column} was read as failed.")
        for column in candidates:
            header = column.header or "Header"
            table.column_fault(
                "failed",
                column,
                f"this may say which units failed{'' if column.header else ', and needs a header'}."
                f" Give column=failed:{header} if 1 or yes is a failure,"
                f" column=censored:{header} if it is a survivor, or"
                " column=failed: with no header if every row is a failure",
            )
    for field, pattern in _MAYBE.items():
        for column in unused if table.lacks(field) else ():
            if pattern.search(key(column.header)) and all(map(parse, table.sample(column))):
                table.refuse_doubtful_column(column, field)
    table.refuse_faults()
    table.warn_of_unused(unused)


def _may_be_flags(table: Table, column: Column) -> bool:
    cells = table.sample(column)
    return (
        bool(_MAYBE_FAILED.search(key(column.header))) or sum(map(is_flag, cells)) > len(cells) / 2
    )


def _holds_outcomes(table: Table, column: Column) -> bool:
    """Letters alone, such as C and F, may be grades, unless the header says otherwise."""
    cells = table.sample(column)
    named = _MAYBE_FAILED.search(key(column.header)) or any("fail" in word(c) for c in cells)
    return bool(named and cells) and all(map(is_outcome, cells))
