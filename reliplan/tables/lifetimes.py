"""Lifetime records from a table."""

import re
from typing import Any

from reliplan.control import UNWATCHED, Control
from reliplan.errors import InputError
from reliplan.estimation import LifetimeRecord
from reliplan.estimation.types import MAX_RECORDS, MAX_UNITS
from reliplan.schema import validated
from reliplan.tables import ages, count_columns, lifetime_rows
from reliplan.tables.cells import DataFrame, Row, quoted
from reliplan.tables.count_columns import COUNTS
from reliplan.tables.header import Layout
from reliplan.tables.quantities import Dimension, Numbers, Quantity, read_numbers
from reliplan.tables.results import LifetimesSummary, LifetimesTable
from reliplan.tables.status import FAILED, RUNNING, find_stated_column, read_states
from reliplan.tables.status_columns import STATUS_FIELDS, find_status
from reliplan.tables.table import Table
from reliplan.tables.types import LifetimesTableOptions
from reliplan.tables.unit_columns import find_unit_columns
from reliplan.tables.vocabulary import ANSWERS, State, outcome, spaced, word


def _dated(*events: str) -> list[str]:
    forms = ("{} date", "date {}", "date of {}", "{} on")
    return [form.format(event) for event in events for form in forms]


LAYOUT = Layout(
    fields={
        "time": ("age", "lifetime", "duration", "time to failure", "ttf", "operating time"),
        "failed": ("failure", "event", "is failed", "has failed"),
        "censored": ("is censored", "right censored", "suspended", "censored right"),
        "left_censored": ("is left censored", "censored left"),
        "failed_after": ("last seen working", "last known good"),
        "entry": ("entry age", "entry time", "age at entry"),
        "count": ("quantity", "qty", "number of units"),
        "failed_count": (),
        "running_count": (),
        "time_unit": (),
        "installed": (
            "commissioned",
            *_dated("installed", "install", "installation", "commissioning", "in service", "start"),
        ),
        "removed": _dated("removed", "removal", "failure", "failed", "end"),
        "last_seen": (),
        "time_zero": (),
        "asset": (),
    },
    required=[("time", "installed")],
    guess=ages.guess_time,
    on_request=(*COUNTS, "last_seen", "time_zero", "asset"),
    qualifiers=("left_censored",),
    stand_ins=("time", ("installed", "removed")),
    lone_field="time",
)
# Equal rows share their records. Remembering every row of a long table costs more than it saves.
_MOST_REMEMBERED = 5000
_QUANTITIES = {
    "time": Quantity(Dimension.TIME),
    "entry": Quantity(Dimension.TIME, like="time"),
    "failed_after": Quantity(Dimension.TIME, like="time"),
    "time_zero": Quantity(Dimension.TIME, like="time"),
    **dict.fromkeys(("count", *COUNTS), Quantity(Dimension.COUNT)),
}


def read_lifetimes(
    data: bytes | DataFrame, options: LifetimesTableOptions, control: Control = UNWATCHED
) -> LifetimesTable:
    """Read a log of failures and survivors into the `records` of a lifetime estimate.

    The file is CSV, TSV or XLSX, with the column `time`, or the dates `installed` and `removed`.
    If needed it has `failed` (or its opposite, `censored`), `failed_after`, `entry` and `count`.
    Other headers are mapped with `column=field:Header`. `columns`, `summary` and `warnings` say how
    the file was read. What could be read in two ways is refused, and so is an unused column that
    could change the records, naming the row, the column and the parameter that decides it.
    """
    table = Table(data, LAYOUT, options, control)
    table.skip(lambda row: table.is_note(row) and not _may_be_time(table, row), "holding a note")
    table.skip_totals(lambda row: _has_worded_flag(table, row))
    lifetime_rows.skip_closing_totals(table)
    table.require_rows()
    if (size := len(table.rows)) > MAX_RECORDS:
        raise InputError(
            f"The table has {size:,} records; the limit is {MAX_RECORDS:,}. Join equal rows with a"
            " count column"
        )
    _check_options(table, options)
    numbers, states = _read_fields(table, options)
    times = [time or 0.0 for time in numbers["time"]]
    failed = [state is not RUNNING for state in states]
    keys = zip(times, failed, numbers["entry"], numbers["failed_after"], strict=True)
    count_columns.find_count(table, keys)
    if table.lacks(*COUNTS):
        ages.review_repeats(table, times, failed)
    table.refuse_faults()
    if options.on_failure:
        times, numbers["entry"] = ages.split_histories(table, options.on_failure, times, failed)
        numbers["time"] = list(times)
    records = _records(table, numbers, states)
    columns = table.account()
    return LifetimesTable(
        records=records, warnings=table.warnings, columns=columns, totals=_summary(table, records)
    )


