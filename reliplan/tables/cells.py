"""Rows of cells: what text files, workbooks and data frames all become."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple, Protocol

from reliplan.errors import InputError

MAX_ROWS = 250_000
MAX_COLUMNS = 1000
MAX_CELLS = 5_000_000


class DataFrame(Protocol):
    """A pandas data frame, told by a method so that pandas need not be installed."""

    def itertuples(self) -> Any: ...


@dataclass(frozen=True, slots=True)
class Formatted:
    """A workbook's number, with a format that may bear on its meaning."""

    value: float
    format: str


@dataclass(frozen=True, slots=True)
class Unreadable:
    """A cell that is neither text nor a number."""

    reason: str


@dataclass(frozen=True, slots=True)
class Moment:
    """A date, with its time of day, as a workbook or a data frame stores it."""

    value: datetime


@dataclass(frozen=True, slots=True)
class Duration:
    """A length of time or a time of day, as a workbook or a data frame stores it."""

    value: timedelta


# A blank cell is "".
Cell = str | bool | float | Formatted | Moment | Duration | Unreadable


class Row(NamedTuple):
    number: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank."""

    rows: list[Row]
    warnings: list[str]
    # None for a workbook or a data frame.
    delimiter: str | None = None
    # Whether characters outside ASCII may be wrong, because the encoding is not known.
    garbled: bool = False
    # The names of a workbook's other visible sheets.
    other_sheets: Sequence[str] = ()


@dataclass(frozen=True)
class RowSource:
    """One way to find rows in a file: a sheet, or a delimiter."""

    name: str
    # Reads that many rows from the top, or all of them.
    read: Callable[[int | None], Grid]


def check_size(rows: int, columns: int, cells: int, number: int) -> None:
    """Refuse a table that has grown too large by the row `number`."""
    if rows <= MAX_ROWS and columns <= MAX_COLUMNS and cells <= MAX_CELLS:
        return
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (cells, MAX_CELLS, "cells"),
    ):
        if count > limit:
            detail = f"Row {number}: the table has more than {limit:,} {what}, which is the limit"
            raise InputError(detail, "rows", number)


_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\xad\u200b\u200e\u200f\u2060\ufeff]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def tidy(text: str) -> str:
    """Remove what a reader cannot see, so that cells which look equal are equal."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _CONTROL.sub(" ", _INVISIBLE.sub("", text)))
    return " ".join(text.split())


def as_text(cell: Cell) -> str:
    """Show a cell as a spreadsheet does, near enough for a name or a message."""
    match cell:
        case str():
            return cell
        case bool():
            return str(cell).upper()
        case Formatted(value, format) if value.is_integer() and not format.strip("0"):
            return f"{value:0{len(format)}.0f}"
        case Formatted(value, format) if re.fullmatch(r"0\.0{1,15}", format):
            return f"{value:.{len(format) - 2}f}"
        case Formatted(value):
            return f"{value:.15g}"
        case Moment(moment):
            return str(moment).removesuffix(" 00:00:00")
        case Duration(length):
            return str(length)
        case Unreadable():
            return "?"
    return f"{cell:.15g}"


def column_letter(index: int) -> str:
    """Name a column as a spreadsheet does: A for 0, and AA for 26."""
    return (column_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def quoted(cell: Cell) -> str:
    text = as_text(cell)
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


def listed(items: Sequence[str], most: int = 8) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def rows_named(numbers: Sequence[int]) -> str:
    return f"row{'s' * (len(numbers) > 1)} {listed([str(number) for number in numbers])}"
