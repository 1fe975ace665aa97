"""Numbers as people write them: decimal marks, thousands separators, currencies and units."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from reliplan.tables.cells import Cell, Formatted, Row, Unreadable, quoted
from reliplan.tables.measurement_units import PERCENT, is_currency, known_unit, unit_of_format
from reliplan.tables.table import Table
from reliplan.tables.types import DecimalMark

POINT, COMMA = DecimalMark.POINT, DecimalMark.COMMA

# Unicode's own normalisation would turn 10² into 102.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: 0x2D, 0x2019: 0x27}
_PARTS = re.compile(
    r"(?P<sign>[+-]?)(?P<before>[^0-9.,+-]*)(?P<inner_sign>[+-]?)"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9])?)(?P<exponent>[eE][+-]?[0-9]+)?(?:[.,]--?)?"
    r"(?P<after>[^0-9]*)"
)
# The usual cell. Exactly three decimals are left out, since 1.234 could be over a thousand.
_UNAMBIGUOUS = re.compile(r"[0-9]+(?P<fraction>\.(?:[0-9]{1,2}|[0-9]{4,}))?")
_LONGEST = 80


def _grammar(mark: str, separator: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<by>[{separator}' ])\d{{3}}(?:(?P=by)\d{{3}})*"
    in_lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if separator == "," else ""
    return re.compile(rf"(?P<whole>\d+|{grouped}{in_lakhs})?(?:[{mark}](?P<fraction>\d+))?")


_GRAMMARS = {POINT: _grammar(".", ","), COMMA: _grammar(",", ".")}


class Dimension(Enum):
    """What a column measures, which decides the units that its cells may carry."""

    MONEY = auto()
    RATE = auto()
    TIME = auto()
    COUNT = auto()


@dataclass(frozen=True)
class Quantity:
    kind: Dimension
    # A standard deviation: "n/a" means none, and a percentage could be relative.
    spread: bool = False


class Reading(NamedTuple):
    """A cell's value under each decimal mark; None where it is no number under that mark."""

    point: float | None
    comma: float | None
    unit: str = ""

    @property
    def mark(self) -> DecimalMark | None:
        """The decimal mark that this cell proves."""
        return POINT if self.comma is None else COMMA if self.point is None else None


def parse(cell: Cell) -> Reading | None:
    """Read a cell under both decimal marks. Return None if it is no number."""
    if isinstance(cell, Formatted):
        return Reading(cell.value, cell.value, unit_of_format(cell.format))
    if isinstance(cell, float):
        return Reading(cell, cell)
    if not isinstance(cell, str) or len(cell) > _LONGEST:
        return None
    text = cell if cell.isascii() else cell.translate(_PLAIN)
    if plain := _UNAMBIGUOUS.fullmatch(text):
        value = float(text)
        return Reading(value, None if plain["fraction"] else value)
    if not (parts := _PARTS.fullmatch(text)):
        # The accounting format shows zero as a dash beside the currency.
        unit = known_unit(text.replace("-", "", 1)) if "-" in text else None
        return Reading(0.0, 0.0, unit) if unit and is_currency(unit) else None
    before, after, sign = parts["before"], parts["after"], parts["sign"] + parts["inner_sign"]
    unit = known_unit(before + after) if before or after else ""
    if unit is None or len(sign) > 1 or (before.strip() and not is_currency(unit)):
        return None
    values: list[float | None] = []
    for grammar in _GRAMMARS.values():
        if found := grammar.fullmatch(parts["digits"]):
            whole = found["whole"] or "0"
            whole = whole if whole.isdigit() else re.sub(r"\D", "", whole)
            # Moving the exponent keeps 4.7% the same float as 0.047.
            exponent = int((parts["exponent"] or "e0")[1:]) - 2 * (unit == PERCENT)
            values.append(float(f"{sign}{whole}.{found['fraction'] or 0}e{exponent}") + 0.0)
        else:
            values.append(None)
    point, comma = values
    if parts["exponent"] and point is not None and comma is not None:
        # A number with an exponent has no thousands separator.
        point, comma = (None, comma) if "," in text else (point, None if "." in text else comma)
    return None if point is None and comma is None else Reading(point, comma, unit)


