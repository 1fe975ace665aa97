"""Failure counts, repair times and trends from a maintenance log.

The trend test is Laplace's: at a constant rate, the n failures of a log are uniform over its span,
so their mean position, as a share of the span, is about normal with mean 1/2 and variance 1/(12n).
"""

import math
from collections import Counter
from datetime import datetime, time, timedelta
from statistics import fmean
from typing import Any, NamedTuple

from reliplan.contract import TimeUnit, Units
from reliplan.control import UNWATCHED, Control
from reliplan.design_selection.history import ObservedFailures
from reliplan.errors import InputError
from reliplan.estimation import FailureGroup
from reliplan.estimation.types import MAX_GROUPS
from reliplan.schema import LARGEST, MAX_NAME_LENGTH, SMALLEST, validated
from reliplan.tables import work_order_columns
from reliplan.tables.cells import DataFrame, Row, as_text, listed, quoted
from reliplan.tables.dates import Dates, parse_date, read_dates
from reliplan.tables.header import Layout
from reliplan.tables.quantities import Dimension, Numbers, Quantity, read_numbers
from reliplan.tables.results import RateTrend, RepairTimes, WorkOrdersSummary, WorkOrdersTable
from reliplan.tables.status import RUNNING, find_stated_column, read_states
from reliplan.tables.table import TOTAL, Table
from reliplan.tables.types import UncertaintyFamily, WorkOrdersTableOptions
from reliplan.tables.unit_columns import find_unit_columns
from reliplan.tables.vocabulary import folded

LAYOUT = Layout(
    fields={
        "asset": ("asset id", "equipment", "equipment id", "machine", "turbine", "vehicle"),
        "component": ("component name", "part", "part name", "subsystem", "subassembly"),
        "mode": ("failure mode",),
        "date": (
            "start",
            "start date",
            "failure date",
            "date of failure",
            "failed at",
            "failed on",
        ),
        "end": ("end date", "restored", "restored at", "finish", "finish date"),
        "downtime": ("repair time", "time to repair", "ttr", "outage duration"),
        "date_time": (),
        "end_time": (),
        "downtime_unit": (),
        "failed": ("is failure",),
    },
    required=[("component",), ("date",), ("end", "downtime")],
    guess=work_order_columns.guess_field,
    on_request=("date_time", "end_time"),
)
_DOWNTIME = {"downtime": Quantity(Dimension.TIME, "repair_unit", clocked=True)}
_UNSPECIFIED = "unspecified"
# With fewer failures, the Laplace statistic is too far from normal.
_FEWEST_FOR_TREND = 4
_SIGNIFICANCE = 0.05


class _Failure(NamedTuple):
    row: Row
    began: datetime
    downtime: float | None


Groups = dict[tuple[str, str | None], list[_Failure]]


def read_work_orders(
    data: bytes | DataFrame, options: WorkOrdersTableOptions, control: Control = UNWATCHED
) -> WorkOrdersTable:
    """Read a maintenance log into failure counts, repair times and a contract's history.

    The file is CSV, TSV or XLSX, with a row for each failure and the columns `component`, `date`,
    `end` (or `downtime`) and, if known, `asset` and `mode`. Other headers are mapped with
    `column=field:Header`. `groups` go to the failure-rate estimate, each `distribution` is a
    design's `repair_time`, and `failures` go into design selection's `history`. `trends` tests
    whether each rate is constant. `columns`, `summary` and `warnings` say how the file was read.
    """
    table = Table(data, LAYOUT, options, control)
    table.skip(table.is_note, "holding a note")
    table.skip_totals(lambda row: table.cell(row, "date") != "" != table.cell(row, "component"))
    table.skip(lambda row: _is_subtotal(table, row), "holding subtotals")
    table.require_rows()
    size = len(table.rows)
    find_unit_columns(table, {"downtime": "down|time|duration"})
    find_stated_column(table, options)
    work_order_columns.review_unused(table)
    states = read_states(table, options)
    table.refuse_faults()
    others = {row.number for row, state in zip(table.rows, states, strict=True) if state is RUNNING}
    table.skip(lambda row: row.number in others, "holding no failure")
    if table.rows:
        work_order_columns.review_failures(table)

    start, end = (datetime.combine(day, time()) for day in (options.start, options.end))
    failures = _failures(table, options, start, end)
    work_order_columns.review_duplicates(table, [failure.began for failure in failures])
    assets = _count_assets(table, options.fleet_size)
    groups = _grouped(table, failures)
    names = _group_names(groups)
    elapsed = (end - start).total_seconds() / options.time_unit.seconds
    exposure = options.fleet_size * elapsed
    named = list(zip(names, groups.values(), strict=True))
    trends = [_trend(name, each, start, end) for name, each in named]
    if moving := [f"{quoted(t.name)} ({t.direction})" for t in trends if t.direction]:
        table.warnings.append(
            f"The failure rate does not seem constant for {listed(moving)}, so its average may"
            " not hold in future. By chance, one group in twenty shows such a trend."
        )
    repair_times = [_repair_times(name, each, options.family) for name, each in named]
    columns = table.account()
    return WorkOrdersTable(
        groups=[FailureGroup(name=n, failures=len(each), exposure=exposure) for n, each in named],
        repair_times=repair_times,
        failures=[
            ObservedFailures(component=component, mode=mode, count=len(each))
            for (component, mode), each in groups.items()
        ],
        trends=trends,
        units=Units(time=options.time_unit, repair_time=options.repair_unit),
        warnings=table.warnings,
        columns=columns,
        totals=WorkOrdersSummary(
            rows=size,
            failures=len(failures),
            assets=assets,
            elapsed=elapsed,
            exposure=exposure,
            downtime=sum(failure.downtime or 0 for failure in failures),
        ),
    )


