"""Dates as people write them. The order of day and month is proved by the table, never guessed."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

from reliplan.errors import InputError
from reliplan.tables.cells import Cell, Moment, Row, Unreadable, as_text, quoted
from reliplan.tables.table import Table
from reliplan.tables.types import DateOrder
from reliplan.tables.vocabulary import NOTHING, folded

Dates = list[datetime | None]

_MONTHS = (
    "jan ene gen|feb fev|mar mrz maa mrt|apr avr abr|may mai mag mei|jun juin giu|jul juil lug"
    "|aug aou ago|sep set|oct okt ott out|nov|dec dez dic"
)
_MONTH = {name: n for n, names in enumerate(_MONTHS.split("|"), 1) for name in names.split()}
_CLOCK = re.compile(
    r"(?:[ ,t]+|^)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)?"
    r" ?(?:z|utc|gmt|([+-])(\d\d):?(\d\d)?)?$"
)
_PARTS = re.compile(r"(\d{1,4}|[a-z]+)(?:st|nd|rd|th)?[-/., 年]+(\d\d?|[a-z]+)(?:st|nd|rd|th)?[-/., 月]+(\d{1,4})[.日]?")  # fmt: skip  # noqa: E501
# Databases write dates outside these years to say "none".
_YEARS = range(1901, 2099)
# As in POSIX, the two-digit years 69 to 99 are in the 1900s.
_CENTURY_PIVOT = 69


def time_of_day(text: str) -> tuple[str, timedelta] | None:
    """Split a text that ends in a time of day. One with an offset is given in UTC."""
    if not (found := _CLOCK.search(text.casefold())):
        return None
    hour, minute, second, half, sign, hours, minutes = found.groups("0")
    hour_of_day = int(hour) % 12 + 12 * (half == "pm") if half != "0" else int(hour)
    if hour_of_day > 24 or int(minute) > 59 or int(second) > 60:
        return None
    offset = timedelta(hours=int(hours), minutes=int(minutes)) * (-1 if sign == "-" else 1)
    clock = timedelta(hours=hour_of_day, minutes=int(minute), seconds=int(second))
    return text[: found.start()], clock - offset


def parse_date(cell: Cell) -> dict[DateOrder, datetime]:
    """Read a cell under each order in which it is a date."""
    if isinstance(cell, Moment):
        return dict.fromkeys(DateOrder, cell.value)
    text = folded(as_text(cell)[:60])
    text, clock = time_of_day(text) or (text, timedelta())
    found = re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", text) or _PARTS.fullmatch(text)
    if not found:
        return {}
    parts = found.groups()
    readings = {}
    for order in DateOrder:
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        with suppress(ValueError, OverflowError):
            number = _MONTH.get(month[:4]) or _MONTH.get(month[:3]) or int(month)
            century = 0 if len(year) == 4 else 1900 if int(year) >= _CENTURY_PIVOT else 2000
            if len(year) in (2, 4) and len(day) <= 2:
                readings[order] = datetime(century + int(year), number, int(day)) + clock
    if parts[1].isalpha() and DateOrder.DMY in readings:
        # 05-Jan-20 is how spreadsheets write the 5th; only date_order=ymd makes it the 20th.
        readings[DateOrder.MDY] = readings[DateOrder.DMY]
    if len(parts[0]) == 4 or parts[0].isalpha() or (parts[1].isalpha() and len(parts[2]) == 4):
        return dict.fromkeys(DateOrder, next(iter(readings.values()))) if readings else {}
    return readings


def read_dates(table: Table, stated: DateOrder | None, *fields: str) -> list[Dates]:
    """Read these fields in each row, all in one order: None where the cell is blank."""
    readings: dict[Cell, dict[DateOrder, datetime]] = {}
    places: dict[Cell, tuple[Row, str]] = {}
    orders = [stated] if stated else list(DateOrder)
    for row in table.each_row():
        for field in fields:
            cell = table.cell(row, field)
            if cell in places or cell == "" or str(cell).casefold() in NOTHING:
                continue
            places[cell], readings[cell] = (row, field), parse_date(cell)
            left = [order for order in orders if order in readings[cell]]
            if cause := _fault(cell, readings[cell], left, stated):
                table.fault(row, field, cause)
            else:
                orders = left
    table.refuse_faults()
    if len(orders) > 1 and not any(re.fullmatch(r"\d\d?\W\d.*", str(c)) for c in readings):
        orders = [order for order in orders if order is not DateOrder.YMD]
    for cell, values in readings.items():
        if len({values[order] for order in orders}) > 1:
            row, field = places[cell]
            ways = " or ".join(f"date_order={o} for {values[o]:%d %B %Y}" for o in orders)
            detail = (
                f"Row {row.number}, column {table.columns[field]}: {quoted(cell)} could be read in"
                f" more than one way, and no other date decides. Give {ways}"
            )
            raise InputError(detail, "query", "date_order")
    _warn_of_swaps(table, readings)
    dates = {cell: values[orders[0]] for cell, values in readings.items()}
    return [[dates.get(table.cell(row, field)) for row in table.rows] for field in fields]


def _fault(
    cell: Cell, values: dict[DateOrder, datetime], left: list[DateOrder], stated: DateOrder | None
) -> str | None:
    if isinstance(cell, Unreadable):
        return cell.reason
    if not values:
        return f"{quoted(cell)} is not a date. Write it as 2024-03-31 or 2024-03-31 08:00"
    if not left and stated:
        return f"{quoted(cell)} is not a date with date_order={stated}"
    if not left:
        return (
            f"{quoted(cell)} has its day and month in another order than a date above. Use one;"
            " date_order lists the cells to mend"
        )
    if values[left[0]].year not in _YEARS:
        return f"{quoted(cell)} seems to stand for no date. If so, leave the cell blank"
    return None


def _warn_of_swaps(table: Table, readings: dict[Cell, dict[DateOrder, datetime]]) -> None:
    """A spreadsheet that expects the other order swaps the dates it can, and leaves the rest."""
    stored = [cell.value for cell in readings if isinstance(cell, Moment)]
    left_as_text = any(len(values) == 1 for values in readings.values())
    if stored and left_as_text and all(value.day <= 12 for value in stored):
        table.warnings.append(
            "Some dates are text, and all the others fall on the first 12 days of a month. If the"
            " spreadsheet swapped their day and month when it took them in, the times are wrong."
        )
