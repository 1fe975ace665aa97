"""The readers as Python callers see them: of a path, bytes, an open file or a data frame."""

import codecs
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import IO, Any, TypeVar

from reliplan.control import UNWATCHED, Control
from reliplan.errors import Fault, InputError, refuse
from reliplan.keywords import merged, with_keywords
from reliplan.plain_values import is_data_frame
from reliplan.tables import designs, lifetimes, work_orders
from reliplan.tables.cells import DataFrame
from reliplan.tables.results import DesignsTable, LifetimesTable, WorkOrdersTable
from reliplan.tables.types import (
    DesignsTableOptions,
    LifetimesTableOptions,
    TableOptions,
    WorkOrdersTableOptions,
)

TableData = str | PathLike[str] | bytes | IO[bytes] | IO[str] | DataFrame
Options = TypeVar("Options", bound=TableOptions)


@with_keywords(DesignsTableOptions)
def read_designs(
    data: TableData,
    options: DesignsTableOptions | Mapping[str, Any] | None = None,
    control: Control = UNWATCHED,
    **keywords: Any,
) -> DesignsTable:
    """Read a parts list into the `components` of design selection.

    `data` is a path, bytes or an open file of CSV, TSV or XLSX, or a data frame. It has the columns
    `component`, `acquisition_cost`, `repair_cost`, `failure_rate` (or `mtbf`) and `repair_time`
    and, if needed, `design`, `mode`, `quantity`, `development_cost`, `failure_rate_sd` and
    `repair_time_sd`. Map other headers with `column={"field": "Header"}`.
    """
    return designs.read_designs(*_prepared(data, DesignsTableOptions, options, keywords), control)


@with_keywords(LifetimesTableOptions)
def read_lifetimes(
    data: TableData,
    options: LifetimesTableOptions | Mapping[str, Any] | None = None,
    control: Control = UNWATCHED,
    **keywords: Any,
) -> LifetimesTable:
    """Read a log of failures and survivors into the `records` of a lifetime estimate.

    `data` is a path, bytes or an open file of CSV, TSV or XLSX, or a data frame. It has the columns
    `time` (or the dates `installed` and `removed`) and, if needed, `failed` (or its opposite,
    `censored`), `failed_after`, `entry` and `count`. Map other headers with
    `column={"field": "Header"}`.
    """
    prepared = _prepared(data, LifetimesTableOptions, options, keywords)
    return lifetimes.read_lifetimes(*prepared, control)


@with_keywords(WorkOrdersTableOptions)
def read_work_orders(
    data: TableData,
    options: WorkOrdersTableOptions | Mapping[str, Any] | None = None,
    control: Control = UNWATCHED,
    **keywords: Any,
) -> WorkOrdersTable:
    """Read a maintenance log into failure counts, repair times and a contract's history.

    `data` is a path, bytes or an open file of CSV, TSV or XLSX, or a data frame. It has a row for
    each failure, with the columns `component`, `date`, `end` (or `downtime`) and, if known, `asset`
    and `mode`. Map other headers with `column={"field": "Header"}`.
    """
    prepared = _prepared(data, WorkOrdersTableOptions, options, keywords)
    return work_orders.read_work_orders(*prepared, control)


def _prepared(
    data: Any, schema: type[Options], given: object, keywords: dict[str, Any]
) -> tuple[bytes | DataFrame, Options]:
    options = merged(schema, given, keywords)
    if is_data_frame(data):
        _refuse_options(options, "a data frame", "encoding", "delimiter", "sheet")
        return data, options
    if isinstance(data, str | PathLike):
        if "\n" in str(data):
            raise InputError("A string is a path. Give a table's text as io.StringIO(text)", "data")
        return Path(data).expanduser().read_bytes(), options
    if hasattr(data, "read") and isinstance(data := _contents(data), str):
        _refuse_options(options, "a file that is open as text", "encoding")
        # A byte-order mark tells the reader that the encoding is certain.
        data = codecs.BOM_UTF8 + data.removeprefix("\ufeff").encode(errors="surrogatepass")
    if not isinstance(data, bytes | bytearray | memoryview):
        detail = f"Give a path, bytes, an open file or a data frame, not {type(data).__name__}"
        raise InputError(detail, "data")
    return bytes(data), options


def _contents(file: IO[Any]) -> Any:
    try:
        return file.read()
    except UnicodeDecodeError:
        raise InputError("The file cannot be read as text. Open it with 'rb'", "data") from None


def _refuse_options(options: TableOptions, what: str, *names: str) -> None:
    stated = (name for name in names if getattr(options, name) is not None)
    refuse(Fault(("query", name), f"This option does not apply to {what}") for name in stated)