def _is_subtotal(table: Table, row: Row) -> bool:
    """Tell a row such as "Total February", which has no component."""
    words = (text for cell in row.cells if isinstance(cell, str) for text in cell.split())
    return (
        table.cell(row, "component") == ""
        and any(map(TOTAL.fullmatch, words))
        and not (parse_date(table.cell(row, "date")))
    )


def _failures(
    table: Table, options: WorkOrdersTableOptions, start: datetime, end: datetime
) -> list[_Failure]:
    """Read the failures that began within the log's span, and narrow the table to their rows."""
    began, ended = read_dates(table, options.date_order, "date", "end")
    began = work_order_columns.with_time_of_day(table, "date", began)
    if "end_time" in table.columns and "end" not in table.columns:
        ended = work_order_columns.ends_by_time_of_day(table, began)
    else:
        ended = work_order_columns.with_time_of_day(table, "end", ended)
    downtimes = _downtimes(table, began, ended, options.repair_unit)
    failures = []
    for row, moment, downtime in zip(table.each_row(), began, downtimes, strict=True):
        if moment is None:
            table.fault(row, "date", "the cell is blank")
        elif start <= moment < end:
            failures.append(_Failure(row, moment, downtime))
    table.refuse_faults()
    if not failures:
        detail = f"The log has no failure from {options.start} to the start of {options.end}"
        raise InputError(detail, "query", "start")
    kept = {failure.row.number for failure in failures}
    table.skip(lambda row: row.number not in kept, "dated before start, or on or after end")
    table.warn_of_rows(
        [failure.row.number for failure in failures if failure.downtime is None],
        "Failures with no end count in the rates but not in the repair times, which will be too"
        " short if these repairs are still under way",
    )
    return failures


def _downtimes(table: Table, began: Dates, ended: Dates, unit: TimeUnit) -> Numbers:
    """Give each row's stated downtime, or else the time from its date to its end."""
    downtimes = read_numbers(table, _DOWNTIME)["downtime"]
    timed = [any(m and m.time() != time() for m in moments) for moments in (began, ended)]
    computed, longer = False, []
    for index, (row, first, last) in enumerate(zip(table.each_row(), began, ended, strict=True)):
        stated = downtimes[index]
        if stated and not (math.isnan(stated) or SMALLEST <= stated <= LARGEST / 2):
            table.reject(row, "downtime", "It must be a length of time")
        if not (first and last):
            continue
        span = (last - first).total_seconds() / unit.seconds
        slack = (3600 if all(timed) else 86_400) / unit.seconds
        if stated is None and span < 0:
            table.fault(row, "end", f"{last:%d %B %Y %H:%M} is before the failure's date")
        elif stated is None:
            downtimes[index], computed = span, True
        elif stated > span + slack:
            longer.append(row.number)
    if computed and not all(timed):
        table.warnings.append(
            "Dates without a time of day were taken at midnight, so repair times may be off by up"
            " to a day, and a repair that ended on the day it began lasted 0."
        )
    table.warn_of_rows(longer, "The downtime was used, but is longer than its dates allow")
    return downtimes