def _may_be_time(table: Table, row: Row) -> bool:
    """Tell a mistyped time from a note: words in the time column are a note only near the end."""
    filled = table.cell(row, "time") != "" or table.cell(row, "installed") != ""
    return filled and row.number < table.rows[-min(5, len(table.rows))].number


def _has_worded_flag(table: Table, row: Row) -> bool:
    """Tell data from a total, which can hold a sum of flags, but not a yes or a no."""
    words = (word(table.cell(row, "failed")), word(table.cell(row, "censored")))
    return any(
        outcome(w) or w in ("f", "s", "c") or (w in ANSWERS and not w.isdigit()) for w in words
    )


def _check_options(table: Table, options: LifetimesTableOptions) -> None:
    """Refuse columns and options that do not go together."""
    has = table.columns.keys()
    if options.as_of and "installed" not in has:
        detail = "as_of is for ages from dates. Name those with column=installed:Header"
        raise InputError(detail, "query", "as_of")
    if bool(options.on_failure) != ("asset" in has):
        detail = "Give both column=asset:Header and on_failure, or neither"
        raise InputError(detail, "query", "on_failure")
    clashes = {
        "time": ("installed", "removed", "last_seen"),
        "time_zero": ("installed", "asset"),
        "asset": ("installed", "entry", "failed_after", "left_censored", "count", *COUNTS),
        **dict.fromkeys(COUNTS, tuple(table.mapping.keys() & {"count", "failed", "censored"})),
    }
    for field, others in clashes.items():
        for other in others:
            if field in has and other in has:
                detail = f"A table cannot have both {field} and {other}; give column={other}:"
                raise InputError(f"{detail} with no header to drop that one", "columns", other)
    if "installed" in has and has & {"entry", "failed_after"} and not options.time_unit:
        detail = "Give time_unit, so that the ages from dates and the other ages have one unit"
        raise InputError(detail, "query", "time_unit")


def _read_fields(
    table: Table, options: LifetimesTableOptions
) -> tuple[dict[str, Numbers], list[State]]:
    dated = "installed" in table.columns
    marks = [None] * len(table.rows) if dated else lifetime_rows.take_marks(table)
    ages.refuse_clock(table)
    find_unit_columns(table, {"time": "time|age"})
    find_stated_column(table, options)
    ages.review_running_total(table)
    count_columns.find_counts_by_state(table)
    count_columns.refuse_life_table(table)
    from_dates, ended = ages.ages_from_dates(table, options) if dated else ([], _has_time(table))
    find_status(table, ended)
    unmarked = table.lacks(*STATUS_FIELDS) and not any(marks)
    lifetime_rows.review_notes(table, all_failed=unmarked and all(ended))
    ages.review_other_ages(table)
    table.refuse_faults()

    numbers = read_numbers(table, _QUANTITIES)
    ages.subtract_zero(table, numbers)
    if dated:
        numbers["time"] = from_dates
    implied = [mark if over else RUNNING for mark, over in zip(marks, ended, strict=True)]
    states = read_states(table, options, implied)
    for index, row in enumerate(table.each_row()):
        if mark := marks[index]:
            if (mark is RUNNING) != (states[index] is RUNNING):
                table.fault(row, "time", "the sign beside the time contradicts the row's status")
            states[index] = mark
        if not ended[index] and states[index] is not RUNNING:
            cause = "the row is a failure, but has no date of removal or time at which it was found"
            table.fault(row, "removed" if dated else "time", cause)
        elif not (ended[index] or dated):
            numbers["time"][index] = numbers["failed_after"][index]
        if numbers["time"][index] is None:
            table.fault(row, "time", "the cell is blank")
    _mark_left_censored(table, states)
    table.refuse_faults()
    if unmarked:
        rows = "every row" if all(ended) else "every removal" if dated else "every row with a time"
        table.warnings.append(
            f"There is no failed column, so {rows} was read as a failure. If some units had not"
            " failed, lives will seem too short."
        )
    return numbers, states


