"""A report as plain text."""

import textwrap
import unicodedata

from reliplan.reports.report import Report, Table
from reliplan.reports.wording import cell_text, counted, printable, shortened

# What a summary shows, as text or in a notebook.
MOST_ROWS = 20
MOST_WARNINGS = 10

_WIDTH = 100
_LONGEST_CELL = 60


class Text(str):
    """Text that a notebook or a prompt shows as it prints, without quotes and escapes."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def as_text(report: Report) -> Text:
    warnings = [f"Warning: {warning}" for warning in report.warnings[:MOST_WARNINGS]]
    if (more := len(report.warnings) - MOST_WARNINGS) > 0:
        warnings.append(f"The result has {counted(more, 'more warning')}.")
    texts = report.conclusion, report.trust, report.units, *warnings
    paragraphs = (printable(text) for text in texts if text)
    blocks = [
        f"{report.title}\n{'=' * len(report.title)}",
        *(textwrap.fill(text, _WIDTH, break_on_hyphens=False) for text in paragraphs),
        *map(_laid_out, report.shown_tables),
    ]
    return Text("\n\n".join(blocks))


def _laid_out(table: Table) -> str:
    rows = table.rows[:MOST_ROWS]
    cells = [[shortened(cell_text(cell), _LONGEST_CELL) for cell in row] for row in rows]
    body = list(zip(*cells, strict=True))
    # A long heading takes several lines, so that its column stays narrow.
    headings = [
        textwrap.wrap(printable(name), max(12, *map(_width, column)), break_long_words=False)
        for name, column in zip(table.columns, body, strict=True)
    ]
    height, columns = max(map(len, headings)), []
    for index, (heading, column) in enumerate(zip(headings, body, strict=True)):
        width = max(map(_width, (*heading, *column)))
        texts = [*[""] * (height - len(heading)), *heading, "-" * width, *column]
        columns.append([_padded(text, width, table.is_numeric(index)) for text in texts])
    lines = ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]
    if len(table.rows) > MOST_ROWS:
        lines.append(f"The first {MOST_ROWS} of {len(table.rows):,} rows; the result has them all.")
    return "\n".join([table.title, *lines])


def _padded(text: str, width: int, right_aligned: bool) -> str:
    space = " " * (width - _width(text))
    return space + text if right_aligned else text + space


def _width(text: str) -> int:
    """Count the columns of a terminal that the text fills: two for a Chinese character."""
    shown = (character for character in text if not unicodedata.combining(character))
    return sum(1 + (unicodedata.east_asian_width(character) in "WF") for character in shown)
