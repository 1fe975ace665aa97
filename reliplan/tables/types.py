"""Options for reading a table. They arrive as text, in a query string."""

from collections.abc import Mapping
from datetime import date
from enum import StrEnum
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from reliplan.contract import TimeUnit
from reliplan.design_selection.components import OnFailure
from reliplan.errors import InputError
from reliplan.schema import Schema


def _as_texts(value: object) -> object:
    """Let a Python caller give one word for a list, and a whole number for a code."""
    texts = value if isinstance(value, list) else [value]
    return [str(text) if isinstance(text, int) else text for text in texts]


_Texts = Annotated[
    list[Annotated[str, Field(max_length=300)]], Field(max_length=100), BeforeValidator(_as_texts)
]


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


class DateOrder(StrEnum):
    """The order of the year, the month and the day in a date such as 01/02/03."""

    YMD = "ymd"
    DMY = "dmy"
    MDY = "mdy"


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
    ignore: _Texts = []  # noqa: RUF012
    """A header, repeated: this column has no bearing on the result, whatever it seems to hold."""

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
    time_unit: TimeUnit | None = None
    """Convert failure rates and MTBFs to this unit, from the one that the table states."""
    repair_unit: TimeUnit | None = None
    """Convert repair times to this unit, from the one that the table states."""


class EventTableOptions(TableOptions):
    """How to read a table with dates, in which some rows are failures."""

    blank_failed: bool | None = None
    """Whether a row with a blank `failed` or `censored` cell is a failure. By default such a row
    is refused."""
    failed_value: _Texts = []  # noqa: RUF012
    """A word or code that marks a failure, repeated. `*` stands for every other one."""
    running_value: _Texts = []  # noqa: RUF012
    """A word or code that marks a row with no failure, repeated. `*` stands for every other one."""
    date_order: DateOrder | None = None
    """The order in dates that are written as text. By default the table's own dates decide."""


class LifetimesTableOptions(EventTableOptions):
    """How to read a table of lifetimes."""

    time_unit: TimeUnit | None = None
    """Convert ages to this unit, from the one that the table states or from its dates."""
    as_of: date | None = None
    """The day at whose start the units with no removal date were still running."""
    on_failure: OnFailure | None = None
    """For a table with several rows for each `asset`, whose times run on from one to the next:
    whether a failure renews the asset (`replace`) or leaves its age as it was (`repair`)."""


class WorkOrdersTableOptions(EventTableOptions):
    """What a maintenance log covers, and how to read it."""

    start: Annotated[date, Field(examples=["2024-01-01"])]
    """The log runs from the start of this day."""
    end: Annotated[date, Field(examples=["2026-01-01"])]
    """The log runs to the start of this day."""
    fleet_size: Annotated[int, Field(ge=1, le=10**9, examples=[10])]
    """The number of systems that were in service throughout, with those that never failed."""
    time_unit: TimeUnit = TimeUnit.YEAR
    """The unit of the exposures."""
    repair_unit: TimeUnit = TimeUnit.HOUR
    """The unit of the repair times."""
    family: UncertaintyFamily = UncertaintyFamily.LOGNORMAL
    """The distribution of the repair times."""

    @model_validator(mode="after")
    def _check_span(self) -> Self:
        if self.end <= self.start:
            raise InputError("The end must come after the start", "end")
        return self
