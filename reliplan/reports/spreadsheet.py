"""A table as CSV that Excel opens correctly."""

import csv
import io
import re

from reliplan.reports.report import Cell, Table, Worded
from reliplan.reports.wording import cell_text

# Text that a spreadsheet would run as a formula, or turn into another number or a date.
_NOT_TAKEN_AS_TEXT = re.compile(
    r"[\s\x00-\x1f]*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]"
    r"|(?![1-9]\d{0,10}$|0$)[ ($€£.]*\d[\d.,/: )%$€£+e-]*$|(true|false)$"
    r"|(\d+[ ./-]*)?(jan|feb|mar|apr|may|jun|jul|aug|sept?|oct|nov|dec)(?(2)|[ ./-]*\d)[\d ./-]*$",
    re.IGNORECASE,
)


def _cell(value: Cell) -> Cell:
    if isinstance(value, bool | Worded):
        value = cell_text(value)
    if isinstance(value, str) and _NOT_TAKEN_AS_TEXT.match(value):
        return f"'{value}"
    return value


def as_csv(table: Table) -> bytes:
    text = io.StringIO()
    # Text is always quoted, so that a semicolon in a name starts no cell in any locale.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_cell(value) for value in row] for row in (table.columns, *table.rows))
    return text.getvalue().encode("utf-8-sig")
