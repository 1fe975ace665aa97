"""Options and results of reading a table. Options arrive as text, in a query string."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Annotated, Any

from pydantic import Field

from reliplan.design_selection import Component
from reliplan.estimation import LifetimeRecord
from reliplan.result import Result
from reliplan.schema import Schema


class DecimalMark(StrEnum):
    """With `point`, 1,234 is over a thousand and 1.234 is under two; `comma` is the reverse."""

    POINT = "point"
    COMMA = "comma"


class TableDelimiter(StrEnum):
    """What separates the cells of a text file."""

    COMMA = "comma"
    SEMICOLON = "semicolon"
    TAB = "tab"
    PIPE = "pipe"


class UncertaintyFamily(StrEnum):
    """The distribution that a mean and a standard deviation stand for."""

    LOGNORMAL = "lognormal"
    GAMMA = "gamma"


class TableOptions(Schema):
    """What decides how to read a file that could be read in more than one way."""

    column: Annotated[list[Annotated[str, Field(max_length=300)]], Field(max_length=20)] = []  # noqa: RUF012
    """`field:Header`, repeated: the column with that header holds that field. `field:` alone says
    that the table has no such column."""
    decimal: DecimalMark | None = None
    """The decimal mark of numbers written as text. By default the table's own numbers decide."""
    encoding: Annotated[str, Field(max_length=40)] | None = None
    """The encoding of a text file without a byte-order mark, such as `cp1250` or `shift_jis`.
    By default UTF-8, UTF-16 or Windows-1252, as the bytes show."""
    delimiter: TableDelimiter | None = None
    """What separates the cells of a text file. By default, whichever reveals the header."""
    sheet: Annotated[str, Field(max_length=100)] | None = None
    """The name of a workbook's sheet. By default, the one visible sheet that has the columns."""
    header_row: Annotated[int, Field(ge=1, le=1_048_576)] | None = None
    """The number of the row with the headers, from 1. By default it is looked for."""

    @classmethod
    def _from_python(cls, value: Any) -> Any:
        """Also take `column` as a dict from field to header, where None says that there is none."""
        value = super()._from_python(value)
        if isinstance(value, dict) and isinstance(column := value.get("column"), Mapping):
            pairs = [f"{field}:{'' if name is None else name}" for field, name in column.items()]
            return {**value, "column": pairs}
        return value


class DesignsTableOptions(TableOptions):
    """How to read a table of designs."""

    family: UncertaintyFamily = UncertaintyFamily.LOGNORMAL
    """The distribution of a failure rate or repair time that has a standard deviation."""


class LifetimesTableOptions(TableOptions):
    """How to read a table of lifetimes."""

    blank_failed: bool | None = None
    """Whether a row with a blank `failed` or `censored` cell is a failure. By default such a row
    is refused."""


class DesignsTable(Result):
    """The design options that a table lists."""

    components: list[Component]
    """As design selection takes them, in the table's order and units."""
    warnings: list[str]
    """What was skipped or assumed."""


class LifetimesTable(Result):
    """The lifetimes that a table lists."""

    records: list[LifetimeRecord]
    """As the lifetime estimate takes them, in the table's order and unit."""
    warnings: list[str]
    """What was skipped or assumed."""
