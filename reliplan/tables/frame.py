"""Rows from a pandas data frame. Its column names are row 1, as if it were saved as a sheet."""

import math
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

from reliplan.control import Control
from reliplan.errors import InputError
from reliplan.plain_values import plain, with_named_index
from reliplan.tables.cells import (
    Cell,
    Duration,
    Grid,
    Moment,
    Row,
    RowSource,
    Unreadable,
    check_size,
    tidy,
)


def frame_source(frame: Any, control: Control) -> RowSource:
    frame = with_named_index(frame)
    if frame.empty:
        raise InputError("The data frame is empty")
    count, width = frame.shape
    check_size(count + 1, width, frame.size, count + 1)

    def rows() -> Iterator[Row]:
        yield Row(1, [_header(name) for name in frame.columns])
        pairs = zip(frame.itertuples(index=False), frame.isna().to_numpy().tolist(), strict=True)
        for number, (values, blanks) in enumerate(pairs, start=2):
            if number % 4096 == 0:
                control.check()
            cells = zip(values, blanks, strict=True)
            yield Row(number, ["" if blank else _cell(value) for value, blank in cells])

    filled = [row for row in rows() if any(cell != "" for cell in row.cells)]
    return RowSource("data frame", lambda most: Grid(filled[:most], []))


def _header(name: object) -> str:
    levels = name if isinstance(name, tuple) else (name,)
    return tidy(" ".join(map(str, levels)))


def _cell(value: object) -> Cell:
    if isinstance(value, datetime):
        moment = datetime.combine(value.date(), value.timetz())
        return Moment(moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return Duration(value)
    value = plain(value)
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, bool):
        return value
    if not isinstance(value, Real | Decimal):
        return Unreadable(f"the cell holds a {type(value).__name__}. Give a plain number or text")
    return float(value) if math.isfinite(value) else Unreadable("the cell is infinite")