def _count_assets(table: Table, fleet_size: int) -> int | None:
    if "asset" not in table.columns:
        return None
    names = {_loose(as_text(table.cell(row, "asset"))) for row in table.each_row()} - {""}
    if len(names) > fleet_size:
        detail = (
            f"Column {table.columns['asset']} names {len(names):,} assets, and fleet_size is"
            f" {fleet_size:,}. Count every system in it; if these are not systems, give"
            " column=asset: with no header"
        )
        raise InputError(detail, "query", "fleet_size")
    return len(names)


def _loose(name: str) -> str:
    return folded(name).replace(" ", "").rstrip(".,;:")


def _grouped(table: Table, failures: list[_Failure]) -> Groups:
    """Group by component and mode. Names that differ only in case or spacing are one."""
    spellings: dict[tuple[str, str], str] = {}
    respelt = []

    def name(row: Row, field: str, within: str) -> str:
        text = table.name(row, field)
        first = spellings.setdefault((within, _loose(text)), text)
        if first != text:
            respelt.append(row.number)
        return first

    keys = []
    for row in table.each_row():
        component = name(row, "component", "")
        keys.append(
            (component, name(row, "mode", component) if table.cell(row, "mode") != "" else None)
        )
    table.refuse_faults()
    with_modes = {component for component, mode in keys if mode}
    groups: Groups = {}
    unspecified = []
    for (component, mode), failure in zip(keys, failures, strict=True):
        if mode is None and component in with_modes:
            mode = _UNSPECIFIED
            unspecified.append(failure.row.number)
        groups.setdefault((component, mode), []).append(failure)
    table.warn_of_rows(respelt, "Names were read as an earlier one that differs in case or spacing")
    table.warn_of_rows(unspecified, f"A blank mode was read as {_UNSPECIFIED!r}")
    if len(groups) > MAX_GROUPS:
        detail = f"The log has {len(groups):,} components and modes; the limit is {MAX_GROUPS:,}"
        raise InputError(detail, "columns", "component")
    return groups


def _group_names(groups: Groups) -> list[str]:
    names = [f"{component}: {mode}" if mode else component for component, mode in groups]
    for name, count in Counter(names).items():
        if count > 1 or len(name) > MAX_NAME_LENGTH:
            detail = (
                f"The group {quoted(name)} needs a name of its own, of at most {MAX_NAME_LENGTH}"
                " characters. Rename its component or mode"
            )
            raise InputError(detail, "columns", "mode")
    return names


def _repair_times(name: str, failures: list[_Failure], family: UncertaintyFamily) -> RepairTimes:
    times = [failure.downtime for failure in failures if failure.downtime is not None]
    mean = sd = None
    if times:
        mean = fmean(times) if len(set(times)) > 1 else times[0]
    if mean is not None and len(times) > 1:
        sd = math.sqrt(math.fsum((each - mean) ** 2 for each in times) / (len(times) - 1))
    distribution: Any = {"type": family.value, "mean": mean, "sd": sd} if sd else mean
    stated = {"name": name, "count": len(times), "mean": mean, "sd": sd}
    return validated(RepairTimes, {**stated, "distribution": distribution})


def _trend(name: str, failures: list[_Failure], start: datetime, end: datetime) -> RateTrend:
    # A failure with only a date happened, on average, at noon.
    dated = all(failure.began.time() == time() for failure in failures)
    origin = timedelta(hours=12 * dated)
    position = fmean((failure.began - start + origin) / (end - start) for failure in failures)
    statistic = (position - 0.5) * math.sqrt(12 * len(failures))
    if len(failures) < _FEWEST_FOR_TREND:
        return RateTrend(name=name, statistic=statistic, p_value=None, direction=None)
    p_value = math.erfc(abs(statistic) / math.sqrt(2))
    return RateTrend(
        name=name,
        statistic=statistic,
        p_value=p_value,
        direction=None if p_value >= _SIGNIFICANCE else "rising" if statistic > 0 else "falling",
    )
