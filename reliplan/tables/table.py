"""A table's rows of data, with the warnings and faults found in them."""

import re
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain
from typing import Any

from reliplan.control import Control
from reliplan.errors import MAX_FAULTS, Fault, InputError, refuse
from reliplan.schema import MAX_NAME_LENGTH
from reliplan.tables.cells import (
    Cell,
    DataFrame,
    Duration,
    Moment,
    Row,
    Unreadable,
    as_text,
    column_letter,
    listed,
    quoted,
    rows_named,
)
from reliplan.tables.header import Column, Layout, parse_mapping
from reliplan.tables.locate import locate
from reliplan.tables.measurement_units import known_unit
from reliplan.tables.results import TableColumn
from reliplan.tables.text import ENCODING_ADVICE
from reliplan.tables.types import TableOptions

TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|totaal|totale|sum|summe|gesamt|итого|合计|合計)( ?\(.*\))?:?",
    re.IGNORECASE,
)
_STATISTIC = re.compile(r"(average|mean|median|min(imum)?|max(imum)?):?", re.IGNORECASE)
_HOLDS_NUMBER = re.compile(r"^\W{0,3}\d|[,;|]\W{0,2}\d[\d.]*([,;|]|$)|( [\d.,]+){2}")
_DITTO = frozenset(('"', "''", '-"-', "”", "〃", "ditto", "dito", "idem", "same as above"))
_MOST_NOTES = 50
_BATCH = 4096