def _has_time(table: Table) -> list[bool]:
    """Tell which rows have a time. Only an interval may lack one."""
    needed = "failed_after" not in table.columns
    return [needed or table.cell(row, "time") != "" for row in table.rows]


def _mark_left_censored(table: Table, states: list[State]) -> None:
    if not (column := table.columns.get("left_censored")):
        ages.review_inspections(table)
        return
    # The status itself is named where each unit was inspected once.
    if column in (table.columns.get("failed"), table.columns.get("censored")):
        states[:] = [state if state is RUNNING else State.BEFORE for state in states]
        return
    for index, row in enumerate(table.each_row()):
        cell = table.cell(row, "left_censored")
        if (answer := ANSWERS.get(word(cell))) is None:
            table.fault(row, "left_censored", f"{quoted(cell)} is neither yes nor no")
        elif answer and states[index] is RUNNING:
            table.fault(
                row, "left_censored", "the unit failed before its time, but not by its status"
            )
        elif answer:
            states[index] = State.BEFORE


def _failed_after(table: Table, row: Row, state: State, stated: dict[str, Any]) -> float | None:
    """Give the start of the interval in which a row's units failed; None for an exact time."""
    start: float | None = stated.get("failed_after")
    if state is RUNNING:
        if start is not None and start > stated["time"]:
            table.fault(row, "failed_after", "the age last seen working is above the time")
        return None
    if start is not None:
        return None if start == stated["time"] else start
    if state is State.BEFORE:
        return float(stated.get("entry", 0))
    column = table.columns.get("failed_after")
    if state is State.BETWEEN or (column and not re.match("failed ?after", spaced(column.header))):
        cause = (
            "the interval has no start. Give failed_after as 0 if the unit was never seen working,"
            " or as its time if that is exact"
        )
        table.fault(row, "failed_after", cause)
    return None


def _records(
    table: Table, numbers: dict[str, Numbers], states: list[State]
) -> list[LifetimeRecord]:
    for field, default in (("entry", 0), ("count", 1), *((field, 0) for field in COUNTS)):
        if field in table.columns:
            blank = [row.number for row in table.rows if table.cell(row, field) == ""]
            table.warn_of_rows(blank, f"A blank {field} was read as {default}")
    present = {field: v for field, v in numbers.items() if v.count(None) < len(v)}
    records, empty = [], []
    known: dict[tuple[object, ...], list[LifetimeRecord]] = {}
    for row, line in zip(
        table.each_row(), zip(states, *present.values(), strict=True), strict=True
    ):
        if not (found := known.get(line)):
            stated = {f: v for f, v in zip(present, line[1:], strict=True) if v is not None}
            found = _records_of_row(table, row, line[0], stated)
            if len(known) < _MOST_REMEMBERED:
                known[line] = found
        records += found
        if not found:
            empty.append(row.number)
    table.refuse_faults()
    table.warn_of_rows(empty, "Skipped for a count of 0")
    return records


def _records_of_row(
    table: Table, row: Row, state: State, stated: dict[str, Any]
) -> list[LifetimeRecord]:
    groups = [("count", state, stated.pop("count", 1))]
    if "failed_count" in table.columns or "running_count" in table.columns:
        groups = [(f, s, stated.pop(f, 0)) for f, s in zip(COUNTS, (FAILED, RUNNING), strict=True)]
    records = []
    for source, state, count in groups:
        if not count:
            continue
        start = _failed_after(table, row, state, stated)
        record = stated | {"failed": state is not RUNNING, "count": count, "failed_after": start}
        try:
            records.append(validated(LifetimeRecord, record))
        except InputError as error:
            for fault in error.faults:
                field = source if fault.path[0] == "count" else str(fault.path[0])
                table.reject(row, field, fault.detail)
    return records


def _summary(table: Table, records: list[LifetimeRecord]) -> LifetimesSummary:
    units = sum(record.count for record in records)
    if not 0 < units <= MAX_UNITS:
        detail = f"The counts add up to {units:,}, and must be from 1 to {MAX_UNITS:,}"
        raise InputError(detail, "columns", "count")
    failures = sum(record.count for record in records if record.failed)
    return LifetimesSummary(
        rows=len(table.rows),
        units=units,
        failures=failures,
        running=units - failures,
        in_intervals=sum(record.count for record in records if record.failed_after is not None),
        total_time=sum(record.count * record.time for record in records),
        shortest_time=min(record.time for record in records),
        longest_time=max(record.time for record in records),
    )
