"""Columns of numbers: their decimal mark, their units, and the conversion of those."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto

from reliplan.contract import TimeUnit
from reliplan.tables.cells import Cell, Duration, Moment, Row, Unreadable, as_text, quoted
from reliplan.tables.contents import contents_of
from reliplan.tables.measurement_units import (
    PERCENT,
    is_currency,
    is_rate,
    known_unit,
    seconds_in,
)
from reliplan.tables.numbers import COMMA, POINT, Reading, parse
from reliplan.tables.table import Table
from reliplan.tables.types import DecimalMark
from reliplan.tables.vocabulary import NOTHING

Numbers = list[float | None]

_FAULTY = Reading(math.nan, math.nan)
_CENTURY = 100 * 8760
_HOURS_AND_MINUTES = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?")


class Dimension(Enum):
    """What a column measures, which decides the units that its cells may carry."""

    MONEY = auto()
    RATE = auto()
    TIME = auto()
    COUNT = auto()


@dataclass(frozen=True)
class Quantity:
    kind: Dimension
    # The option that names the unit to convert to.
    option: str = "time_unit"
    # The field whose unit this one has, unless it states its own.
    like: str | None = None
    # A standard deviation: "n/a" means none, and a percentage could be relative.
    spread: bool = False
    # Whether 2:30 is two and a half hours, and not a time of day.
    clocked: bool = False


def read_numbers(table: Table, quantities: Mapping[str, Quantity]) -> dict[str, Numbers]:
    """Read each field in each row: None where the cell is blank or there is no column."""
    columns: dict[str, _NumberColumn] = {}
    for field, quantity in quantities.items():
        if field in table.columns:
            columns[field] = _NumberColumn(table, field, quantity, columns.get(quantity.like or ""))
    marks = {mark for column in columns.values() for mark in column.rows_by_mark}
    if marks == {POINT, COMMA} and not table.options.decimal:
        table.warnings.append("Some columns have a decimal point and others a decimal comma.")
    values = {field: column.converted(column.values(marks)) for field, column in columns.items()}
    return {field: values.get(field, [None] * len(table.rows)) for field in quantities}


def hours_in(cell: Cell) -> float | None:
    """Read a length of time or a time of day, such as 2:30, in hours."""
    if isinstance(cell, Duration):
        return cell.value.total_seconds() / 3600
    if isinstance(cell, str) and (found := _HOURS_AND_MINUTES.fullmatch(cell)):
        return int(found[1]) + int(found[2]) / 60 + int(found[3] or 0) / 3600
    return None


class _NumberColumn:
    def __init__(
        self, table: Table, field: str, quantity: Quantity, like: "_NumberColumn | None"
    ) -> None:
        self._table, self._field, self._quantity, self._like = table, field, quantity, like
        self._column = table.columns[field]
        self._index = self._column.index
        timed = quantity.kind in (Dimension.TIME, Dimension.RATE)
        self._target: TimeUnit | None = getattr(table.options, quantity.option) if timed else None
        # The first row that proves each decimal mark.
        self.rows_by_mark: dict[DecimalMark, Row] = {}
        self._clocked = quantity.clocked or (
            quantity.kind is Dimension.TIME and self._outlasts_day()
        )
        self._readings = [self._read(row) for row in table.each_row()]
        # Each row's unit, or "" where the table states none.
        self._units: list[str] = self._read_units()
        self._check_units()

    def _fault(self, row: Row, cause: str) -> None:
        self._table.fault(row, self._field, f"{quoted(row.at(self._index))} {cause}")

    def _outlasts_day(self) -> bool:
        """Tell hours and minutes from times of day, and from dates that show only their time."""
        # As text, 41:30 may also be minutes and seconds.
        in_hours = known_unit(self._table.units[self._field]) == "hours"
        kinds = Duration | str if in_hours else Duration
        cells = contents_of(self._table, self._column).cells
        hours = [hours_in(cell) or 0 for cell in cells if isinstance(cell, kinds)]
        return 24 < max(hours, default=0) < _CENTURY

    def _noted_unit(self) -> str:
        """Give the unit that a title or a footnote states, as in "MTBF in hours"."""
        subject = re.escape(self._column.header)
        if self._quantity.kind is Dimension.TIME:
            subject += r"|(?:^|[.,;(] ?|all )(?:time|age|duration)"
        pattern = rf"(?<!\w)(?:{subject})s?(?: is| are)?(?: given)?(?: in|:| ?=)? ([^.,;()]+)"
        for number, note in self._table.notes.items():
            for text in re.findall(pattern, note, re.IGNORECASE):
                if (unit := known_unit(text)) and _suits(unit, self._quantity.kind):
                    self._table.warnings.append(
                        f"Column {self._column} has its unit from row {number}: {quoted(text)}."
                    )
                    return unit
        return ""

    def _read(self, row: Row) -> Reading | None:
        cell = row.at(self._index)
        if cell == "":
            return None
        if reading := parse(cell):
            if mark := reading.mark:
                self.rows_by_mark.setdefault(mark, row)
            return reading
        if self._clocked and (hours := hours_in(cell)) is not None:
            return Reading(hours, hours, "hours")
        if isinstance(cell, Unreadable):
            self._table.fault(row, self._field, cell.reason)
        elif self._quantity.spread and str(cell).casefold() in NOTHING:
            return None
        elif isinstance(cell, Moment | Duration) or re.search(
            r"\d[-/.]\w+[-/.]\d|\d:\d\d", str(cell)[:80]
        ):
            self._fault(row, "is a date or a time of day, not a number. Enter an age or duration")
        else:
            self._fault(row, "is not a number")
        return _FAULTY

    def _read_units(self) -> list[str]:
        """Find each row's unit: in its cell, in a column of units, or in the header."""
        table, field, kind = self._table, self._field, self._quantity.kind
        # Only a conversion needs the notes, and they must not stop a table that needs none.
        stated = table.units[field] or (self._noted_unit() if self._target else "")
        header = known_unit(stated) or ""
        if PERCENT not in header and PERCENT in stated + self._column.header:
            header = f"{PERCENT} {header}" if is_rate(header) else PERCENT
        if stated and not header and self._target:
            self._refuse_unit(stated)
        elif stated and not header and kind in (Dimension.TIME, Dimension.RATE):
            table.warnings.append(
                f"The values of column {self._column} were taken as they stand, not scaled by"
                f" {quoted(stated)}."
            )
        beside = table.columns.get(f"{field}_unit")
        if not (beside or any(reading.unit for reading in self._readings if reading)):
            inherited = self._like and not (header or stated)
            return self._like._units if self._like and inherited else [header] * len(table.rows)
        units = []
        for index, (row, reading) in enumerate(zip(table.each_row(), self._readings, strict=True)):
            unit = header
            if beside and reading:
                unit = self._unit_beside(row, header)
            elif self._like and not (header or stated or (reading and reading.unit)):
                unit = self._like._units[index]
            if reading and reading.unit and (reading.point or reading.comma):
                unit = self._unit_of_cell(row, reading.unit, unit)
            units.append(unit)
        return units

    def _unit_beside(self, row: Row, header: str) -> str:
        field = f"{self._field}_unit"
        text = as_text(self._table.cell(row, field))
        unit = known_unit(text) or ""
        if unit and self._quantity.kind is Dimension.RATE and not is_rate(unit):
            unit = f"per {unit}" if seconds_in(unit) else unit
        if not unit and (text or not header):
            cause = f"{quoted(text)} is not a known unit" if text else "the cell is blank"
            self._table.fault(row, field, f"{cause}. Enter one such as hours, years or per year")
        elif unit and header and unit != header:
            self._fault(row, f"is in {unit}, but the column is in {header}. Use one unit")
        return unit or header

    def _unit_of_cell(self, row: Row, own: str, column: str) -> str:
        kind = self._quantity.kind
        if own == PERCENT and kind is Dimension.RATE and not self._quantity.spread:
            # The cell's value is a plain share already.
            return column.removeprefix(PERCENT).strip()
        if not _suits(own, kind):
            self._fault(row, f"is shown with {quoted(own)}. Enter the plain value")
            return column
        if own == "$" and column in ("cad", "aud"):
            return column
        if column and own != column and not self._target:
            self._fault(row, f"is in {own}, but the column is in {column}. {self._advice(own)}")
            return column
        return own

    def _advice(self, unit: str) -> str:
        option = f", or give {self._quantity.option} to convert them" if seconds_in(unit) else ""
        return f"Use one unit{option}"

    def _refuse_unit(self, unit: str) -> None:
        option = self._quantity.option
        cause = (
            f"{quoted(unit)} cannot be converted to {option}={self._target}. Put the values in a"
            f" unit such as {'per year' if self._quantity.kind is Dimension.RATE else 'hours'} and"
            f" state it in the header, or leave out {option} if they need no scaling"
        )
        self._table.column_fault(self._field, self._column, cause)

    def _check_units(self) -> None:
        table, kind, option = self._table, self._quantity.kind, self._quantity.option
        first_rows: dict[str, Row] = {}
        by_sign: dict[bool, Row] = {}
        for row, reading, unit in zip(table.rows, self._readings, self._units, strict=True):
            if reading and (reading.point or reading.comma) and reading is not _FAULTY:
                first_rows.setdefault(unit, row)
                if kind is Dimension.RATE:
                    by_sign.setdefault(reading.unit == PERCENT, row)
        if True in by_sign:
            table.warnings.append(f"Column {self._column} has percentages; 5% was read as 0.05.")
            if False in by_sign and not any(PERCENT in unit for unit in first_rows):
                cause = f"is a percentage, and row {by_sign[False].number} has none. Use one form"
                self._fault(by_sign[True], cause)
        bare = first_rows.pop("", None)
        first = next(iter(first_rows), "")
        for unit, row in first_rows.items():
            if PERCENT in unit and not (self._target and is_rate(unit)):
                other = f", or give {option}" if is_rate(unit) else ""
                self._fault(row, f"is in percent. Enter the plain value, without %{other}")
            elif self._target and not (_suits(unit, kind) and seconds_in(unit)):
                self._refuse_unit(unit)
            elif bare and kind is not Dimension.MONEY:
                self._fault(row, f"has a unit, and row {bare.number} has none. Use one unit")
            elif unit != first and not self._target:
                self._fault(
                    row, f"is in {unit}, but the column is in {first}. {self._advice(unit)}"
                )
        if first:
            table.units[self._field] = first if len(first_rows) == 1 else ""
        if self._like:
            self._check_against(self._like, first)
        elif self._target and bare and not first:
            table.warnings.append(
                f"Column {self._column} states no unit, so its values were taken to be"
                f" {'per' if kind is Dimension.RATE else 'in'} {self._target}"
                f"{'s' * (kind is Dimension.TIME)} already."
            )
        elif not self._target and seconds_in(first) and kind in (Dimension.TIME, Dimension.RATE):
            table.warnings.append(
                f"Column {self._column} has the unit {quoted(first)}, and was not converted. What"
                f" it is used with must have that unit too; {option} converts it."
            )

    def _check_against(self, like: "_NumberColumn", unit: str) -> None:
        other = next(filter(None, like._units), "")
        if unit and unit != other and (not other if self._target else other):
            advice = self._advice(unit) if other else "State the unit of both"
            cause = (
                f"the units disagree: this has {quoted(unit)}, and column {like._column} has"
                f" {quoted(other) if other else 'none'}. {advice}"
            )
            self._table.column_fault(self._field, self._column, cause)

    def converted(self, values: Numbers) -> Numbers:
        if not self._target:
            return values
        target = self._target.seconds
        sizes = {unit: seconds_in(unit) or target for unit in set(self._units)}
        rate = self._quantity.kind is Dimension.RATE
        return [
            value
            if value is None or sizes[unit] == target
            else value * target / sizes[unit]
            if rate
            else value * sizes[unit] / target
            for value, unit in zip(values, self._units, strict=True)
        ]

    def values(self, table_marks: set[DecimalMark]) -> Numbers:
        table = self._table
        mark = table.options.decimal
        if mark is None and len(self.rows_by_mark) > 1:
            first, second = self.rows_by_mark.values()
            self._fault(
                second,
                f"has another decimal mark than {quoted(first.at(self._index))} in row"
                f" {first.number}. Use one; decimal=point or decimal=comma lists the cells to mend",
            )
            return [math.nan] * len(table.rows)
        if mark is None and len(marks := set(self.rows_by_mark) or table_marks) == 1:
            (mark,) = marks

        values: Numbers = []
        # One warning is enough, and none is needed if the caller chose the mark.
        warned = table.options.decimal is not None
        for row, reading in zip(table.each_row(), self._readings, strict=True):
            if reading is None or reading.point == reading.comma or reading.point is math.nan:
                values.append(reading.point if reading else None)
                continue
            cell = row.at(self._index)
            # Where commas separate the cells, a bare 1.234 is what any program writes.
            ordinary = "." in str(cell) and not reading.unit
            by_delimiter = ordinary and table.grid.delimiter == "," and not table_marks
            chosen = mark or (POINT if by_delimiter else None)
            value = reading.point if chosen is POINT else reading.comma
            if chosen is None:
                self._fault(
                    row,
                    f"is {reading.point:.15g} with a decimal point and {reading.comma:.15g} with a"
                    " decimal comma, and nothing in the table decides. Give decimal=point or"
                    " decimal=comma",
                )
            elif value is None:
                self._fault(row, f"is not a number with decimal={chosen}")
            elif not (warned or reading.mark or (ordinary and mark is POINT)):
                warned = True
                table.warnings.append(
                    f"Column {table.columns[self._field]} was read with a decimal {chosen}, so"
                    f" {quoted(cell)} in row {row.number} is {value:.15g}. If not, give the"
                    " decimal parameter."
                )
            values.append(math.nan if value is None else value)
        return values


def _suits(unit: str, kind: Dimension) -> bool:
    if unit == PERCENT or not known_unit(unit):
        return False
    if is_currency(unit):
        return kind is Dimension.MONEY
    return kind is (Dimension.RATE if is_rate(unit) else Dimension.TIME)