class Table:
    """The rows below a header. Readers narrow `rows`, and add to `warnings` and the faults."""

    def __init__(
        self, data: bytes | DataFrame, layout: Layout, options: TableOptions, control: Control
    ) -> None:
        self.layout = layout
        self.options = options
        self.control = control
        self.mapping = parse_mapping(options.column, layout)
        self.grid, self.header = locate(data, layout, self.mapping, options, control)
        self.columns = self.header.columns
        self.units = {field: column.unit for field, column in self.columns.items()}
        self.warnings = list(self.grid.warnings)
        # The text of the rows that were skipped, by number. It may hold a legend or a unit.
        self.notes: dict[int, str] = {}
        # What `contents` has found out about columns, for as long as the rows stay the same.
        self.described: dict[int, Any] = {}
        self._faults: list[Fault] = []

        top = self.header.row
        self._left = next((column.index for column in self.header.all if column.header), 0)
        self.rows = self.grid.rows
        self.skip(lambda row: row.number < top.number, "above the header")
        self.rows = self.rows[1:]
        self.skip(lambda row: row.cells == top.cells, "repeating the header")
        self.skip(_is_ruled_line, "holding only dashes or the like")
        self._read_units_row()
        self._check_widths()

    def use(self, field: str, column: Column) -> None:
        """Read a column as a field, because of what it holds."""
        self.columns[field], self.units[field] = column, column.unit
        self.header.inferred.append(field)

    def release(self, field: str) -> Column:
        """Take back the column that its header alone had given to a field."""
        self.header.inferred = [each for each in self.header.inferred if each != field]
        del self.units[field]
        return self.columns.pop(field)

    def name(self, row: Row, field: str) -> str:
        """Read a cell that must hold a name."""
        cell = self.cell(row, field)
        name = as_text(cell)
        if isinstance(cell, Unreadable):
            self.fault(row, field, cell.reason)
        elif isinstance(cell, Moment | Duration):
            self.fault(row, field, "the cell is a date or a time of day. Enter the name as text")
        elif not name:
            self.fault(row, field, "the cell is blank")
        elif name.casefold() in _DITTO:
            self.fault(row, field, f"{quoted(name)} stands for another row's name. Write that out")
        elif self.grid.garbled and not name.isascii():
            self.fault(row, field, "the text is garbled")
        elif len(name) > MAX_NAME_LENGTH:
            cause = f"the name has {len(name)} characters; the limit is {MAX_NAME_LENGTH}"
            self.fault(row, field, cause)
        elif re.fullmatch(r"#(REF!|N/A|VALUE!|NAME\?|DIV/0!)", name):
            self.fault(row, field, f"the cell holds the error {quoted(name)}")
        return name

    def cell(self, row: Row, field: str) -> Cell:
        """Return a field's cell, which is blank if the table has no such column."""
        column = self.columns.get(field)
        return row.at(column.index) if column else ""

    def each_row(self) -> Iterator[Row]:
        def batch(start: int) -> list[Row]:
            self.control.check()
            return self.rows[start : start + _BATCH]

        return chain.from_iterable(map(batch, range(0, len(self.rows), _BATCH)))

    def fault(self, row: Row, field: str | None, cause: str) -> None:
        """Record what is wrong with a cell, or with a row if there is no `field`."""
        if field in self.columns:
            if self.grid.garbled and not as_text(self.cell(row, field)).isascii():
                cause = f"the text is not UTF-8, and its encoding is unclear. {ENCODING_ADVICE}"
            elif field in self.header.inferred:
                cause += f". If this column is not {field}, say which is with column={field}:Header"
            where = f"Row {row.number}, column {self.columns[field]}"
            self._faults.append(Fault(("rows", row.number, field), f"{where}: {cause}"))
        else:
            self._faults.append(Fault(("rows", row.number), f"Row {row.number}: {cause}"))
        if len(self._faults) >= MAX_FAULTS:
            self.refuse_faults()

    def reject(self, row: Row, field: str, rule: str) -> None:
        """Record a value that was read, but breaks a rule of the models."""
        self.fault(row, field, f"{quoted(self.cell(row, field))} is not accepted. {rule}")

    def column_fault(self, field: str, column: Column, cause: str) -> None:
        detail = f"Row {self.header.row.number}, column {column}: {cause}"
        self._faults.append(Fault(("columns", field), detail))

    def refuse_faults(self) -> None:
        faults = dict.fromkeys(self._faults)
        refuse(sorted(faults, key=lambda f: f.path[1] if f.path[0] == "rows" else 0))

    def warn_of_rows(self, numbers: list[int], what: str) -> None:
        """Warn of something that holds for some rows, if there are any."""
        if numbers:
            self.warnings.append(f"{what}: {rows_named(numbers)}.")

    def skip(self, unwanted: Callable[[Row], bool], why: str) -> None:
        skipped = {row.number: row for row in self.each_row() if unwanted(row)}
        if skipped:
            self.rows = [row for row in self.rows if row.number not in skipped]
            self.described.clear()
            first_rows = list(skipped.values())[:_MOST_NOTES]
            for row in first_rows:
                self.notes[row.number] = ", ".join(filter(None, map(as_text, row.cells)))[:300]
            example = quoted(_first(next(iter(skipped.values()))))
            self.warnings.append(f"Skipped {rows_named(list(skipped))}, {why} ({example}).")

    def require_rows(self) -> None:
        if not self.rows:
            number = self.header.row.number
            detail = f"Row {number} is the header, and there are no rows of data below it"
            raise InputError(detail, "rows", number)

    def skip_totals(self, is_data: Callable[[Row], bool], label: str = "") -> None:
        """Skip rows that begin with "Total" or the like, or have it in the field `label`."""

        def says(pattern: re.Pattern[str], cell: Cell) -> bool:
            return isinstance(cell, str) and bool(pattern.fullmatch(cell))

        labels = [_first(row) for row in self.rows]
        while labels and (says(TOTAL, labels[-1]) or says(_STATISTIC, labels[-1])):
            labels.pop()
        # "Average" may also be a value in a column; then it occurs above the closing rows too.
        above_foot = set(labels)

        def mentions_total(row: Row) -> bool:
            return any(isinstance(c, str) and TOTAL.fullmatch(c.split(" ")[0]) for c in row.cells)

        # In the last row, any cell that begins with the word will do, if no other row has one.
        last = self.rows[-1] if self.rows and mentions_total(self.rows[-1]) else None
        if last and any(map(mentions_total, self.rows[:-1])):
            last = None

        def is_total(row: Row) -> bool:
            first = _first(row)
            if not (isinstance(first, str) or label or row is last):
                return False
            total = row is last or says(TOTAL, first) or says(TOTAL, self.cell(row, label))
            statistic = first not in above_foot and says(_STATISTIC, first)
            return (total or statistic) and not is_data(row)

        self.skip(is_total, "holding totals")

    def is_note(self, row: Row) -> bool:
        """Tell whether a row is a note: one cell of words, in the first column or an unused one."""
        if len(self.header.all) == 1 or row.cells.count("") != len(row.cells) - 1:
            return False
        text = _first(row)
        index = row.cells.index(text)
        free = index <= self._left or all(index != c.index for c in self.columns.values())
        return free and isinstance(text, str) and not _HOLDS_NUMBER.search(text[:1000])

    @cached_property
    def _filled(self) -> list[Column]:
        named = self.header.all
        width = max(len(row.cells) for row in self.rows)
        blank = set(range(width))
        for row in self.each_row():
            if not blank:
                break
            blank -= {index for index in blank if row.at(index) != ""}
        return [
            named[i] if i < len(named) else Column(i, "") for i in range(width) if i not in blank
        ]

    def unused(self) -> list[Column]:
        """List the columns that hold something, and that neither a field nor `ignore` claims."""
        claimed = self.header.ignored | {column.index for column in self.columns.values()}
        return [column for column in self._filled if column.index not in claimed]

    def lacks(self, *fields: str) -> bool:
        """Tell whether these fields have no column, and the options do not confirm that."""
        return not any(field in self.columns or field in self.mapping for field in fields)

    def refuse_doubtful_column(self, column: Column, field: str, what: str) -> None:
        """Refuse to ignore a column that may hold a field, since the result would change."""
        self.column_fault(
            field,
            column,
            f"this may be {what}. If so, give column={field}:{column.name}; if it has no"
            f" bearing on the result, give ignore={column.name}",
        )

    def warn_of_doubt(self, column: Column, consequence: str) -> None:
        self.warnings.append(f"Column {column} was ignored. {consequence}.")

    def account(self) -> list[TableColumn]:
        """Say what became of each column, and warn of those that were inferred or ignored."""
        fields = {column.index: field for field, column in self.columns.items()}
        self.warnings += [
            f"Column {self.columns[field]} was read as {field}." for field in self.header.inferred
        ]
        if unused := self.unused():
            names = listed([str(column) for column in unused], 20)
            self.warnings.append(f"Ignored the column{'s' * (len(unused) > 1)} {names}.")
        shown = {c.index: c for c in (*self._filled, *self.header.all) if c.header or c in unused}
        shown |= {column.index: column for column in self.columns.values()}
        return [
            TableColumn(
                letter=column_letter(index),
                header=shown[index].header if self.header.row.number else "",
                field=fields.get(index),
                unit=known_unit(self.units.get(fields.get(index, ""), "")),
            )
            for index in sorted(shown)
        ]

    def _read_units_row(self) -> None:
        """A row of units below the header counts as part of it."""
        if not self.rows:
            return
        row = self.rows[0]
        cells = {field: self.cell(row, field) for field in self.columns}
        texts = {field: as_text(cell) for field, cell in cells.items() if cell not in ("", "-")}
        units = {field: text.strip("()[] ") for field, text in texts.items()}
        stated = {f: unit for f, unit in units.items() if known_unit(unit) or unit != texts[f]}
        numeric = any(re.fullmatch(r"\W*\d[\d.,\W]*", text) for text in texts.values())
        broken = any(isinstance(cell, Unreadable | Moment | Duration) for cell in cells.values())
        if len(stated) > len(texts) / 2 and not (numeric or broken):
            self.units |= {field: unit for field, unit in units.items() if not self.units[field]}
            self.skip(lambda each: each is row, "holding units")

    def _check_widths(self) -> None:
        """In a text file, a stray delimiter moves every later cell under the wrong header."""
        if self.grid.delimiter is None:
            return
        width = len(self.header.all)
        usual = max(width, min((len(r.cells) for r in self.rows if r.cells[1:]), default=0))
        last = max(column.index for column in self.columns.values())
        short = []
        for row in self.each_row():
            if len(row.cells) > width and (any(row.cells[width:]) or len(row.cells) > usual):
                self.fault(
                    row,
                    None,
                    f"it has {len(row.cells)} cells, and the header has {width}. Put a value that"
                    f" holds {self.grid.delimiter!r} in quotation marks, or give the delimiter"
                    " parameter",
                )
            elif 1 < len(row.cells) <= last:
                short.append(row.number)
        self.refuse_faults()
        self.warn_of_rows(short, "Cells that are missing were taken to be the last ones, and blank")


def _is_ruled_line(row: Row) -> bool:
    for cell in row.cells:  # noqa: SIM110 (a generator costs more than the test)
        if not isinstance(cell, str) or cell.strip("-=_`~: "):
            return False
    return True


def _first(row: Row) -> Cell:
    for cell in row.cells:
        if cell != "":
            return cell
    return ""
