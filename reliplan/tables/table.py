"""A table's rows of data, with the warnings and faults found in them."""

import re
from collections.abc import Callable, Iterator

from reliplan.control import Control
from reliplan.errors import MAX_FAULTS, Fault, InputError, refuse
from reliplan.tables.cells import (
    Cell,
    DataFrame,
    Row,
    Unreadable,
    as_text,
    listed,
    quoted,
    rows_named,
)
from reliplan.tables.header import Column, Layout, parse_mapping
from reliplan.tables.locate import locate
from reliplan.tables.measurement_units import known_unit, same_unit
from reliplan.tables.text import ENCODING_ADVICE
from reliplan.tables.types import TableOptions

TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|totaal|totale|sum|summe|gesamt|итого|合计|合計)( ?\(.*\))?:?",
    re.IGNORECASE,
)
_STATISTIC = re.compile(r"(average|mean|median|min(imum)?|max(imum)?):?", re.IGNORECASE)
_HOLDS_NUMBER = re.compile(r"^\W{0,3}\d|[,;|]\W{0,2}\d[\d.]*([,;|]|$)|( [\d.,]+){2}")


class Table:
    """The rows below a header. Readers narrow `rows`, and add to `warnings` and the faults."""

    def __init__(
        self, data: bytes | DataFrame, layout: Layout, options: TableOptions, control: Control
    ) -> None:
        self.options = options
        self.control = control
        self.mapping = parse_mapping(options.column, layout)
        self.grid, self.header = locate(data, layout, self.mapping, options, control)
        self.columns = self.header.columns
        self.units = {field: column.unit for field, column in self.columns.items()}
        self.warnings = list(self.grid.warnings)
        self._faults: list[Fault] = []

        top = self.header.row
        self._left = next(column.index for column in self.header.all if column.header)
        self.rows = self.grid.rows
        self.skip(lambda row: row.number < top.number, "above the header")
        self.rows = self.rows[1:]
        self.skip(lambda row: row.cells == top.cells, "repeating the header")
        self.skip(_is_ruled_line, "holding only dashes or the like")
        self._read_units_row()
        self._check_widths()
        for field in self.header.inferred:
            self.warnings.append(f"Column {self.columns[field]} was read as {field}.")

    def cell(self, row: Row, field: str) -> Cell:
        """Return a field's cell, which is blank if the table has no such column."""
        column = self.columns.get(field)
        return row.at(column.index) if column else ""

    def each_row(self) -> Iterator[Row]:
        for count, row in enumerate(self.rows):
            if count % 4096 == 0:
                self.control.check()
            yield row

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

    def compare_units(self, one: str, other: str, prefix: str = "") -> None:
        """Warn unless the unit of `other` is that of `one`, with `prefix` before it."""
        first, second = self.units.get(one), self.units.get(other)
        if first and second and not same_unit(prefix + first, second):
            self.warnings.append(
                f"The units disagree: column {self.columns[one]} has {quoted(first)} and column"
                f" {self.columns[other]} has {quoted(second)}. Nothing was converted, so the"
                " result is wrong until they agree."
            )

    def skip(self, unwanted: Callable[[Row], bool], why: str) -> None:
        skipped = {row.number: row for row in self.each_row() if unwanted(row)}
        if skipped:
            self.rows = [row for row in self.rows if row.number not in skipped]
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
            total = row is last or says(TOTAL, first) or says(TOTAL, self.cell(row, label))
            statistic = first not in above_foot and says(_STATISTIC, first)
            return (total or statistic) and not is_data(row)

        self.skip(is_total, "holding totals")

    def is_note(self, row: Row) -> bool:
        """Tell whether a row is a note: one cell of words, in the first column or an unused one."""
        text = _first(row)
        if len(self.header.all) == 1 or row.cells.count("") != len(row.cells) - 1:
            return False
        index = row.cells.index(text)
        free = index <= self._left or all(index != c.index for c in self.columns.values())
        return free and isinstance(text, str) and not _HOLDS_NUMBER.search(text[:1000])

    def unused(self) -> list[Column]:
        """List the columns that hold something and belong to no field."""
        used = {column.index for column in self.columns.values()}
        filled = {
            index for row in self.each_row() for index, cell in enumerate(row.cells) if cell != ""
        }
        named = self.header.all
        return [named[i] if i < len(named) else Column(i, "") for i in sorted(filled - used)]

    def sample(self, column: Column) -> list[Cell]:
        """Return the first values of a column."""
        return [cell for row in self.rows[:1000] if (cell := row.at(column.index)) != ""]

    def lacks(self, *fields: str) -> bool:
        """Tell whether these fields have no column, and the options do not confirm that."""
        return not any(field in self.columns or field in self.mapping for field in fields)

    def refuse_doubtful_column(self, column: Column, field: str) -> None:
        """Refuse to ignore a column that may hold a field, since the result would change."""
        self.column_fault(
            field,
            column,
            f"this may be the table's {field}. If so, give column={field}:{column.header}; if the"
            f" table has none, give column={field}: with no header",
        )

    def warn_of_unused(self, columns: list[Column]) -> None:
        if columns:
            names = listed([str(column) for column in columns], 20)
            self.warnings.append(f"Ignored the column{'s' * (len(columns) > 1)} {names}.")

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
        broken = any(isinstance(cell, Unreadable) for cell in cells.values())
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
    return all(isinstance(cell, str) and not cell.strip("-=_`~: ") for cell in row.cells)


def _first(row: Row) -> Cell:
    for cell in row.cells:
        if cell != "":
            return cell
    return ""