def read_numbers(table: Table, quantities: Mapping[str, Quantity]) -> dict[str, list[float | None]]:
    """Read each field in each row: None where the cell is blank or there is no column."""
    columns = {
        field: _NumberColumn(table, field, quantity)
        for field, quantity in quantities.items()
        if field in table.columns
    }
    marks = {mark for column in columns.values() for mark in column.rows_by_mark}
    if marks == {POINT, COMMA} and not table.options.decimal:
        table.warnings.append("Some columns have a decimal point and others a decimal comma.")
    values = {field: column.values(marks) for field, column in columns.items()}
    return {field: values.get(field, [None] * len(table.rows)) for field in quantities}


class _NumberColumn:
    def __init__(self, table: Table, field: str, quantity: Quantity) -> None:
        self._table, self._field, self._quantity = table, field, quantity
        self._index = table.columns[field].index
        # The first row that proves each decimal mark.
        self.rows_by_mark: dict[DecimalMark, Row] = {}
        self._readings = [self._read(row) for row in table.each_row()]
        self._check_units()

    def _fault(self, row: Row, cause: str) -> None:
        self._table.fault(row, self._field, f"{quoted(row.at(self._index))} {cause}")

    def _read(self, row: Row) -> Reading | None:
        cell = row.at(self._index)
        if cell == "":
            return None
        if reading := parse(cell):
            if mark := reading.mark:
                self.rows_by_mark.setdefault(mark, row)
            return reading
        if isinstance(cell, Unreadable):
            self._table.fault(row, self._field, cell.reason)
        elif self._quantity.spread and str(cell).casefold() in ("-", "\u2013", "—", "n/a", "na"):
            return None
        elif re.search(r"\d[-/.]\w+[-/.]\d|\d:\d\d", str(cell)[:_LONGEST]):
            self._fault(row, "is a date or a time of day, not a number. Enter an age or duration")
        else:
            self._fault(row, "is not a number")
        return Reading(math.nan, math.nan)

    def _check_units(self) -> None:
        table, field, kind = self._table, self._field, self._quantity.kind
        column, stated = table.columns[field], table.units[field]
        first_rows: dict[str, Row] = {}
        for row, reading in zip(table.rows, self._readings, strict=True):
            if reading and (reading.point or reading.comma) and reading.point is not math.nan:
                first_rows.setdefault(reading.unit, row)
        bare = first_rows.pop("", None)
        percentages = kind is Dimension.RATE and not self._quantity.spread
        in_percent = PERCENT in stated or PERCENT in column.header or known_unit(stated) == PERCENT
        if in_percent and bare:
            self._fault(bare, "is under a header in percent. Enter the plain value, without %")
        if percentages and PERCENT in first_rows:
            row = first_rows.pop(PERCENT)
            table.warnings.append(f"Column {column} has percentages; 5% was read as 0.05.")
            if bare and not in_percent:
                self._fault(row, f"is a percentage, and row {bare.number} has none. Use one form")
        known = known_unit(stated)
        for unit, row in first_rows.items():
            if not _suits(unit, kind):
                self._fault(row, f"is shown with {quoted(unit)}. Enter the plain value")
            elif known and not (unit == known or (unit == "$" and known in ("cad", "aud"))):
                self._fault(row, f"is in {unit}, but the column is in {known}. Use one unit")
            elif not known and bare and kind is not Dimension.MONEY:
                self._fault(row, f"has a unit, and row {bare.number} has none. Use one unit")
            elif not known:
                known = unit
                table.units[field] = stated or unit
        if stated and not (known_unit(stated) or in_percent) and kind is not Dimension.COUNT:
            table.warnings.append(
                f"The values of column {column} were taken as they stand, not scaled by"
                f" {quoted(stated)}."
            )

    def values(self, table_marks: set[DecimalMark]) -> list[float | None]:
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

        values: list[float | None] = []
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
    return kind is (Dimension.RATE if unit.startswith("per ") else Dimension.TIME)
